"""Intervals for a quantile between two order statistics of the kept observations."""

import math
from collections.abc import Iterator
from typing import cast

import numpy as np

from stoprule import limits
from stoprule.estimands.quantile import Quantile
from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.effective_sample_size import shortfall
from stoprule.guards.findings import NO_VARIATION, UNDEFINED, Wait, too_few
from stoprule.guards.rare_events import too_few_events
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.indicator import indicator_of
from stoprule.stats import critical_values
from stoprule.stats.binomial_interval import quantile_ranks
from stoprule.stats.order_statistics import SORTED_WHOLE, OrderStatistics, rank_of
from stoprule.stats.types import Array, State
from stoprule.streams.pooling import Pool

LOOKS = 64
"""Neighbouring checkpoints share most of their data: all of a run's count as about this many."""
JUMP = 2
"""Times the width that a smooth distribution would give, past which an interval spans a jump."""
_SEARCHED = 3  # half-widths each way: the next estimate and its widest interval lie within

AT_A_JUMP = Wait(
    "quantile_at_jump",
    "The distribution jumps from one value to another close to this quantile, and the data cannot "
    "yet tell on which side it lies. If p is exactly at the jump they never will: change p a "
    "little, or allow a half-width as large as the jump.",
)
_INFINITE = Wait(
    UNDEFINED.reason,
    "So many observations are infinite that this quantile, or an end of its interval, is too. "
    "If that lasts, ask for a quantile farther from them, or for a probability.",
)


def level_of(target: ResolvedTarget) -> float:
    """The quantile's p."""
    return cast(Quantile, target.estimand).p


def observations(pool: Pool) -> Iterator[Array]:
    """One pass over the pool's observations, in the order of its cells."""
    for part in pool.parts:
        yield from part.stream.read(part.start, part.stream.received)


def order_statistics(pool: Pool, guess: tuple[float, float] | None) -> OrderStatistics:
    """The pool in its own cells, searched first in the range guessed."""
    return OrderStatistics(lambda: observations(pool), pool.cells.counts.astype(np.int64), guess)


def conclude(estimate: Estimate, pool: Pool, memory: State) -> Estimate:
    """Note the level at which the next checkpoint looks for a warm-up, and searches first.

    An estimate or an interval that reaches an infinite observation is withdrawn.
    """
    memory["quantile"] = estimate.value
    value, reach = cast(float, estimate.value), _SEARCHED * (estimate.half_width or 0.0)
    if pool.n > SORTED_WHOLE // 2:
        memory["range"] = [value - reach, value + reach]
    if max(map(abs, (value, *(estimate.ends or ())))) >= limits.INFINITY:
        return Estimate(value if abs(value) < limits.INFINITY else None, wait=_INFINITE)
    return estimate


def rank_interval(
    sample: OrderStatistics, target: ResolvedTarget, efficiency: float = 1.0
) -> Estimate:
    """The distribution-free interval, for an effective sample size of n × `efficiency`."""
    n, p, confidence = sample.n, level_of(target), target.confidence
    rank = rank_of(n, p)
    value, ties = sample.value(rank), sample.ties(rank)
    tolerance = target.precision.tolerance(abs(value))
    counted = efficiency / stopping_allowance(n, p) if target.precision.stops else efficiency
    first, last = quantile_ranks(n, p, confidence, counted)
    if first < 1 or last > n:
        least = math.log((1 - confidence) / 2) / math.log1p(-min(p, 1 - p)) / counted
        return Estimate(value, wait=too_few(n, max(n + 1, least)))
    lower, upper = _ends(sample, rank, first, last)
    sparsity = (upper - lower) / max(1, last - first) * n  # the reciprocal of the density
    if target.precision.stops:
        lower, upper = _across_jumps(sample, target, counted, lower, upper)
    half_width = max(value - lower, upper - value)
    estimate = Estimate(value, half_width, (lower, upper))
    estimate.standard_error = sparsity * math.sqrt(p * (1 - p) / (n * efficiency))
    estimate.diagnostics["effective_n"] = n * efficiency
    if tolerance is not None and half_width > tolerance and 2 * ties >= last - first:
        estimate.wait = AT_A_JUMP
    return estimate


def woodruff_interval(pool: Pool, sample: OrderStatistics) -> Estimate:
    """An interval for the share of values on one side of the estimate, mapped back to values.

    At an atom, being below the estimate and being above it are different events, and the one with
    the longer autocorrelation time decides. The guards need not pass one far rarer than p implies.
    """
    n, p = pool.n, level_of(pool.target)
    rank = rank_of(n, p)
    sides = [(sample.below, p), (sample.above, 1 - p)]
    if 1 < rank < n and not sample.ties(rank):  # each is the other's complement, but for one value
        del sides[p < 0.5]
    counted = [(side(rank), allowed) for side, allowed in sides]
    seen = [
        (int(hits.sum()) / (n * allowed), indicator)
        for hits, allowed in counted
        if (indicator := indicator_of(hits.astype(np.float64), pool))
    ]
    if not seen or pool.constant.all():
        return Estimate(sample.value(rank), wait=NO_VARIATION)
    least = min((indicator for _, indicator in seen), key=lambda each: each.efficiency)
    common = [each.series for share, each in seen if share > 0.5]
    long_enough = [each.series for _, each in seen if not shortfall(each.series, pool.target)]

    estimate = rank_interval(sample, pool.target, least.efficiency)
    estimate.inflation = least.inflation
    estimate.standard_error = estimate.standard_error and estimate.standard_error / least.inflation
    estimate.series = tuple(common or long_enough[:1] or [least.series])
    estimate.wait = too_few_events(n, n * least.efficiency * min(p, 1 - p)) or estimate.wait
    return estimate


def _across_jumps(
    sample: OrderStatistics, target: ResolvedTarget, efficiency: float, lower: float, upper: float
) -> tuple[float, float]:
    """This interval, or one that holds at all checkpoints together if that reaches a jump.

    Beside an atom or a gap, the interval collapses the moment that chance carries it to one
    side, and a rule that looks often would stop just then. A jump shows as a wider interval
    that is wider still than a smooth distribution would make it.
    """
    n, p, confidence = sample.n, level_of(target), target.confidence
    strict = 1 - (1 - confidence) / LOOKS
    low, high = _ends(sample, rank_of(n, p), *quantile_ranks(n, p, strict, efficiency))
    ratio = critical_values.normal(strict) / critical_values.normal(confidence)
    return (low, high) if high - low > JUMP * ((upper - lower) * ratio) else (lower, upper)


def _ends(sample: OrderStatistics, rank: int, first: int, last: int) -> tuple[float, float]:
    return sample.value(min(max(first, 1), rank)), sample.value(max(min(last, sample.n), rank))


def stopping_allowance(n: float, p: float) -> float:
    """The factor on the variance that makes up for stopping when the interval is narrow by chance.

    The width is a sum of about 4 √(np(1 - p)) gaps between neighbours, and as noisy as that.
    """
    return 1 + 1 / (2 + math.sqrt(n * p * (1 - p)))
