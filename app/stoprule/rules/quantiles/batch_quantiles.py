"""`sts_area` and `batch_quantiles` for a steady-state quantile (Alexopoulos and others, 2020)."""

import math
from typing import Literal

import numpy as np

from stoprule.estimands.quantile import Quantile
from stoprule.guards import lists
from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import NO_THEOREM, too_short
from stoprule.rules.intervals.ranks import (
    conclude,
    level_of,
    observations,
    order_statistics,
    woodruff_interval,
)
from stoprule.rules.parameters import FixedBatches, MeanBatches, StsArea
from stoprule.stats import critical_values
from stoprule.stats.batch_quantiles import Areas, Spread
from stoprule.stats.batch_variance import equal_edges
from stoprule.stats.checkpoints import COARSE, STEADY, Grid
from stoprule.stats.order_statistics import rank_of, recut
from stoprule.stats.sequential_critical_values import Statistic, reported, sequential
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool

_ASSUMPTION = "A settled run with a density at the quantile, in batches that each go far past it."
_GUARDS = (*lists.BASIC, *lists.RUN_LENGTH)  # the second only for the interval at an atom
_GRID = Grid(marks=COARSE, first_stop=STEADY.first_stop)
_AT_AN_ATOM = (
    "Many observations equal the estimate, and this method needs a density there. "
    "The interval is that of method auto, which allows for ties."
)


class BatchQuantiles(FixedBatches):
    """Stop on the spread of the quantiles of a fixed number of batches."""

    name: Literal["batch_quantiles"] = "batch_quantiles"
    batches: MeanBatches = 20
    """More batches stop sooner; fewer are safer on a short run."""


class BatchQuantilesRule(SamplingRule[BatchQuantiles]):
    method = BatchQuantiles
    estimands = (Quantile,)
    samplings = ("steady_state",)
    assumption = _ASSUMPTION
    guarantee = NO_THEOREM
    source = "Alexopoulos and others (2020), (40), with Dong and Glynn's critical values"
    guards = _GUARDS
    keeps_observations = True

    @property
    def grid(self) -> Grid:
        return _GRID

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        estimate = _from_batches(pool, memory, self.parameters, "batch_means", Spread)
        return conclude(estimate, pool, memory)


class QuantileAreaRule(SamplingRule[StsArea]):
    method = StsArea
    estimands = (Quantile,)
    samplings = ("steady_state",)
    assumption = _ASSUMPTION
    guarantee = NO_THEOREM
    source = "Alexopoulos and others (2020), (41), with Dong and Glynn's critical values"
    guards = _GUARDS
    keeps_observations = True

    @property
    def grid(self) -> Grid:
        return _GRID

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        estimate = _from_batches(pool, memory, self.parameters, "area", Areas)
        return conclude(estimate, pool, memory)


def _from_batches(
    pool: Pool,
    memory: State,
    parameters: FixedBatches,
    statistic: Statistic,
    estimator: type[Spread | Areas],
) -> Estimate:
    """The whole sample's quantile ± u σ̂ / √n; with no stop, Student's t as in the paper.

    In the limit a quantile's error is a mean's, so the critical values of the mean's rules apply.
    """
    n, batches, target = pool.n, parameters.batches, pool.target
    p = level_of(target)
    rank = rank_of(n, p)
    # In a shorter run each batch's quantile is only its least or greatest value.
    least = batches / min(p, 1 - p)
    wait = too_short(n, max(least, parameters.least_run(target.precision)))
    if n < least:
        return Estimate(order_statistics(pool, memory.get("range")).value(rank), wait=wait)
    terms = estimator.of(recut(observations(pool), np.diff(equal_edges(n, batches))), p)
    # The whole sample's quantile lies between those of its batches.
    sample = order_statistics(pool, (float(terms.quantiles.min()), float(terms.quantiles.max())))
    value = sample.value(rank)
    sigma = terms.sigma(value)
    if not sigma or sample.ties(rank) > math.sqrt(n * p * (1 - p)):
        estimate = woodruff_interval(pool, sample)
        estimate.wait = wait or estimate.wait
        estimate.warnings["quantile_at_atom"] = _AT_AN_ATOM
        return estimate

    if target.precision.stops:
        critical = sequential(statistic, batches, target.confidence, _GRID.marks)
    else:
        critical = critical_values.student(target.confidence, terms.freedom)
    error = sigma / math.sqrt(n)
    return Estimate(
        value,
        reported(critical * error, target.precision.tolerance(abs(value))),
        standard_error=error,
        wait=wait,
        diagnostics={"batches": batches, "critical_value": critical},
    )
