"""`sts_area` and `batch_quantiles` for a steady-state quantile (Alexopoulos and others, 2020)."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Literal

import numpy as np

from stoprule.problem.assessment import Assessment
from stoprule.problem.pool import Pool
from stoprule.rules.batched import B, Batched, MeanBatches, too_short
from stoprule.rules.ordered import QuantileRule, observations
from stoprule.rules.quantile_steady import woodruff_interval
from stoprule.rules.sts_area import StsArea
from stoprule.stats import critical
from stoprule.stats.batch_quantiles import area_of_quantiles, spread_of_quantiles
from stoprule.stats.batches import equal_edges
from stoprule.stats.hitting import Statistic, reported, sequential
from stoprule.stats.order import rank_of, recut
from stoprule.stats.types import Array, State

_AT_AN_ATOM = (
    "Many observations equal the estimate, and this method needs a density there. "
    "The interval is that of method auto, which allows for ties."
)


class BatchQuantiles(Batched):
    """Stop on the spread of the quantiles of a fixed number of batches."""

    name: Literal["batch_quantiles"] = "batch_quantiles"
    batches: MeanBatches = 20
    """More batches stop sooner; fewer are safer on a short run."""


class BatchedQuantileRule(QuantileRule[B]):
    """The whole sample's quantile ± u σ̂ / √n; with no stop, Student's t as in the paper.

    In the limit a quantile's error is a mean's, so the critical values of the mean's rules hold.
    """

    samplings = ("steady_state",)
    assumption = (
        "A settled run with a density at the quantile, in batches that each go far past it."
    )
    guarantee = "Coverage tends to the confidence as the precision goes to zero."

    statistic: ClassVar[Statistic]

    @abstractmethod
    def deviation(self, batches: Iterable[Array]) -> tuple[Array, float, int]:
        """The batches' quantiles, σ̂, and its degrees of freedom at a fixed run length."""

    def assess_pool(self, pool: Pool, memory: State) -> Assessment:
        n, p, batches, goal = pool.n, self.p, self.parameters.batches, self.goal
        # In a shorter run each batch's quantile is only its least or greatest value.
        least = batches / min(p, 1 - p)
        hold = too_short(n, max(least, self.parameters.least_run(goal.precision)))
        if n < least:
            return Assessment(self.sample_of(pool, memory).value(rank_of(n, p)), hold=hold)
        sizes = np.diff(equal_edges(n, batches))
        quantiles, sigma, freedom = self.deviation(recut(observations(pool), sizes))
        # The whole sample's quantile lies between those of its batches.
        sample = self.sample_of(pool, {"range": (float(quantiles.min()), float(quantiles.max()))})
        split = sample.split(rank_of(n, p))
        if not sigma or split.ties > math.sqrt(n * p * (1 - p)):
            assessment = woodruff_interval(self, pool, sample)
            assessment.hold = hold or assessment.hold
            assessment.warnings["quantile_at_atom"] = _AT_AN_ATOM
            return assessment

        if goal.precision.stops:
            value = sequential(self.statistic, batches, goal.confidence, self.grid.marks)
        else:
            value = critical.student(goal.confidence, freedom)
        error = sigma / math.sqrt(n)
        return Assessment(
            split.value,
            reported(value * error, goal.precision.tolerance(abs(split.value))),
            standard_error=error,
            hold=hold,
            diagnostics={"batches": batches, "critical_value": value},
        )


class BatchQuantilesRule(BatchedQuantileRule[BatchQuantiles]):
    method = BatchQuantiles
    source = "Alexopoulos and others (2020), (40), with Dong and Glynn's critical values"
    statistic = "batch_means"

    def deviation(self, batches: Iterable[Array]) -> tuple[Array, float, int]:
        return *spread_of_quantiles(batches, self.p), self.parameters.batches - 1


class QuantileAreaRule(BatchedQuantileRule[StsArea]):
    method = StsArea
    source = "Alexopoulos and others (2020), (41), with Dong and Glynn's critical values"
    statistic = "area"

    def deviation(self, batches: Iterable[Array]) -> tuple[Array, float, int]:
        return *area_of_quantiles(batches, self.p), self.parameters.batches
