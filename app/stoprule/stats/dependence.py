"""Tests of what a spec claims: that observations are independent, or that a run is steady."""

import math
from dataclasses import replace

import numpy as np

from stoprule.stats.series import Series
from stoprule.stats.variance import autocovariances, initial_sequence, skewness

_SIGMAS = 3.7
_TREND_SIGMAS = 6.0


def is_correlated(series: Series) -> bool:
    """Whether successive observations, or successive cells, are correlated beyond chance."""
    if series.lag_one is None or series.n < 16:
        return False
    cells = len(series.counts)
    # Two rare large values side by side are no evidence, so skew raises the bar.
    bar = _SIGMAS + skewness(series) ** 2 * math.sqrt(series.n) / cells
    if abs(series.lag_one) > max(0.01, bar / math.sqrt(series.n)):
        return True
    if cells == series.n:
        return False
    covariances = autocovariances(series, 2)
    return covariances[1] > covariances[0] * (bar + 1) / math.sqrt(cells)


def has_trend(series: Series) -> bool:
    """Whether a line through one stream's cells slopes beyond chance, given their correlation."""
    cells = len(series.counts)
    if series.streams > 1 or cells < 32:
        return False
    time = np.arange(cells) - (cells - 1) / 2
    spread = cells * (cells**2 - 1) / 12
    slope = float(series.residuals.dot(time)) / spread
    bar = _TREND_SIGMAS**2 / spread / cells
    if slope**2 * (1 + bar * spread) <= bar * float(series.residuals.dot(series.residuals)):
        return False  # it would not pass even if the cells were independent
    variance = initial_sequence(replace(series, residuals=series.residuals - slope * time))[0]
    return slope**2 > bar * variance * series.n
