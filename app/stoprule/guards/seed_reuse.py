"""A random seed that is used again: by two streams, or within one."""

from collections.abc import Iterator

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice, Wait
from stoprule.streams.pooling import Pool


def warn(evidence: Evidence) -> Iterator[Finding]:
    for one, other in evidence.pool.copies[-1:]:
        message = (
            f"Streams {one!r} and {other!r} send the same values, so they share a random seed. "
            "Copies are counted once: give each stream its own seed."
        )
        yield Notice(code="identical_streams", message=message)
    if repeated := _repetition(evidence.pool):
        yield Notice(code="repeated_values", message=repeated)


def check(evidence: Evidence) -> Iterator[Finding]:
    if repeated := _repetition(evidence.pool):
        yield Wait("repeated_values", repeated)


def _repetition(pool: Pool) -> str | None:
    if pool.repeats_after is None:
        return None
    return (
        f"The observations start over after {pool.repeats_after:,}: the random seed may be fixed. "
        "Give each replication its own seed, and open a new session."
    )
