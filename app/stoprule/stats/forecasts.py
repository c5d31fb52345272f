"""A forecast of the stop that moves steadily, though each replication jolts the estimate of it."""

import math

from stoprule.stats.types import State

_PACE = 1.5  # a new forecast's weight is this times the share of the run that is new,
_FINAL_PACE = 2.0  # or this times its share of what was thought to remain


def steadied(needed: float, n: int, goal: str, memory: State) -> float:
    """A weighted geometric mean of this forecast, made at count n, and those before it.

    Those for another `goal` are forgotten.
    """
    then, before, sought = memory.get("forecast", (0, needed, goal))
    if sought == goal:
        share = max(_PACE / n, _FINAL_PACE / max(before - then, 1))
        needed = before * math.pow(needed / before, min(1.0, (n - then) * share))
    memory["forecast"] = [n, needed, goal]
    return float(needed)
