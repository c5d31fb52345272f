"""The least-risk rule's own estimator: batch means that overlap in part."""

import math
from typing import Annotated, Literal

from pydantic import Field

from stoprule.fields import Number
from stoprule.rules.base import Method, SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import LONG_BATCHES, batch_interval, too_short
from stoprule.rules.intervals.delta_method import SMOOTH_ESTIMANDS, linearised
from stoprule.rules.parameters import EXPONENT, Exponent
from stoprule.stats import critical_values
from stoprule.stats.batch_variance import Walk, growing_size, overlapping
from stoprule.stats.series import Series
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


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


class OverlappingBatchMeansRule(SamplingRule[OverlappingBatchMeans]):
    method = OverlappingBatchMeans
    estimands = SMOOTH_ESTIMANDS
    samplings = ("steady_state",)
    assumption = LONG_BATCHES
    guarantee = (
        "The paper proves that the risk tends to the least possible as observations get cheap, "
        "for an overlap of 0 and a margin of 1; the defaults are 0.75 and 0. With them the "
        "measured risk was within about 10% of the least on AR(1) output. The paper says "
        "nothing of coverage: at 0.95, on an M/M/1 queue at a precision of 30%, it was 0.74."
    )
    source = "Pasupathy and Yeh (2020), rule (4)"
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return linearised(pool, self._interval)

    def _interval(self, series: Series) -> Estimate:
        parameters, n = self.parameters, series.n
        size = growing_size(series.counts, parameters.exponent)
        offset = max(1, round(size * (1 - parameters.overlap)))
        variance, freedom = overlapping(Walk.of(series), size, offset)
        value = critical_values.student(self.target.confidence, freedom)
        batches = 1 + (len(series.counts) - size) // offset
        estimate = batch_interval(series, variance, value, batches, too_short(n, 0))
        estimate.margin = parameters.margin * n**-parameters.beta
        if not self.target.precision.weighs_risk:
            estimate.margin *= value / math.sqrt(n)
        return estimate
