"""`auto` for a quantile: the ⌈np⌉-th smallest observation, between two order statistics."""

from stoprule.estimands.quantile import Quantile
from stoprule.estimands.weighted import WeightedQuantile
from stoprule.guards import lists
from stoprule.guards.least_run import steady_grid
from stoprule.rules.base import Auto, SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.indicator import is_one_run
from stoprule.rules.intervals.ranks import (
    conclude,
    order_statistics,
    rank_interval,
    woodruff_interval,
)
from stoprule.rules.intervals.weighted_ranks import weighted_interval
from stoprule.stats.checkpoints import COARSE, INDEPENDENT, Grid
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class IndependentQuantile(SamplingRule[Auto]):
    method = Auto
    estimands = (Quantile,)
    samplings = ("independent",)
    assumption = "Independent, identically distributed observations, of any distribution."
    guarantee = "At least the confidence at any fixed n, ties included; measured at the stop."
    source = "The distribution-free interval between two order statistics"
    guards = lists.AUTO
    keeps_observations = True

    @property
    def grid(self) -> Grid:
        return Grid(marks=COARSE, every_until=INDEPENDENT.every_until)

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return _between_order_statistics(pool, memory)


class SteadyQuantile(SamplingRule[Auto]):
    method = Auto
    estimands = (Quantile,)
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = (
        "Measured, not proved: see docs/quantiles.md for the coverage at the stop on queues and "
        "autoregressions. It fails on a component slower than the run."
    )
    source = "Woodruff's interval, on Stoprule's rule for the mean of an indicator"
    guards = lists.AUTO
    keeps_observations = True

    @property
    def grid(self) -> Grid:
        return steady_grid(self.target, COARSE)

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return _between_order_statistics(pool, memory)


def _between_order_statistics(pool: Pool, memory: State) -> Estimate:
    if isinstance(estimand := pool.target.estimand, WeightedQuantile):
        estimate = weighted_interval(pool, estimand)
        memory["quantile"] = estimate.value
        return estimate
    sample = order_statistics(pool, memory.get("range"))
    if is_one_run(pool):
        return conclude(woodruff_interval(pool, sample), pool, memory)
    return conclude(rank_interval(sample, pool.target), pool, memory)
