"""Estimators of the variance parameter σ² = lim n Var(mean), in the series' unit²."""

import math

import numpy as np

from stoprule.stats.series import Series
from stoprule.stats.types import Array


def autocovariances(series: Series, lags: int) -> list[float]:
    """Sums of lagged products of the cells' residuals, per observation, at lags 0 to lags - 1."""
    padded = np.zeros(len(series.residuals) + lags - 1)
    padded[: len(series.residuals)] = series.residuals
    products: list[float] = (np.correlate(padded, series.residuals) / series.n).tolist()
    return products


def initial_sequence(series: Series) -> tuple[float, int, list[float]]:
    """Geyer's initial monotone sequence estimate, the lags that it sums, and the autocovariances.

    Sums of adjacent autocovariances are added while positive, each cut to the least so far.
    """
    most = max(2, len(series.residuals) // 2)
    for lags in (16, 64, most):  # most series end within the first few
        covariances = autocovariances(series, min(lags, most))
        total, pair, kept = 0.0, math.inf, 0
        for even, odd in zip(covariances[::2], covariances[1::2], strict=False):
            if even + odd < pair and (pair := even + odd) <= 0:
                return 2 * total - covariances[0], kept, covariances
            total, kept = total + pair, kept + 2
    return 2 * total - covariances[0], kept, covariances


def long_run_variance(counts: Array, sums: Array) -> float:
    """Geyer's estimate from cells with these sums, but no less than if they were independent."""
    n = counts.sum()
    series = Series(int(n), counts, sums - sums.sum() / n * counts, 1.0, None)
    geyer, _, covariances = initial_sequence(series)
    return max(geyer, covariances[0])


def overlapping(covariances: list[float], window: int) -> float:
    """The estimate by overlapping batches of `window` cells, as Bartlett's weights on the lags."""
    weighted = sum([(window - lag) * each for lag, each in enumerate(covariances[:window])])
    return 2 * weighted / window - covariances[0]
