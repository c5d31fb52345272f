"""`auto` for a steady-state quantile."""

from typing import Any

import numpy as np

from stoprule.problem.assessment import NO_VARIATION, Assessment
from stoprule.problem.pool import Pool
from stoprule.rules.base import Auto
from stoprule.rules.indicator import too_few_events, worth_of
from stoprule.rules.ordered import QuantileRule
from stoprule.stats.order import Sample, rank_of
from stoprule.stats.types import State


def woodruff_interval(rule: QuantileRule[Any], pool: Pool, sample: Sample) -> Assessment:
    """An interval for the share of values on one side of the estimate, mapped back to values.

    At an atom, being below the estimate and being above it are different events, and the one with
    the longer memory decides. One far rarer than p calls for need not have shown its own.
    """
    n, p, confidence = pool.n, rule.p, rule.goal.confidence
    split = sample.split(rank_of(n, p))
    sides = [(split.below, p), (sample.sizes - split.at_most, 1 - p)]
    if not split.ties and 0 < split.below.sum() < n - 1:
        del sides[1]  # it is the first one's complement, but for one observation
    seen = [
        (int(hits.sum()) / (n * allowed), worth)
        for hits, allowed in sides
        if (worth := worth_of(hits.astype(np.float64), pool, confidence))
    ]
    if not seen:
        return Assessment(split.value, hold=NO_VARIATION)
    least = min((worth for _, worth in seen), key=lambda worth: worth.each)
    holds = [worth.hold for fullness, worth in seen if fullness > 0.5]
    if not holds and all(worth.hold for _, worth in seen):
        holds = [least.hold]
    holds.append(too_few_events(n, n * least.each * min(p, 1 - p)))

    assessment = rule.rank_interval(sample, split, least.each)
    assessment.inflation = least.inflation
    if standing := [hold for hold in holds if hold]:
        assessment.hold = max(standing, key=lambda hold: hold.needed or 0)
    return assessment


class SteadyQuantile(QuantileRule[Auto]):
    method = Auto
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = "Measured coverage at the stop, loose precisions included; exact in the limit."
    source = "Woodruff's interval, on Stoprule's rule for the mean of an indicator"

    def assess_pool(self, pool: Pool, memory: State) -> Assessment:
        return woodruff_interval(self, pool, self.sample_of(pool, memory))
