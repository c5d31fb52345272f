"""Waits while the run is in its start-up transient, or lately was."""

from collections.abc import Iterator
from dataclasses import replace

from stoprule.guards.bounds import drift, past_drift
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import NOT_SETTLED, Finding, Wait
from stoprule.streams.warmup import LEAST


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
