"""The classical sequential interval for the mean of independent observations."""

import math
from typing import Annotated, Literal

from pydantic import Field

from stoprule.problem.assessment import NO_VARIATION, Assessment, too_few
from stoprule.problem.fields import Number, SampleSize
from stoprule.problem.means import Mean
from stoprule.rules.base import Method
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical
from stoprule.stats.series import Series


class Guarded(Method):
    """Glynn and Whitt's a(t), which keeps a rule from stopping on a lucky first few."""

    first_stop: SampleSize = 10
    """No stop comes before this many observations past the warm-up."""
    margin: Annotated[Number, Field(ge=0)] = 0.0
    """margin / n, in the data's units, is added to the half-width in deciding whether to stop."""


class ChowRobbins(Guarded):
    """Stop when the Student interval is narrow enough."""

    name: Literal["chow_robbins"] = "chow_robbins"


def student_interval(series: Series, parameters: Guarded, confidence: float) -> Assessment:
    """Half-width t s / √n, with t on n - 1 degrees of freedom."""
    if series.variance is None:
        return Assessment(hold=NO_VARIATION)
    n = series.n
    error = series.unit * math.sqrt(series.variance / n)
    return Assessment(
        half_width=critical.student(confidence, n - 1) * error,
        standard_error=error,
        margin=parameters.margin / n,
        hold=too_few(n, parameters.first_stop) if n < parameters.first_stop else None,
        diagnostics={"effective_n": n},
    )


class ChowRobbinsRule(SmoothRule[ChowRobbins]):
    method = ChowRobbins
    estimands = (Mean,)
    samplings = ("independent",)
    assumption = "Independent, identically distributed observations with a finite variance."
    guarantee = "Coverage tends to the confidence as the precision goes to zero."
    source = "Glynn and Whitt (1992), Example 1, after Chow and Robbins (1965)"
    weighs_risk = True

    def interval(self, series: Series) -> Assessment:
        return student_interval(series, self.parameters, self.goal.confidence)
