"""Waits while the durations of a time average may yet prove to be the readings of a clock."""

from collections.abc import Iterator

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice, Wait
from stoprule.streams.growing_durations import ADVICE

CODE = "durations_grow"
_RISES = 8  # independent durations begin with so many once in 360,000 runs
_SHARE = 1 / 8  # of the rows; a clock rises in more of them, even with many events at one time


def check(evidence: Evidence) -> Iterator[Finding]:
    """A step that grew at first and then stayed is cleared once most rows have brought no rise."""
    for stream in evidence.pool.streams:
        if stream.rises >= max(_RISES, _SHARE * stream.received):
            message = f"So far {ADVICE}."
            yield Wait(CODE, message)
            yield Notice(code=CODE, message=message)
            return
