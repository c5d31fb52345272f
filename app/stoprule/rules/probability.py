"""`auto` for a probability: binomial intervals, which stay honest when events are rare."""

import math

import numpy as np

from stoprule.problem.assessment import Assessment, Hold
from stoprule.problem.distribution import Probability
from stoprule.problem.evidence import Evidence
from stoprule.problem.goal import Goal
from stoprule.problem.pool import Pool, pool_of, warming_up
from stoprule.rules.auto_steady import FIRST_STOP
from stoprule.rules.base import Auto, SamplingRule
from stoprule.rules.indicator import dependence, longest, too_few_events, worth_of
from stoprule.stats.binomial import clopper_pearson
from stoprule.stats.grid import Grid
from stoprule.stats.types import Array

LONG_QUIET_RUN = 1_000_000
"""No correlated run that is shorter may stop without having shown how its events cluster."""

_NO_EVENTS = Hold(
    "no_events",
    "No event has happened yet, so a relative precision cannot be met; the interval's upper end "
    "bounds the probability. An absolute precision would accept a small enough bound.",
)


def _events(pool: Pool) -> Array:
    """The number of events in each cell."""
    cells = pool.cells
    events: Array = np.rint(cells.shift[0] * cells.counts + cells.scale[0] * cells.sums[0])
    return events


def _binomial(share: float, trials: float, confidence: float) -> Assessment:
    lower, upper = clopper_pearson(share, trials, confidence)
    half_width = max(share - lower, upper - share)
    return Assessment(share, half_width, (lower, upper), diagnostics={"effective_n": trials})


def _of_trials(pool: Pool, goal: Goal) -> Assessment:
    events = float(_events(pool).sum())
    assessment = _binomial(events / pool.n, pool.n, goal.confidence)
    assessment.diagnostics["events"] = events
    if events in (0, pool.n):
        assessment.rate = 1.0
    if not events and goal.precision.tolerance(0.0) == 0:
        assessment.hold = _NO_EVENTS
    return assessment


def _of_run(pool: Pool, goal: Goal) -> Assessment:
    """A binomial interval on the number of independent trials that the run is worth."""
    n, hits = pool.n, _events(pool)
    events = float(hits.sum())
    rarer = min(events, n - events)
    worth = worth_of(hits, pool, goal.confidence)
    trials = n * worth.each if worth else n
    hold = longest([worth.hold if worth else None, too_few_events(n, rarer * trials / n)])
    if hold and rarer <= math.sqrt(n):
        assessment = _of_quiet_run(events, n, min(trials, math.sqrt(n)), goal)
    else:
        assessment = _binomial(events / n, trials, goal.confidence)
        assessment.hold, assessment.inflation = hold, worth.inflation if worth else 1.0
    assessment.diagnostics["events"] = events
    return assessment


def _of_quiet_run(events: float, n: int, trials: float, goal: Goal) -> Assessment:
    """A run with next to no events cannot show how long its memory is.

    It counts as at most √n trials, which is safe once stretches of √n are nearly independent.
    """
    assessment = _binomial(events / n, trials, goal.confidence)
    message = (
        f"The event has happened in {events:,.0f} of {n:,} observations, which does not show "
        f"how long the run remembers. The interval allows for a memory of {n / trials:,.0f}."
    )
    tolerance = goal.precision.tolerance(events / n)
    if tolerance is None or (n >= LONG_QUIET_RUN and (assessment.half_width or 0) <= tolerance):
        assessment.warnings["few_events"] = message
    elif not events and not tolerance:
        assessment.hold = _NO_EVENTS
    else:
        if n < LONG_QUIET_RUN:
            message += f" No stop rests on that before {LONG_QUIET_RUN:,} observations."
        needed = LONG_QUIET_RUN if events in (0, n) else None
        assessment.hold = Hold("too_few_events", message, needed)
    return assessment


class IndependentProbability(SamplingRule[Auto]):
    method = Auto
    estimands = (Probability,)
    samplings = ("independent",)
    assumption = "Independent trials with the same chance of the event."
    guarantee = "At least the confidence at any fixed n, with no events too; measured at the stop."
    source = "The exact binomial interval of Clopper and Pearson"

    def assess(self, evidence: Evidence) -> Assessment:
        pool = pool_of(evidence, self.goal)
        if pool is None:
            return warming_up(evidence)
        warnings, one_run = dependence(pool)
        assessment = (_of_run if one_run else _of_trials)(pool, self.goal)
        assessment.warnings |= warnings
        return pool.mark(assessment)


class SteadyProbability(SamplingRule[Auto]):
    method = Auto
    estimands = (Probability,)
    samplings = ("steady_state",)
    assumption = "A run that settles to a steady state, with no component slower than the run."
    guarantee = "Measured coverage at the stop, loose precisions included; exact in the limit."
    source = "Clopper and Pearson's interval, on Stoprule's rule for the mean of an indicator"

    @property
    def grid(self) -> Grid:
        return Grid(first_stop=FIRST_STOP)

    def assess(self, evidence: Evidence) -> Assessment:
        pool = pool_of(evidence, self.goal)
        return warming_up(evidence) if pool is None else pool.mark(_of_run(pool, self.goal))
