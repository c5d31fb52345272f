"""Woodruff's interval for a quantile of weighted observations."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stoprule.estimands.weighted import WeightedQuantile
from stoprule.guards.findings import NO_VARIATION, too_few
from stoprule.guards.linearity import undefined
from stoprule.guards.rare_events import too_few_events
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.auto_mean import auto_interval
from stoprule.rules.intervals.delta_method import allow_for_weights_and_controls
from stoprule.rules.intervals.ranks import AT_A_JUMP, JUMP, LOOKS, stopping_allowance
from stoprule.stats import critical_values
from stoprule.stats.binomial_interval import clopper_pearson
from stoprule.stats.series import Series
from stoprule.stats.types import Array
from stoprule.stats.weighted_quantiles import WeightedPiece, WeightedQuantiles
from stoprule.streams.pooling import Pool
from stoprule.streams.weighted_rows import cell_sums, weighted_rows


def weighted_interval(pool: Pool, estimand: WeightedQuantile) -> Estimate:
    """An interval for the weighted share on one side of the estimate, mapped back to values.

    As without weights, the side with the smaller effective sample size decides.
    """
    if not pool.cells.means[-1] > 0:
        return Estimate(wait=undefined(estimand, pool.cells))
    target, p = pool.target, estimand.p
    sample = WeightedQuantiles(lambda: _pieces(pool), pool.n)
    value = sample.value(p)
    sides, atom = _sides(pool, value)
    if not sides:
        return Estimate(value, wait=NO_VARIATION if pool.n > 2 else too_few(pool.n, 3))
    normal = critical_values.normal(target.confidence)
    counted = [(spread * (normal / (each.half_width or 1)) ** 2, each) for spread, each in sides]
    trials, estimate = min(counted, key=lambda pair: pair[0])
    estimate.value, estimate.half_width, estimate.standard_error = value, None, None
    if trials * min(p, 1 - p) < 1:
        estimate.wait = too_few_events(pool.n, trials * min(p, 1 - p))
        return estimate

    def ends(confidence: float) -> tuple[float, float]:
        allowed = trials / stopping_allowance(trials, p) if target.precision.stops else trials
        low, high = clopper_pearson(p, allowed, confidence)
        # A level is ruled out by the binomial about itself, so the skew is the other way round.
        return sample.value(max(0.0, 2 * p - high)), sample.value(min(1.0, 2 * p - low))

    lower, upper = ends(target.confidence)
    if target.precision.stops:
        strict = 1 - (1 - target.confidence) / LOOKS
        low, high = ends(strict)
        if high - low > JUMP * (upper - lower) * critical_values.normal(strict) / normal:
            lower, upper = low, high
    estimate.half_width, estimate.ends = max(value - lower, upper - value), (lower, upper)
    tolerance = target.precision.tolerance(abs(value))
    tied = atom > normal * (p * (1 - p) / trials) ** 0.5
    jump = AT_A_JUMP if tied and tolerance is not None and estimate.half_width > tolerance else None
    estimate.wait = too_few_events(pool.n, trials * min(p, 1 - p)) or jump
    return estimate


def _pieces(pool: Pool) -> Iterator[WeightedPiece]:
    """One pass over the pool, with offsets that count from its start."""
    seen = 0
    for part in pool.parts:
        for piece in weighted_rows(part.stream, pool.target, part.start):
            yield replace(piece, offsets=piece.offsets + (seen - part.start))
        seen += part.cells.n


def _sides(pool: Pool, value: float) -> tuple[list[tuple[float, Estimate]], float]:
    """For below the value and for above it: share × (1 - share), and the share's interval.

    Also the share of the weight that ties at the value hold.
    """
    n, counts, unit = pool.n, pool.cells.counts, float(pool.cells.means[-1])

    def terms(piece: WeightedPiece) -> list[Array]:
        weights = piece.weights / unit
        below, above = weights * (piece.values < value), weights * (piece.values > value)
        ties = (piece.values == value).astype(np.float64)
        return [weights, below, above, weights**2, below**2, above**2, ties]

    sums = cell_sums(_pieces(pool), counts.cumsum(), terms)
    totals = sums.sum(axis=1)
    weight, below, above, squared_weight, *_, ties = totals
    kish, sides = min(1.0, weight**2 / squared_weight / n), []
    for side in (1, 2):
        share = float(totals[side] / weight)
        if not 0 < share < 1:
            continue
        # Σ w² (indicator - share)², expanded.
        square = (1 - 2 * share) * totals[side + 3] + share**2 * squared_weight
        variance = float(square / (n - 1) * (kish if pool.target.steady else 1))
        residuals = sums[side] - share * sums[0]
        lag_one = pool.series[0].lag_one if pool.series else None
        series = Series(
            n, counts, residuals, 1.0, variance, lag_one, len(pool.parts), pool.target.steady
        )
        estimate = allow_for_weights_and_controls(auto_interval(series, pool.target), pool)
        if estimate.half_width:
            sides.append((share * (1 - share), estimate))
    return sides, float(1 - (below + above) / weight) * (ties > 2)
