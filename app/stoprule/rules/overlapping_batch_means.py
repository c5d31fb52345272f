"""The least-risk rule's own estimator: batch means that overlap in part."""

import math
from typing import Annotated, Literal

from pydantic import Field

from stoprule.problem.assessment import Assessment
from stoprule.problem.fields import Number
from stoprule.problem.means import STEADY_ESTIMANDS
from stoprule.rules.base import Method
from stoprule.rules.batched import batch_interval, too_short
from stoprule.rules.consistent_batch_means import EXPONENT, Exponent
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical
from stoprule.stats.batches import Walk, growing_size, overlapping
from stoprule.stats.series import Series


class OverlappingBatchMeans(Method):
    """Stop on the spread of overlapping batch means: at least risk, or at a half-width."""

    name: Literal["overlapping_batch_means"] = "overlapping_batch_means"
    exponent: Exponent = EXPONENT
    """A run of n has batches of about n to this power."""
    overlap: Annotated[float, Field(strict=True, ge=0, le=1)] = 0.75
    """The share of a batch that the next one has too. With 1 they overlap as far as they can."""
    margin: Annotated[Number, Field(ge=0)] = 0.0
    """margin × n^-β, in the data's units, is added to σ̂ in deciding whether to stop."""
    beta: Annotated[float, Field(strict=True, gt=0, lt=0.25)] = 0.2
    """β in that term."""


class OverlappingBatchMeansRule(SmoothRule[OverlappingBatchMeans]):
    method = OverlappingBatchMeans
    estimands = STEADY_ESTIMANDS
    samplings = ("steady_state",)
    assumption = "A settled run whose batches are much longer than its memory."
    guarantee = (
        "The risk nears the least possible as observations get cheap, and coverage nears the "
        "confidence as the precision goes to zero."
    )
    source = "Pasupathy and Yeh (2020), rule (4)"
    weighs_risk = True

    def interval(self, series: Series) -> Assessment:
        parameters, n = self.parameters, series.n
        size = growing_size(series.counts, parameters.exponent)
        offset = max(1, round(size * (1 - parameters.overlap)))
        variance, freedom = overlapping(Walk.of(series), size, offset)
        value = critical.student(self.goal.confidence, freedom)
        batches = 1 + (len(series.counts) - size) // offset
        assessment = batch_interval(series, variance, value, batches, too_short(n, 0))
        assessment.margin = parameters.margin * n**-parameters.beta
        if not self.goal.precision.weighs_risk:
            assessment.margin *= value / math.sqrt(n)
        return assessment
