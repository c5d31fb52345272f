"""`auto` for the mean of independent observations or regenerative cycles."""

from typing import cast

from stoprule.estimands.mean import Mean
from stoprule.guards import constant, lists
from stoprule.guards.findings import NO_VARIATION
from stoprule.rules.base import Auto, SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.delta_method import SMOOTH_ESTIMANDS, linearised_and_widened
from stoprule.rules.intervals.independent_mean import independent_interval
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class AutoIndependent(SamplingRule[Auto]):
    method = Auto
    estimands = SMOOTH_ESTIMANDS
    samplings = ("independent",)
    assumption = "Independent, identically distributed rows with a finite variance."
    guarantee = (
        "Measured, not proved: about 95% at the stop on normal, exponential, lognormal and 0/1 "
        "data, at loose and tight precisions. It covers less if the variance is infinite, and "
        "misses an outcome too rare to have come yet."
    )
    source = "Stoprule's own guards on the interval of Chow and Robbins (1965)"
    guards = lists.AUTO_FOR_MEANS
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        target = self.target
        estimate = linearised_and_widened(pool, lambda each: independent_interval(each, target))
        if estimate.wait is NO_VARIATION:
            estimate.wait = constant.wait(pool, cast(float, estimate.value), estimate.size)
        return estimate


class AutoRegenerative(SamplingRule[Auto]):
    method = Auto
    estimands = (Mean,)
    samplings = ("regenerative",)
    assumption = "Independent, identically distributed cycles with finite second moments."
    guarantee = (
        "Measured, not proved: about 95% at the stop on the cycles of an M/M/1 queue. It has no "
        "guard against cycles whose variance is infinite."
    )
    source = AutoIndependent.source
    guards = lists.AUTO  # a queue's cycles look heavy-tailed for long, though no moment is infinite
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return linearised_and_widened(pool, lambda each: independent_interval(each, self.target))
