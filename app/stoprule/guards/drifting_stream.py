"""Waits while a stream that still sends drifts away from the others, and names any left out."""

from collections.abc import Iterator

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import NOT_SETTLED, Finding, Notice, Wait, listed

_NAMED = 8


def check(evidence: Evidence) -> Iterator[Finding]:
    if names := evidence.pool.truncation.drifting:
        message = (
            f"Still drifting away from the other streams: {_listed(names)}. It may have a longer "
            "warm-up, or be unstable. If it runs another model, give it a session of its own."
        )
        yield Wait(NOT_SETTLED.reason, message)


def warn(evidence: Evidence) -> Iterator[Finding]:
    if names := evidence.pool.truncation.left_out:
        message = (
            f"Left out of the estimate, for not having got past the warm-up: {_listed(names)}. "
            "A stream counts once it has settled; one that never does may be unstable."
        )
        yield Notice(code="stream_left_out", message=message)


def _listed(names: list[str]) -> str:
    return f"stream{'s' * (len(names) > 1)} {listed(names, _NAMED)}"
