"""`auto` for a steady-state mean."""

import math

from stoprule.problem.assessment import NOT_SETTLED, Assessment, Hold, too_few
from stoprule.problem.means import STEADY_ESTIMANDS
from stoprule.rules.base import Auto
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical
from stoprule.stats.dependence import has_trend
from stoprule.stats.grid import Grid
from stoprule.stats.series import Series
from stoprule.stats.variance import initial_sequence, overlapping, skewness

FIRST_STOP = 2048
"""The first checkpoint at which `steady_interval` may allow a stop."""

_LEAST = 2000  # observations past the warm-up before any stop
_BATCHES = 128  # the resolution at which fast noise no longer hides a slow component


def steady_interval(series: Series, confidence: float) -> Assessment:
    """Half-width and guard for the mean of a correlated series that has varied.

    σ² is the larger of Geyer's estimate and that by overlapping batches of 1/40 of the run. Skew
    widens the interval and raises the guard, because a run that is low by chance also looks calm.
    The constants are empirical: docs/auto.md gives the reason for each.
    """
    n, cells = series.n, len(series.counts)
    geyer, lags, covariances = initial_sequence(series)
    single = series.variance or covariances[0] * cells / n
    floor = single / n  # a periodic run's batches agree, but its mean is off by an observation
    variance = max(geyer, overlapping(covariances, max(1, round(cells / 40))), floor)
    skew = skewness(series) ** 2

    # Effective sample sizes: of the observations, of the cells and of the batches.
    effective = n * min(1, single / variance)
    fine = cells * min(1, covariances[0] / variance)
    batch = max(1, round(cells / _BATCHES))
    coarse = cells / batch * max(overlapping(covariances, batch), floor) / variance
    needed = 100 + 20 * min(skew, 6) + 20 * (series.streams - 1)
    coarse_needed = 70 + 50_000 / n

    hold = None
    if lags >= 8 and has_trend(series):
        hold = NOT_SETTLED
    elif n < _LEAST:
        hold = too_few(n, _LEAST)
        hold = Hold(hold.reason, hold.message, max(_LEAST, n * needed / effective))
    elif effective < needed:
        message = (
            f"The run is too short for its correlation: it is worth {math.floor(effective):,} "
            f"independent observations, and a stop needs {math.ceil(needed):,}."
        )
        hold = Hold("too_correlated", message, n * needed / effective)
    elif coarse < coarse_needed:
        message = "The run is too short to measure the slowest of its fluctuations."
        hold = Hold("too_correlated", message, n * coarse_needed / coarse)

    error = series.unit * math.sqrt(variance / n)
    inflation = 1 + 50 * min(skew, 3) / max(effective, 100)
    inflation += 0.1 * max(0, _BATCHES / max(coarse, 70) - 1)
    return Assessment(
        half_width=critical.student(confidence, max(2, round(fine / 4))) * error * inflation,
        standard_error=error,
        inflation=inflation,
        hold=hold,
        diagnostics={"effective_n": effective},
    )


class AutoSteady(SmoothRule[Auto]):
    method = Auto
    estimands = STEADY_ESTIMANDS
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = "Measured coverage at the stop, loose precisions included; exact in the limit."
    source = "Stoprule's own guards on Geyer's initial monotone sequence estimator"
    weighs_risk = True

    @property
    def grid(self) -> Grid:
        return Grid(first_stop=FIRST_STOP)

    def interval(self, series: Series) -> Assessment:
        return steady_interval(series, self.goal.confidence)
