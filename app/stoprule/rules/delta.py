"""A function of means, by its linear approximation."""

from typing import ClassVar, Literal, TypeVar

from stoprule.problem.assessment import Assessment
from stoprule.problem.estimand import Estimand
from stoprule.problem.fields import Sampling
from stoprule.problem.function import Function
from stoprule.problem.means import Ratio, TimeAverage
from stoprule.rules.chow_robbins import student_interval
from stoprule.rules.consistent_batch_means import Growing, growing_interval
from stoprule.rules.smooth import SmoothRule
from stoprule.stats.series import Series

G = TypeVar("G", bound=Growing)


class Delta(Growing):
    """Stop on √(∇g' C ∇g), C being the covariance of the rows, or of batch means in one run."""

    name: Literal["delta"] = "delta"


class LinearisedRule(SmoothRule[G]):
    """The interval of the delta method, from which the jackknife also starts."""

    estimands: ClassVar[tuple[type[Estimand], ...]] = (Ratio, Function, TimeAverage)
    samplings: ClassVar[tuple[Sampling, ...]] = ("independent", "steady_state")
    assumption = (
        "A function that is smooth, with a gradient that is not zero, at the true means. "
        "Independent rows, or a settled run whose batches are much longer than its memory."
    )
    guarantee = "Coverage nears the confidence as the precision goes to zero."
    weighs_risk = True

    def interval(self, series: Series) -> Assessment:
        interval = growing_interval if self.goal.sampling == "steady_state" else student_interval
        return interval(series, self.parameters, self.goal.confidence)


class DeltaRule(LinearisedRule[Delta]):
    method = Delta
    source = "Glynn and Whitt (1992), Example 3"
