"""The regenerative method: a steady-state mean from independent cycles."""

from typing import Literal

from stoprule.estimands.mean import Mean
from stoprule.fields import SampleSize
from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import GLYNN_WHITT
from stoprule.rules.intervals.student import student_estimate
from stoprule.rules.parameters import EarlyStopPenalty
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class Regenerative(EarlyStopPenalty):
    """Stop on the spread of reward − estimate × length over the cycles."""

    name: Literal["regenerative"] = "regenerative"
    first_stop: SampleSize = 100
    """No stop comes before this many cycles. The long ones, which hold the variance, are rare."""


class RegenerativeRule(SamplingRule[Regenerative]):
    method = Regenerative
    estimands = (Mean,)
    samplings = ("regenerative",)
    assumption = "Independent, identically distributed cycles with finite second moments."
    guarantee = (
        f"{GLYNN_WHITT} At 0.95, on an M/M/1 queue, it covered 0.93 at a precision of 3% and "
        "0.69 at 30%."
    )
    source = "Glynn and Whitt (1992), Examples 3 and 5"
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return student_estimate(pool, self.parameters)
