"""Sequential batch means with a fixed number of batches."""

from typing import Literal

from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import DONG_GLYNN, LONG_BATCHES, fixed_batches
from stoprule.rules.intervals.delta_method import SMOOTH_ESTIMANDS
from stoprule.rules.parameters import FixedBatches, MeanBatches
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class BatchMeans(FixedBatches):
    """Stop on the spread of a fixed number of batch means."""

    name: Literal["batch_means"] = "batch_means"
    batches: MeanBatches = 20
    """More batches stop sooner; fewer are safer on a short run."""


class BatchMeansRule(SamplingRule[BatchMeans]):
    method = BatchMeans
    source = "Dong and Glynn (2019), Algorithm 1"
    estimands = SMOOTH_ESTIMANDS
    samplings = ("steady_state",)
    assumption = LONG_BATCHES
    guarantee = (
        f"{DONG_GLYNN} At 0.95, on an M/M/1 queue with a mean of 4, it covered 0.95 to 0.96 at "
        "±0.1 and 0.80 to 0.83 at ±0.5."
    )

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return fixed_batches(pool, self.parameters, "batch_means")
