"""A test of whether successive observations are correlated."""

import math

import numpy as np
from numpy.typing import NDArray

from stoprule.stats.series import Series, once
from stoprule.stats.skewness import skewness
from stoprule.stats.types import Array
from stoprule.stats.variance_parameter import autocovariances

_SIGMAS = 3.7  # by chance at one checkpoint in 5,000, and a run has hundreds
_LEAST = 16  # observations; fewer cannot pass that
_NEGLIGIBLE = 0.01  # a correlation that changes a half-width by 1%


@once
def is_correlated(series: Series) -> bool:
    """Whether successive observations, or successive cells, are correlated beyond chance."""
    if series.lag_one is None or series.n < _LEAST:
        return False
    cells = len(series.counts)
    # Two rare large values side by side are no evidence, so skew raises the bar.
    bar = _SIGMAS + skewness(series) ** 2 * math.sqrt(series.n) / cells
    if abs(series.lag_one) > max(_NEGLIGIBLE, bar / math.sqrt(series.n)):
        return True
    if cells == series.n:
        return False
    covariances = autocovariances(series, 2)
    if covariances[0] > (series.variance or 0) * (1 + (bar + 1) * math.sqrt(2 / cells)):
        return True  # the cells vary more than sums of independent observations would
    return covariances[1] > covariances[0] * (bar + 1) / math.sqrt(cells)


def von_neumann(deviations: Array, starts: NDArray[np.int64] | list[int]) -> Array:
    """The lag-1 correlation of each of several samples, end to end and each about its own mean.

    Unlike the usual estimate, it is unbiased for independent values however few they are.
    """
    jumps = np.diff(deviations, prepend=0) ** 2
    jumps[starts] = 0
    squares = np.add.reduceat(deviations * deviations, starts)
    varied = squares > 0
    return np.asarray(varied * (1 - np.add.reduceat(jumps, starts) / (2 * squares + ~varied)))


def autocorrelation_time(lag_one: float) -> float:
    """That of an AR(1): the factor by which its correlation raises the variance of a mean."""
    return (1 + lag_one) / max(1 - lag_one, 1e-3)
