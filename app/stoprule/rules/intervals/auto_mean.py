"""The interval of `auto` for the mean of a series, whatever the sampling."""

import math
from dataclasses import replace

from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.cycles import LEAST_CYCLES
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.independent_mean import independent_interval
from stoprule.rules.intervals.steady_mean import steady_interval
from stoprule.stats import critical_values
from stoprule.stats.serial_correlation import autocorrelation_time
from stoprule.stats.series import Series
from stoprule.stats.skewness import REPLICATIONS, allowance, skewness
from stoprule.stats.variance_parameter import initial_sequence

FEW_CYCLES = 256
"""With more, or with cycles that are correlated, a run is judged as any other."""
SIGMAS = 2.0
"""Cycles are correlated if their lag-1 correlation is this many standard errors above zero."""
_PLAINLY_CORRELATED = 0.6  # however few the cycles


def auto_interval(series: Series, target: ResolvedTarget) -> Estimate:
    """For a series that has varied."""
    if not target.steady:
        return independent_interval(series, target)
    if target.layout.period:
        return _from_cycle_to_cycle(series, target) or steady_interval(series, target.confidence)
    return steady_interval(series, target.confidence)


def _from_cycle_to_cycle(series: Series, target: ResolvedTarget) -> Estimate | None:
    """Student's interval with a cycle for an observation; None for many or correlated cycles.

    A correlation r that is too small to be sure of is allowed for as in an AR(1).
    """
    n, cycles = series.n, len(series.counts)
    if cycles < 2:
        return Estimate()
    geyer, _, covariances = initial_sequence(series)
    floor = (series.variance or 0.0) / n  # cycles may agree, but the mean is off by an observation
    if max(geyer, covariances[0]) <= floor:
        series, variance = replace(series, residuals=0 * series.residuals), floor
    else:
        r = covariances[1] / covariances[0] + 1 / cycles
        if cycles >= FEW_CYCLES or r > min(_PLAINLY_CORRELATED, SIGMAS / math.sqrt(cycles)):
            return None
        variance = (
            max(geyer, covariances[0] * max(1.0, autocorrelation_time(r))) * cycles / (cycles - 1)
        )
    series = replace(series, correlated=False)
    error = series.unit * math.sqrt(variance / n)
    inflation = 1 + allowance(REPLICATIONS, skewness(series) ** 2, max(cycles, LEAST_CYCLES))
    return Estimate(
        half_width=critical_values.student(target.confidence, cycles - 1) * error * inflation,
        standard_error=error,
        inflation=inflation,
        series=(series,),
        diagnostics={"effective_n": n * min(1.0, floor * n / variance) if floor else None},
    )
