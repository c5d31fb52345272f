"""A function of means, by its linear approximation."""

from typing import Literal

from stoprule.estimands.function import Function
from stoprule.estimands.ratio import Ratio
from stoprule.estimands.time_average import TimeAverage
from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import (
    GLYNN_WHITT,
    ON_BATCHES,
    ROWS_OR_BATCHES,
    SMOOTH,
    consistent_estimate,
)
from stoprule.rules.parameters import GrowingBatches
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class Delta(GrowingBatches):
    """Stop on √(∇g' C ∇g), C being the covariance of the rows, or of batch means in one run."""

    name: Literal["delta"] = "delta"


class DeltaRule(SamplingRule[Delta]):
    method = Delta
    source = "Glynn and Whitt (1992), Example 3"
    estimands = (Ratio, Function, TimeAverage)
    samplings = ("independent", "steady_state")
    assumption = f"{SMOOTH} {ROWS_OR_BATCHES}"
    guarantee = (
        f"{GLYNN_WHITT} {ON_BATCHES} At 0.95, on a ratio of independent skewed pairs, it covered"
        " 0.95 at a precision of 3% and 0.91 at 25%."
    )
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return consistent_estimate(pool, self.parameters)
