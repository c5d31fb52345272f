"""Waits for the least run: a shorter one can miss a slow component or a rare event altogether."""

import math
from collections.abc import Iterator

from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.bounds import unseen_change
from stoprule.guards.cycles import LEAST_CYCLES
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Wait, too_few
from stoprule.guards.mixing import ENOUGH_CHAINS
from stoprule.stats.checkpoints import FINE, Grid
from stoprule.streams.warmup import LEAST as SHORTEST

DEFAULT_TIME_SCALE = 100
"""What a correlated run allows for when the spec gives no `time_scale`."""
TIME_SCALES = 40
"""The least run past the warm-up, in time scales."""
TIME_SCALES_A_STREAM = 5
"""The same for the longest stream: many short ones all miss what is slower than each."""

LEAST_RUN = TIME_SCALES * DEFAULT_TIME_SCALE

SLOW_ADVICE = "If you know the slowest thing in the model, give its time_scale."

_GRID_RUN = 4096  # the first count of the grid past the least run


def least_run(target: ResolvedTarget) -> int:
    """The first checkpoint at which a correlated run may stop on its own interval."""
    if target.layout.time_scale or target.mixing:
        return SHORTEST  # the guards will tell, once they know the rate of rows or the chains
    scale = target.time_scale or _GRID_RUN
    return min(_GRID_RUN, max(SHORTEST, math.ceil(TIME_SCALES * scale)))


def steady_grid(target: ResolvedTarget, marks: tuple[int, ...] = FINE) -> Grid:
    least, layout = least_run(target), target.layout
    cycles = LEAST_CYCLES * (layout.period or 0) if layout.clock is None else 0
    return Grid(marks, first_stop=min(least, max(SHORTEST, int(cycles))), coarse_until=least)


def shortening(target: ResolvedTarget) -> float:
    """The least run as a share of the default, if `time_scale` has shortened it, and else 1.

    Finished chains have their rank-based sizes to vouch for a short time scale.
    """
    if target.mixing:
        return 0.0
    return min(1.0, (target.time_scale or DEFAULT_TIME_SCALE) / DEFAULT_TIME_SCALE)


def is_vouched_for(target: ResolvedTarget) -> bool:
    """Whether nothing is as slow as half the default time scale, by the spec or by R-hat."""
    return shortening(target) <= 0.5


def by_default(evidence: Evidence) -> Iterator[Finding]:
    target, n = evidence.target, evidence.pool.n
    if target.mixing and target.mixing.chains >= ENOUGH_CHAINS:
        return  # they show what is slower than each of them by disagreeing
    if (
        target.time_scale is None
        and n < LEAST_RUN
        and (evidence.correlated or target.layout.period)
    ):
        advice = (
            f"If nothing in the model is as slow as {DEFAULT_TIME_SCALE} observations, a "
            "time_scale shortens that."
        )
        yield too_few(n, LEAST_RUN, unseen_change(evidence), advice)


def by_time_scale(evidence: Evidence) -> Iterator[Finding]:
    pool, scale = evidence.pool, evidence.target.time_scale
    if scale is None:
        return
    layout = evidence.target.layout
    span = layout.time_scale or scale
    if pool.n < (needed := TIME_SCALES * scale):
        wait = too_few(pool.n, math.ceil(needed))
        if layout.clock is not None:
            message = (
                f"The run is too short for the time scale: it covers {pool.length:,.6g} on the "
                f"clock past its warm-up, of at least {TIME_SCALES * span:,.6g}."
            )
            wait = Wait(wait.reason, message, wait.needed if pool.length else None)
        yield wait
    longest, least = max(part.length for part in pool.parts), TIME_SCALES_A_STREAM * span
    if evidence.target.steady and longest < least <= pool.length:
        message = (
            "The streams are too short for the time scale: the longest has "
            f"{layout.in_words(longest)} past its warm-up, of at least {least:,.7g}."
        )
        yield Wait("too_few_observations", message, pool.n * least / longest)
