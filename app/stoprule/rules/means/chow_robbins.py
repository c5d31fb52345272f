"""The classical sequential interval for the mean of independent observations."""

from typing import Literal

from stoprule.estimands.mean import Mean
from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import GLYNN_WHITT
from stoprule.rules.intervals.student import student_estimate
from stoprule.rules.parameters import EarlyStopPenalty
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class ChowRobbins(EarlyStopPenalty):
    """Stop when the Student interval is narrow enough."""

    name: Literal["chow_robbins"] = "chow_robbins"


class ChowRobbinsRule(SamplingRule[ChowRobbins]):
    method = ChowRobbins
    estimands = (Mean,)
    samplings = ("independent",)
    assumption = "Independent, identically distributed observations with a finite variance."
    guarantee = (
        f"{GLYNN_WHITT} At 0.95, on exponential data, it covered 0.96 at a precision of 5% and "
        "0.91 at 30%."
    )
    source = "Glynn and Whitt (1992), Example 1, after Chow and Robbins (1965)"
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return student_estimate(pool, self.parameters)
