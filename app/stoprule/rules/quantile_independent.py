"""`auto` for a quantile of independent observations."""

from stoprule.problem.assessment import Assessment
from stoprule.problem.independence import correlation_warning
from stoprule.problem.pool import Pool
from stoprule.rules.base import Auto
from stoprule.rules.ordered import QuantileRule
from stoprule.stats.order import rank_of
from stoprule.stats.types import State


class IndependentQuantile(QuantileRule[Auto]):
    method = Auto
    samplings = ("independent",)
    assumption = "Independent, identically distributed observations, of any distribution."
    guarantee = "At least the confidence at any fixed n, ties included; measured at the stop."
    source = "The distribution-free interval between two order statistics"

    def assess_pool(self, pool: Pool, memory: State) -> Assessment:
        sample = self.sample_of(pool, memory)
        assessment = self.rank_interval(sample, sample.split(rank_of(pool.n, self.p)))
        assessment.warnings |= correlation_warning(pool.series(pool.cells.scale))
        return assessment
