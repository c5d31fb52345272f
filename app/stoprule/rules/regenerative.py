"""The regenerative method: a steady-state mean from independent cycles."""

from typing import Literal

from stoprule.problem.assessment import Assessment
from stoprule.problem.fields import SampleSize
from stoprule.problem.means import Mean
from stoprule.rules.chow_robbins import Guarded, student_interval
from stoprule.rules.smooth import SmoothRule
from stoprule.stats.series import Series


class Regenerative(Guarded):
    """Stop on the spread of reward − estimate × length over the cycles."""

    name: Literal["regenerative"] = "regenerative"
    first_stop: SampleSize = 100
    """No stop comes before this many cycles. The long ones, which hold the variance, are rare."""


class RegenerativeRule(SmoothRule[Regenerative]):
    method = Regenerative
    estimands = (Mean,)
    samplings = ("regenerative",)
    assumption = "Independent, identically distributed cycles with finite second moments."
    guarantee = "Coverage tends to the confidence as the precision goes to zero."
    source = "Glynn and Whitt (1992), Examples 3 and 5"
    weighs_risk = True

    def interval(self, series: Series) -> Assessment:
        return student_interval(series, self.parameters, self.goal.confidence)
