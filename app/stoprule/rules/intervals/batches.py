"""Intervals from batches of a steady-state run: a fixed number of them, or a growing one."""

import math

import numpy as np

from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.findings import NO_VARIATION, Wait, too_few
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.delta_method import linearised
from stoprule.rules.intervals.student import student_estimate
from stoprule.rules.parameters import EXPONENT, FixedBatches, GrowingBatches
from stoprule.stats import batch_variance, calibrated, checkpoints, critical_values
from stoprule.stats.batch_variance import Edges, Walk, batch_means, equal_edges, growing_edges
from stoprule.stats.sequential_critical_values import Statistic, reported, sequential
from stoprule.stats.series import Series
from stoprule.stats.types import Array
from stoprule.streams.pooling import Pool

LONG_BATCHES = "A settled run whose batches are much longer than its autocorrelation time."
ROWS_OR_BATCHES = (
    "Independent rows, or a settled run in batches much longer than its autocorrelation time."
)
SMOOTH = "A function that is smooth, with a gradient that is not zero, at the true means."
NO_THEOREM = (
    "The paper's interval is for a fixed run length, and no theorem covers this stop. At a "
    "loose precision it covers far less often than the confidence."
)
GLYNN_WHITT = (
    "With a positive margin, the paper proves that coverage tends to the confidence as the "
    "precision goes to zero; the default margin is 0."
)
ON_BATCHES = "In one run that needs ever more batches, and a session keeps at most 511."
DONG_GLYNN = (
    "With beta given, coverage tends to the confidence as the precision goes to zero, if "
    "the paper's conjecture on the least number of batches holds; by default there is no "
    "beta."
)

_LEAST_CELLS = {"batch_means": 1, "area": 2, "maximum": 4}  # in a batch, to define the statistic


def fixed_batches(pool: Pool, parameters: FixedBatches, statistic: Statistic) -> Estimate:
    """Dong and Glynn's u σ̂ / √n, with u calibrated for the stop; Student's t if there is none."""
    batches, target = parameters.batches, pool.target

    def interval(series: Series) -> Estimate:
        wait = too_short(series.n, parameters.least_run(target.precision))
        if len(series.counts) < batches * _LEAST_CELLS[statistic]:
            return Estimate(wait=wait or too_few(series.n, 2 * series.n))
        edges = equal_edges(len(series.counts), batches)
        square, freedom = _variance(statistic, Walk.of(series), edges)
        if target.precision.stops:
            value = sequential(statistic, batches, target.confidence, checkpoints.STEADY.marks)
        else:
            value = critical_values.student(target.confidence, freedom)
        return batch_interval(series, float(square), value, batches, wait)

    estimate = linearised(pool, interval)
    if estimate.half_width is not None and isinstance(estimate.value, float):
        tolerance = target.precision.tolerance(abs(estimate.value))
        estimate.half_width = reported(estimate.half_width, tolerance)
    return estimate


def _variance(statistic: Statistic, walk: Walk, edges: Edges) -> tuple[Array, float]:
    """σ̂², and its degrees of freedom at a fixed run length."""
    cells = np.diff(edges)
    if statistic == "maximum":
        return batch_variance.maximum(walk, edges), float(calibrated.peak_freedom(cells).sum())
    if statistic == "area":
        return batch_variance.area(walk, edges), len(cells)
    return batch_means(walk, edges), len(cells) - 1


def growing_interval(series: Series, parameters: GrowingBatches, confidence: float) -> Estimate:
    """Half-width t σ̂ / √n from m batch means, with t on m - 1 degrees of freedom."""
    edges = growing_edges(series.counts, parameters.exponent)
    batches = len(edges) - 1
    estimate = batch_interval(
        series,
        float(batch_means(Walk.of(series), edges)),
        critical_values.student(confidence, batches - 1),
        batches,
        too_short(series.n, parameters.first_stop),
    )
    estimate.margin = parameters.margin / series.n
    return estimate


def consistent_estimate(pool: Pool, parameters: GrowingBatches) -> Estimate:
    """The delta method on growing batches of one run, or on independent rows."""
    target = pool.target
    if target.steady:
        return linearised(pool, lambda each: growing_interval(each, parameters, target.confidence))
    estimate = student_estimate(pool, parameters)
    estimate.warnings |= unused_exponent(parameters, target)
    return estimate


def unused_exponent(parameters: GrowingBatches, target: ResolvedTarget) -> dict[str, str]:
    """The warning for a batch size that was chosen for rows that are not batched."""
    if target.steady or parameters.exponent == EXPONENT:
        return {}
    message = (
        f"The method's exponent sets the batches of a steady-state run, and has no effect under "
        f"{target.sampling} sampling. Leave it out."
    )
    return {"parameter_ignored": message}


def too_short(n: int, least: float) -> Wait | None:
    """The wait of a steady-state run of n past its warm-up, whose method asks for `least`."""
    first = checkpoints.STEADY.first_stop  # of the whole run, half of which may be warm-up
    return too_few(n, max(least, first)) if n < max(least, first // 2) else None


def batch_interval(
    series: Series, variance: float, value: float, batches: int, wait: Wait | None
) -> Estimate:
    """Half-width `value` × σ̂ / √n, from σ̂² in the series' unit²."""
    # The batches of a periodic run agree exactly, but its mean is still off by an observation.
    single = series.variance or 0.0
    variance = max(variance, single / series.n)
    if not variance:
        return Estimate(wait=NO_VARIATION)
    error = series.unit * math.sqrt(variance / series.n)
    diagnostics = {
        "effective_n": series.n * single / variance or None,
        "batches": batches,
        "critical_value": value,
    }
    return Estimate(
        half_width=value * error, standard_error=error, wait=wait, diagnostics=diagnostics
    )
