"""`auto` for a steady-state mean."""

from typing import cast

from stoprule.guards import constant, lists
from stoprule.guards.findings import NO_VARIATION
from stoprule.guards.least_run import steady_grid
from stoprule.rules.base import Auto, SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.auto_mean import auto_interval
from stoprule.rules.intervals.delta_method import SMOOTH_ESTIMANDS, linearised_and_widened
from stoprule.stats.checkpoints import Grid
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool


class AutoSteady(SamplingRule[Auto]):
    method = Auto
    estimands = SMOOTH_ESTIMANDS
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = (
        "Measured, not proved: about 95% at the stop on queues, autoregressions and slow "
        "start-ups, at loose and tight precisions. It covers less under long memory, and misses a "
        "component or event that the run is too short to show. The interval stays about 5% too "
        "wide at any n."
    )
    source = "Stoprule's own guards on Geyer's initial monotone sequence estimator"
    guards = lists.AUTO_FOR_MEANS
    weighs_risk = True

    @property
    def grid(self) -> Grid:
        return steady_grid(self.target)

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        estimate = linearised_and_widened(pool, lambda series: auto_interval(series, self.target))
        if estimate.wait is NO_VARIATION:
            estimate.wait = constant.wait(pool, cast(float, estimate.value), estimate.size)
        return estimate
