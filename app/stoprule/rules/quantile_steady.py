"""`auto` for a steady-state quantile."""

from typing import Any

import numpy as np

from stoprule.problem.assessment import NO_VARIATION, Assessment
from stoprule.problem.pool import Pool
from stoprule.rules.auto_steady import FIRST_STOP
from stoprule.rules.base import Auto
from stoprule.rules.indicator import longest, too_few_events, worth_of
from stoprule.rules.ordered import QuantileRule
from stoprule.stats.grid import COARSE, Grid
from stoprule.stats.order import Sample, rank_of
from stoprule.stats.types import State


def woodruff_interval(rule: QuantileRule[Any], pool: Pool, sample: Sample) -> Assessment:
    """An interval for the share of values on one side of the estimate, mapped back to values.

    At an atom, being below the estimate and being above it are different events, and the one with
    the longer memory decides. One far rarer than p calls for need not have shown its own.
    """
    n, p, confidence = pool.n, rule.p, rule.goal.confidence
    rank = rank_of(n, p)
    sides = [(sample.below, p), (sample.above, 1 - p)]
    if 1 < rank < n and not sample.ties(rank):  # each is the other's complement, but for one value
        del sides[p < 0.5]
    counted = [(side(rank), allowed) for side, allowed in sides]
    seen = [
        (int(hits.sum()) / (n * allowed), worth)
        for hits, allowed in counted
        if (worth := worth_of(hits.astype(np.float64), pool, confidence))
    ]
    if not seen:
        return Assessment(sample.value(rank), hold=NO_VARIATION)
    least = min((worth for _, worth in seen), key=lambda worth: worth.each)
    holds = [worth.hold for fullness, worth in seen if fullness > 0.5]
    if not holds and all(worth.hold for _, worth in seen):
        holds = [least.hold]
    holds.append(too_few_events(n, n * least.each * min(p, 1 - p)))

    assessment = rule.rank_interval(sample, least.each)
    assessment.inflation = least.inflation
    assessment.hold = longest(holds) or assessment.hold
    return assessment


class SteadyQuantile(QuantileRule[Auto]):
    method = Auto
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = "Measured coverage at the stop, loose precisions included; exact in the limit."
    source = "Woodruff's interval, on Stoprule's rule for the mean of an indicator"

    @property
    def grid(self) -> Grid:
        return Grid(marks=COARSE, first_stop=FIRST_STOP)

    def assess_pool(self, pool: Pool, memory: State) -> Assessment:
        return woodruff_interval(self, pool, self.sample_of(pool, memory))
