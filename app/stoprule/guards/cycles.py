"""Waits until a run with a declared period holds enough whole cycles."""

import math
from collections.abc import Iterator
from dataclasses import replace

from stoprule.guards.bounds import slow_change
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Wait
from stoprule.guards.skewness import LEAST, PER_SKEW
from stoprule.stats.skewness import skewness

LEAST_CYCLES = 30
"""Past the warm-up, and more if their means are skewed."""
LEAST_A_STREAM = 8
"""In the longest stream, or a start-up that all of them share would not show."""

NO_CYCLE = Wait(
    "too_few_observations",
    "No whole cycle has come past the warm-up yet. A cycle is as long as the spec's period.",
)


def check(evidence: Evidence) -> Iterator[Finding]:
    pool = evidence.pool
    if not evidence.target.layout.period:
        return
    cycles = sum(part.cycles for part in pool.parts)
    skews = [abs(skewness(each)) for each in evidence.series if not each.correlated]
    needed = max(LEAST_CYCLES, math.ceil(LEAST + PER_SKEW * round(max(skews, default=0), 9)))
    if cycles < needed:
        message = f"Too few whole cycles to trust an interval: {cycles:,} of at least {needed:,}."
        if bound := slow_change(evidence):
            bound = replace(bound, earliest=max(bound.earliest, pool.n * LEAST_CYCLES / cycles))
        yield Wait("too_few_observations", message, pool.n * needed / cycles, bound=bound)
    if pool.target.find_warmup and (most := max(p.cycles for p in pool.parts)) < LEAST_A_STREAM:
        message = (
            f"The streams are too short to show a warm-up: none has {LEAST_A_STREAM} whole cycles. "
            "Run each for longer, or give the warm-up in the spec."
        )
        yield Wait("too_few_observations", message, pool.n * LEAST_A_STREAM / most)
