"""`auto` for a probability: binomial intervals, which stay honest when events are rare."""

import math

import numpy as np

from stoprule.estimands.probability import Probability
from stoprule.estimands.target import ResolvedTarget
from stoprule.guards import lists
from stoprule.guards.effective_sample_size import shortfall
from stoprule.guards.findings import Wait
from stoprule.guards.least_run import steady_grid
from stoprule.guards.rare_events import too_few_events
from stoprule.rules.base import Auto, SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.auto_mean import auto_interval
from stoprule.rules.intervals.delta_method import linearised_and_widened
from stoprule.rules.intervals.indicator import indicator_of, is_one_run
from stoprule.stats import critical_values
from stoprule.stats.binomial_interval import clopper_pearson
from stoprule.stats.checkpoints import Grid
from stoprule.stats.types import Array, State
from stoprule.streams.pooling import Pool

LONG_QUIET_RUN = 1_000_000
"""No correlated run that is shorter may stop without having shown how its events cluster."""

_NO_EVENTS = Wait(
    "no_events",
    "No event has happened yet, so a relative precision cannot be met; the interval's upper end "
    "bounds the probability. An absolute precision would accept a small enough bound.",
)


def _events(pool: Pool) -> Array:
    """The number of events in each cell."""
    cells = pool.cells
    events: Array = np.rint(cells.shift[0] * cells.counts + cells.scale[0] * cells.sums[0])
    return events


def _binomial(share: float, trials: float, confidence: float) -> Estimate:
    lower, upper = clopper_pearson(share, trials, confidence)
    half_width = max(share - lower, upper - share)
    return Estimate(
        share, half_width, (lower, upper), (0.0, 1.0), diagnostics={"effective_n": trials}
    )


def _of_trials(pool: Pool, target: ResolvedTarget) -> Estimate:
    events = float(_events(pool).sum())
    estimate = _binomial(events / pool.n, pool.n, target.confidence)
    estimate.diagnostics["events"] = events
    if events in (0, pool.n):
        estimate.rate = 1.0
    if not events and target.precision.tolerance(0.0) == 0:
        estimate.wait = _NO_EVENTS
    return estimate


def _of_run(pool: Pool, target: ResolvedTarget) -> Estimate:
    """A binomial interval on the run's effective sample size."""
    n, hits = pool.n, _events(pool)
    events = float(hits.sum())
    rarer = min(events, n - events)
    indicator = indicator_of(hits, pool)
    trials = n * indicator.efficiency if indicator else n
    wait = too_few_events(n, rarer * trials / n)
    if indicator is None or (
        rarer <= math.sqrt(n) and (wait or shortfall(indicator.series, target))
    ):
        estimate = _of_quiet_run(events, n, min(trials, math.sqrt(n)), target)
    else:
        estimate = _binomial(events / n, trials, target.confidence)
        estimate.wait, estimate.inflation = wait, indicator.inflation
        estimate.series = (indicator.series,)
    estimate.diagnostics["events"] = events
    return estimate


def _of_quiet_run(events: float, n: int, trials: float, target: ResolvedTarget) -> Estimate:
    """A run with next to no events cannot show its autocorrelation time.

    It counts as at most √n trials, which is safe once stretches of √n are nearly independent.
    """
    estimate = _binomial(events / n, trials, target.confidence)
    message = (
        f"The event has happened in {events:,.0f} of {n:,} observations, which does not show "
        f"its autocorrelation time. The interval allows for one of {n / trials:,.0f}."
    )
    tolerance = target.precision.tolerance(events / n)
    narrow = tolerance is None or (estimate.half_width or 0) <= tolerance
    if not target.precision.stops or (n >= LONG_QUIET_RUN and narrow):
        estimate.warnings["few_events"] = message
    elif not events and tolerance == 0:
        estimate.wait = _NO_EVENTS
    else:
        if n < LONG_QUIET_RUN:
            message += f" No stop rests on that before {LONG_QUIET_RUN:,} observations."
        needed = LONG_QUIET_RUN if events in (0, n) else None
        estimate.wait = Wait("too_few_events", message, needed)
    return estimate


def _of_share(pool: Pool, target: ResolvedTarget) -> Estimate:
    """With weights or controls: a binomial interval on as many trials as the mean's is worth."""
    estimate = linearised_and_widened(pool, lambda series: auto_interval(series, target))
    if not isinstance(estimate.value, float):
        return estimate
    share = estimate.value = min(max(estimate.value, 0.0), 1.0)
    if not (estimate.half_width and 0 < share < 1):
        estimate.half_width, estimate.wait = None, estimate.wait or too_few_events(pool.n, 0)
        return estimate
    normal = critical_values.normal(target.confidence)
    trials = share * (1 - share) * (normal / estimate.half_width) ** 2
    binomial = _binomial(share, trials, target.confidence)
    estimate.half_width, estimate.ends = binomial.half_width, binomial.ends
    estimate.possible = binomial.possible
    estimate.wait = too_few_events(pool.n, trials * min(share, 1 - share))
    return estimate


class IndependentProbability(SamplingRule[Auto]):
    method = Auto
    estimands = (Probability,)
    samplings = ("independent",)
    assumption = "Independent trials with the same chance of the event."
    guarantee = "At least the confidence at any fixed n, with no events too; measured at the stop."
    guards = lists.AUTO
    source = "The exact binomial interval of Clopper and Pearson"

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        if not isinstance(self.target.estimand, Probability):
            return _of_share(pool, pool.target)
        return (_of_run if is_one_run(pool) else _of_trials)(pool, pool.target)


class SteadyProbability(SamplingRule[Auto]):
    method = Auto
    estimands = (Probability,)
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = (
        "Measured, not proved: see docs/quantiles.md for the coverage at the stop on queues and "
        "autoregressions. It fails on a component slower than the run."
    )
    guards = lists.AUTO
    source = "Clopper and Pearson's interval, on Stoprule's rule for the mean of an indicator"

    @property
    def grid(self) -> Grid:
        return steady_grid(self.target)

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        plain = isinstance(self.target.estimand, Probability)
        return (_of_run if plain else _of_share)(pool, pool.target)
