"""Batch means with batches that grow in both length and number."""

from typing import Literal

from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import (
    GLYNN_WHITT,
    LONG_BATCHES,
    ON_BATCHES,
    consistent_estimate,
)
from stoprule.rules.intervals.delta_method import SMOOTH_ESTIMANDS
from stoprule.rules.parameters import GrowingBatches
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class ConsistentBatchMeans(GrowingBatches):
    """Stop on the spread of batch means, with more and longer batches as the run grows."""

    name: Literal["consistent_batch_means"] = "consistent_batch_means"


class ConsistentBatchMeansRule(SamplingRule[ConsistentBatchMeans]):
    method = ConsistentBatchMeans
    estimands = SMOOTH_ESTIMANDS
    samplings = ("steady_state",)
    assumption = LONG_BATCHES
    guarantee = (
        f"{GLYNN_WHITT} {ON_BATCHES} At 0.95, on an M/M/1 queue, it covered 0.745 at a precision"
        " of 30%."
    )
    source = "Glynn and Whitt (1992), rule (2.3) and Example 5"
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return consistent_estimate(pool, self.parameters)
