"""Warns of a cycle or of interleaved chains, and waits until the run holds many cycles."""

from collections.abc import Iterator

from stoprule.guards.bounds import slow_change
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice, Wait
from stoprule.guards.least_run import TIME_SCALES
from stoprule.stats.cells import Cells
from stoprule.stats.period import find_period
from stoprule.stats.retesting import is_due
from stoprule.stats.series import Series
from stoprule.stats.types import State

_GROWTH = 1.25  # between searches; a cycle that is found must then come 40 times
_SAME = 0.04  # the share by which two estimates of one length may differ


def check(evidence: Evidence) -> Iterator[Finding]:
    pool, memory, layout = evidence.pool, evidence.memory, evidence.target.layout
    if layout.period or pool.repeats_after or evidence.target.mixing:  # its chains are known
        return
    if is_due(memory, "period", evidence.n, _GROWTH):
        seen = _period_of(max((part.judged for part in pool.parts), key=lambda cells: cells.n))
        memory["period"] = _updated(memory.get("period"), seen, evidence.n)
        memory["cycles"] = TIME_SCALES * (seen or 0)
    if not memory.get("period"):
        return
    known = memory["period"]["length"]
    seen_as = f"The run has a cycle of about {round(known, 1):,g}, in observations."
    advice = (
        "Give its length as the spec's period, if it has a fixed one. Interleaved chains look the "
        "same, and can each be sent as a stream."
    )
    if layout.clock is not None:
        length = known * pool.length / pool.n
        seen_as = f"The observations have a cycle of about {length:,.4g} on the clock."
        advice = "Give its exact length as the spec's period, if it has a fixed one."
    yield Notice(code="periodic", message=f"{seen_as} {advice}")
    if pool.n < (needed := memory["cycles"]):
        yield Wait("periodic", seen_as, needed, bound=slow_change(evidence), advice=advice)


def _updated(known: State | None, seen: float | None, n: int) -> State | None:
    """A length that is found again after a doubling is kept, for wider cells cannot resolve it."""
    if known and seen and abs(seen / known["length"] - 1) < _SAME:
        return known | {"length": seen, "kept": n >= 2 * known["since"]}
    if known and known["kept"]:
        return known
    return {"length": seen, "since": n, "kept": False} if seen else None


def _period_of(cells: Cells) -> float | None:
    residuals = cells.sums - cells.sums.sum(axis=1, keepdims=True) * (cells.counts / cells.n)
    periods = [find_period(Series(cells.n, cells.counts, each, 1.0, None)) for each in residuals]
    return max(filter(None, periods), default=None)
