"""`auto` for a steady-state mean."""

import math

from stoprule.problem.assessment import Assessment, Hold, too_few
from stoprule.problem.means import STEADY_ESTIMANDS
from stoprule.rules.base import Auto
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical, grid
from stoprule.stats.series import Series
from stoprule.stats.variance import autocovariances, initial_sequence, skewness


def steady_interval(series: Series, confidence: float) -> Assessment:
    """Half-width and guard for the mean of a correlated series that has varied."""
    cells = len(series.counts)
    covariances = autocovariances(series, max(2, cells // 2))
    variance, lags = initial_sequence(covariances)
    variance = max(variance, float(covariances[0]) / 2, (series.variance or 0) / series.n)
    effective = cells * float(covariances[0]) / variance
    skew = min(abs(skewness(series)), 4)
    error = series.unit * math.sqrt(variance / series.n)
    inflation = 1 + 25 * skew**2 / max(effective, 1)
    hold = None
    if series.n < grid.STEADY.first_stop // 2:
        hold = too_few(series.n, grid.STEADY.first_stop)
    elif effective < 80:
        hold = Hold("too_correlated", "The run is too short.", series.n * 80 / max(effective, 1))
    half_width = critical.student(confidence, max(1, cells / (2 * lags + 1))) * error * inflation
    return Assessment(half_width=half_width, standard_error=error, inflation=inflation, hold=hold)


class AutoSteady(SmoothRule[Auto]):
    method = Auto
    estimands = STEADY_ESTIMANDS
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = "Measured coverage at the stop, loose precisions included; exact in the limit."
    source = "Stoprule's own guards on Geyer's initial monotone sequence estimator"
    weighs_risk = True

    def interval(self, series: Series) -> Assessment:
        return steady_interval(series, self.goal.confidence)
