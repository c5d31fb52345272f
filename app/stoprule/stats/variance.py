"""Estimators of the variance parameter σ² = lim n Var(mean), in the series' unit²."""

import math

import numpy as np

from stoprule.stats.series import Series
from stoprule.stats.types import Array


def autocovariances(series: Series, lags: int) -> Array:
    """Sums of lagged products of the cells' residuals, per observation, at lags 0 to lags - 1."""
    padded = np.zeros(len(series.residuals) + lags - 1)
    padded[: len(series.residuals)] = series.residuals
    products: Array = np.correlate(padded, series.residuals) / series.n
    return products


def initial_sequence(covariances: Array) -> tuple[float, int]:
    """Geyer's initial monotone sequence estimate, and the number of lags that it sums.

    Sums of adjacent autocovariances are added while positive, each cut to the least so far.
    """
    pairs = np.minimum.accumulate(covariances[0:-1:2] + covariances[1::2])
    kept = int(np.count_nonzero(pairs > 0))
    return 2 * float(pairs[:kept].sum()) - float(covariances[0]), 2 * kept


def skewness(series: Series) -> float:
    """The skewness of the cells' sums; of single observations while each has its own cell."""
    squares = series.residuals * series.residuals
    total = float(squares.sum())
    if total == 0:
        return 0.0
    return math.sqrt(len(squares)) * float(squares @ series.residuals) / total / math.sqrt(total)
