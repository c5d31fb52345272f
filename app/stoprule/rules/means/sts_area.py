"""The standardized sum process of Schruben, stopped sequentially."""

from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import DONG_GLYNN, LONG_BATCHES, fixed_batches
from stoprule.rules.intervals.delta_method import SMOOTH_ESTIMANDS
from stoprule.rules.parameters import StsArea
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class StsAreaRule(SamplingRule[StsArea]):
    method = StsArea
    source = "Dong and Glynn (2019), Section 4"
    estimands = SMOOTH_ESTIMANDS
    samplings = ("steady_state",)
    assumption = LONG_BATCHES
    guarantee = (
        f"{DONG_GLYNN} At 0.95, with 10 batches, on an M/M/1 queue with a mean of 4, it covered "
        "0.955 at ±0.1. Loose precisions were not measured, and batch_means fails there."
    )

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return fixed_batches(pool, self.parameters, "area")
