"""The delta method: a smooth function of means, reduced to the mean of one series."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import cast

from stoprule.estimands.base import Estimand, Smooth
from stoprule.estimands.circular_mean import CircularMean
from stoprule.estimands.difference import Difference
from stoprule.estimands.function import Function
from stoprule.estimands.mean import Mean
from stoprule.estimands.ratio import Ratio
from stoprule.estimands.time_average import TimeAverage
from stoprule.guards.findings import NO_VARIATION
from stoprule.guards.linearity import undefined, widening
from stoprule.guards.uneven_weights import WAIT
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.pairs import describe_pairs
from stoprule.stats.series import Series
from stoprule.streams.pooling import Pool

SMOOTH_ESTIMANDS: tuple[type[Estimand], ...] = (
    Mean,
    TimeAverage,
    Ratio,
    Difference,
    Function,
    CircularMean,
)
"""What any rule for a mean can serve in this way."""

LIGHT_TAIL = 0.3
TAIL_WIDENING = 2.0
"""Past that Pareto k, an interval widens by this times the excess: the sample hides its tail."""
_LAST_BITS = 1e-15  # of two numbers, which is all that their difference has if it is constant
_NEARLY_EQUAL = 0.1  # that fades out as Kish's size comes within this share of n


def linearised(pool: Pool, interval: Callable[[Series], Estimate]) -> Estimate:
    """The estimand at the means, with the `interval` of its linearised series if that varies."""
    estimand = cast(Smooth, pool.target.estimand)
    value = estimand.value(pool.cells.means)
    if not math.isfinite(value):
        return Estimate(wait=undefined(estimand, pool.cells))
    reference = estimand.reference(pool.cells.means)
    estimate = _of_series(pool, interval, _LAST_BITS * (reference + abs(value)) if reference else 0)
    estimate.value, estimate.reference = value, reference
    estimate.diagnostics |= describe_pairs(pool, value)
    return estimate


def _of_series(pool: Pool, interval: Callable[[Series], Estimate], rounding: float) -> Estimate:
    """A series that varies by no more than `rounding` is constant."""
    estimand = cast(Smooth, pool.target.estimand)
    if pool.n < 2:
        return Estimate()
    if not pool.series:
        return Estimate(wait=undefined(estimand, pool.cells))
    (series,) = pool.series
    if series.variance is None:
        still = abs(series.residuals).max() <= 1e-13 * series.counts[0]
    else:
        still = series.unit * math.sqrt(series.variance) < rounding
    if still or not series.unit or pool.constant.all():
        return Estimate(wait=NO_VARIATION)
    if series.variance and pool.target.steady and (factor := estimand.kish_factor(pool.cells)) < 1:
        # Uneven weights add to a row's variance, and would pass for a larger effective sample.
        series = replace(series, variance=series.variance * factor)
    return interval(series)


def linearised_and_widened(pool: Pool, interval: Callable[[Series], Estimate]) -> Estimate:
    """The same, made wider to allow for the function's curvature."""
    estimate, target = linearised(pool, interval), pool.target
    if estimate.half_width and pool.slopes is not None:
        estimand = cast(Smooth, target.estimand)
        factor = widening(estimand, pool.cells, pool.slopes, target.sampling, estimate.half_width)
        estimate.half_width *= factor
        estimate.inflation *= factor
    return allow_for_weights_and_controls(estimate, pool)


def allow_for_weights_and_controls(estimate: Estimate, pool: Pool) -> Estimate:
    """Widen an interval for coefficients that were fitted, or for weights with a heavy tail."""
    factor, diagnostics = 1.0, estimate.diagnostics
    if pool.controls:
        factor = math.sqrt(pool.controls.cost)
        diagnostics["variance_ratio"] = pool.controls.variance_ratio
    if size := pool.kish_size:
        factor = 1 + TAIL_WIDENING * max(min(pool.pareto_k or 0.0, WAIT) - LIGHT_TAIL, 0.0)
        factor = 1 + (factor - 1) * min(1.0, (1 - size / pool.n) / _NEARLY_EQUAL)
        diagnostics["effective_n"] = min(size, diagnostics.get("effective_n") or size)
        diagnostics["pareto_k"] = pool.pareto_k
    if estimate.half_width:
        estimate.half_width *= factor
    return estimate
