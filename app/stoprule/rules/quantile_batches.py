"""`sts_area` and `batch_quantiles` for a steady-state quantile (Alexopoulos and others, 2020)."""

import math
from typing import ClassVar, Literal

import numpy as np

from stoprule.problem.assessment import Assessment
from stoprule.problem.pool import Pool
from stoprule.rules.batched import B, Batched, MeanBatches, too_short
from stoprule.rules.ordered import QuantileRule, observations
from stoprule.rules.quantile_steady import woodruff_interval
from stoprule.rules.sts_area import StsArea
from stoprule.stats import critical
from stoprule.stats.batch_quantiles import Areas, Spread
from stoprule.stats.batches import equal_edges
from stoprule.stats.hitting import Statistic, reported, sequential
from stoprule.stats.order import rank_of, recut
from stoprule.stats.types import State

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
    estimator: ClassVar[type[Spread | Areas]]

    def assess_pool(self, pool: Pool, memory: State) -> Assessment:
        n, p, batches, goal = pool.n, self.p, self.parameters.batches, self.goal
        rank = rank_of(n, p)
        # In a shorter run each batch's quantile is only its least or greatest value.
        least = batches / min(p, 1 - p)
        hold = too_short(n, max(least, self.parameters.least_run(goal.precision)))
        if n < least:
            return Assessment(self.sample_of(pool, memory).value(rank), hold=hold)
        sizes = np.diff(equal_edges(n, batches))
        terms = self.estimator.of(recut(observations(pool), sizes), p)
        # The whole sample's quantile lies between those of its batches.
        between = float(terms.quantiles.min()), float(terms.quantiles.max())
        sample = self.sample_of(pool, {"range": between})
        estimate = sample.value(rank)
        sigma = terms.sigma(estimate)
        if not sigma or sample.ties(rank) > math.sqrt(n * p * (1 - p)):
            assessment = woodruff_interval(self, pool, sample)
            assessment.hold = hold or assessment.hold
            assessment.warnings["quantile_at_atom"] = _AT_AN_ATOM
            return assessment

        if goal.precision.stops:
            value = sequential(self.statistic, batches, goal.confidence, self.grid.marks)
        else:
            value = critical.student(goal.confidence, terms.freedom)
        error = sigma / math.sqrt(n)
        return Assessment(
            estimate,
            reported(value * error, goal.precision.tolerance(abs(estimate))),
            standard_error=error,
            hold=hold,
            diagnostics={"batches": batches, "critical_value": value},
        )


class BatchQuantilesRule(BatchedQuantileRule[BatchQuantiles]):
    method = BatchQuantiles
    source = "Alexopoulos and others (2020), (40), with Dong and Glynn's critical values"
    statistic = "batch_means"
    estimator = Spread


class QuantileAreaRule(BatchedQuantileRule[StsArea]):
    method = StsArea
    source = "Alexopoulos and others (2020), (41), with Dong and Glynn's critical values"
    statistic = "area"
    estimator = Areas
