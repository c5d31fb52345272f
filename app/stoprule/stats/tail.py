"""How heavy the tail of a series is, from its largest cells.

A sum of heavy-tailed values has the tail of its largest term, so the cells keep what is needed.
"""

import math
from dataclasses import dataclass

import numpy as np

from stoprule.stats.series import Series, once
from stoprule.stats.types import Array

BROAD = 3
"""The broad estimate rests on one in this many of the cells."""

_LEAST_TERMS = 8  # with fewer, Hill's estimate has an error of over a third


@once
def effective_terms(series: Series) -> float:
    """How many cells the variance rests on: their number over their kurtosis."""
    squares = series.residuals * series.residuals
    fourth = float(squares.dot(squares))
    return float(squares.sum()) ** 2 / fourth if fourth else float(len(squares))


@dataclass(frozen=True, slots=True)
class Tail:
    hill: float
    """Hill's estimate of ξ = 1/α. The variance is infinite from ξ = 1/2, and the mean from 1."""
    terms: int
    """How many of the largest deviations from the median it rests on."""
    broad_hill: float
    """The same from a third of the cells: less noisy, and more swayed by the body."""
    gap: float
    """The largest ratio of one of the first few of them to the next."""
    hill_past_gap: float
    """The estimate from the terms below that gap alone."""
    two_sided: bool
    """Whether at least a quarter of them lie on each side."""


@once
def tail_of(series: Series) -> Tail | None:
    """None if too few cells differ from the median."""
    means = series.residuals / series.counts
    middle = np.partition(means, len(means) // 2)[len(means) // 2]
    signed = series.residuals - middle * series.counts
    deviations = np.sort(abs(signed))[::-1]
    differing = int(np.count_nonzero(deviations > 1e-9 * deviations[0]))
    # 3√n terms, as for the weights' tail, but none from the body.
    terms = int(min(len(means) / 4, 3 * math.sqrt(len(means)), differing / 2))
    if terms < _LEAST_TERMS:
        return None
    broad = max(terms, min(len(means) // BROAD, differing // 2))
    logs = np.log(deviations[: broad + 1])
    above = int(np.count_nonzero(signed > deviations[terms]))
    spacings = logs[:_LEAST_TERMS] - logs[1 : _LEAST_TERMS + 1]
    past = min(int(spacings.argmax()) + 1, terms - 1)
    return Tail(
        hill=float(logs[:terms].mean() - logs[terms]),
        terms=terms,
        broad_hill=float(logs[:broad].mean() - logs[broad]),
        gap=math.exp(float(spacings.max())),
        hill_past_gap=float(logs[past:terms].mean() - logs[terms]),
        two_sided=terms <= 4 * above <= 3 * terms,
    )


def lighter_reach(series: Series) -> float:
    """How far the cells reach from their median on the nearer side, in median deviations."""
    deviations, _ = _about_median(series)
    usual = float(np.partition(abs(deviations), len(deviations) // 2)[len(deviations) // 2])
    return _ratio(float(min(-deviations[0], deviations[-1])), usual)


def median_skewness(series: Series) -> float:
    """Pearson's 3 |mean − median| / s, with the reach on the nearer side in place of s.

    It shows in the body of a sample, which crowds one end, before the far tail has come.
    """
    deviations, median = _about_median(series)
    return 3 * _ratio(abs(median), float(min(-deviations[0], deviations[-1])))


@once
def _about_median(series: Series) -> tuple[Array, float]:
    """The cells' means in order, less their median; and that median, less the mean."""
    means = np.sort(series.residuals / series.counts)
    median = float(means[len(means) // 2])
    return means - median, median


def _ratio(size: float, unit: float) -> float:
    return size / unit if unit > 1e-9 * size else math.inf if size else 0.0
