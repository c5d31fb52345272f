"""`auto` for a quantile of independent observations."""

from stoprule.problem.assessment import Assessment
from stoprule.problem.pool import Pool
from stoprule.rules.base import Auto
from stoprule.rules.indicator import dependence
from stoprule.rules.ordered import QuantileRule
from stoprule.rules.quantile_steady import woodruff_interval
from stoprule.stats.types import State


class IndependentQuantile(QuantileRule[Auto]):
    method = Auto
    samplings = ("independent",)
    assumption = "Independent, identically distributed observations, of any distribution."
    guarantee = "At least the confidence at any fixed n, ties included; measured at the stop."
    source = "The distribution-free interval between two order statistics"

    def assess_pool(self, pool: Pool, memory: State) -> Assessment:
        sample = self.sample_of(pool, memory)
        warnings, one_run = dependence(pool)
        assessment = (
            woodruff_interval(self, pool, sample) if one_run else self.rank_interval(sample)
        )
        assessment.warnings |= warnings
        return assessment
