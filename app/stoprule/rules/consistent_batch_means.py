"""Batch means with batches that grow in both length and number."""

from typing import Annotated, Literal

from pydantic import Field

from stoprule.problem.assessment import Assessment
from stoprule.problem.means import STEADY_ESTIMANDS
from stoprule.rules.batched import batch_interval, too_short
from stoprule.rules.chow_robbins import Guarded
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical
from stoprule.stats.batches import Walk, batch_means, growing_edges
from stoprule.stats.series import Series

Exponent = Annotated[float, Field(strict=True, ge=0.25, le=0.9)]
EXPONENT = 0.6


class Growing(Guarded):
    """Batches long enough to be independent, and many enough to be consistent."""

    exponent: Exponent = EXPONENT
    """A steady-state run of n is cut into batches of about n to this power."""


class ConsistentBatchMeans(Growing):
    """Stop on the spread of batch means, with more and longer batches as the run grows."""

    name: Literal["consistent_batch_means"] = "consistent_batch_means"


def growing_interval(series: Series, parameters: Growing, confidence: float) -> Assessment:
    """Half-width t σ̂ / √n from m batch means, with t on m - 1 degrees of freedom."""
    edges = growing_edges(series.counts, parameters.exponent)
    batches = len(edges) - 1
    assessment = batch_interval(
        series,
        float(batch_means(Walk.of(series), edges)),
        critical.student(confidence, batches - 1),
        batches,
        too_short(series.n, parameters.first_stop),
    )
    assessment.margin = parameters.margin / series.n
    return assessment


class ConsistentBatchMeansRule(SmoothRule[ConsistentBatchMeans]):
    method = ConsistentBatchMeans
    estimands = STEADY_ESTIMANDS
    samplings = ("steady_state",)
    assumption = "A settled run whose batches are much longer than its memory."
    guarantee = "Coverage nears the confidence as the precision goes to zero."
    source = "Glynn and Whitt (1992), rule (2.3) and Example 5"
    weighs_risk = True

    def interval(self, series: Series) -> Assessment:
        return growing_interval(series, self.parameters, self.goal.confidence)
