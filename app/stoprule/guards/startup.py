"""Waits while the run is in its start-up transient, or lately was."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stoprule.guards.bounds import drift, past_drift
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import NOT_SETTLED, Finding, Wait
from stoprule.guards.least_run import LEAST_RUN, is_vouched_for
from stoprule.stats.effective_sample_size import effective_size
from stoprule.streams.warmup import LEAST

TREND_SIGMAS = 2.3
"""Of the slope of a line through a short run. One that has settled passes it 1 time in 50."""


def check(evidence: Evidence) -> Iterator[Finding]:
    pool = evidence.pool
    if not pool.truncation.settled:
        yield replace(NOT_SETTLED, bound=drift(evidence))
    elif pool.truncation.too_short and len(pool.parts) > 1:
        message = (
            f"The streams are too short to show a warm-up: most have under {LEAST} observations. "
            "Run each for longer, or give the warm-up in the spec."
        )
        yield Wait(
            "too_few_observations", message, pool.n * LEAST / min(LEAST, pool.n / len(pool.parts))
        )


def remember(evidence: Evidence) -> Iterator[Finding]:
    settled = evidence.pool.truncation.settled
    if (until := evidence.alarm("start-up", not settled)) and settled:
        message = (
            "The run was still drifting not long ago. It must go on for as long again without "
            "drift, to show that the start-up is over."
        )
        bound = past_drift(evidence)
        yield replace(NOT_SETTLED, message=message, needed=until, bound=bound)


def suspect(evidence: Evidence) -> Iterator[Finding]:
    """A slow start-up is hardest to find just past the least run, so there a hint of one is enough.

    It raises no alarm, and costs a run that has settled only a few checkpoints.
    """
    if not LEAST_RUN <= evidence.pool.n < 2 * LEAST_RUN or is_vouched_for(evidence.target):
        return
    bar = TREND_SIGMAS**2 + 2 * math.log(len(evidence.series) or 1)
    for series in evidence.correlated:
        time = np.arange(len(series.counts)) - (len(series.counts) - 1) / 2
        noise = effective_size(series).variance * time.dot(time * series.counts)
        if series.streams == 1 and time.dot(series.residuals) ** 2 > bar * noise:
            message = "The run's mean seems to be drifting, and the run is too short to be sure."
            yield replace(NOT_SETTLED, message=message, needed=2 * LEAST_RUN, bound=drift(evidence))
