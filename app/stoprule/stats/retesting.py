"""When a costly test is made again."""

from stoprule.stats.types import State

GROWTH = 1.08
"""Neighbouring checkpoints share nearly all their data, so they would give the same answer."""
DISPLAY_GROWTH = 1.35
"""Between checkpoints, the last one's answer stands unless the run has grown this much."""


def for_display(memory: State) -> State:
    """A copy, for an evaluation that must leave no trace and should cost little."""
    return memory | {"least growth": DISPLAY_GROWTH}


def is_due(memory: State, name: str, n: int, growth: float = GROWTH) -> bool:
    """Whether the session has grown enough since the test so named was last made."""
    key = f"tested {name}"
    if due := n >= max(growth, memory.get("least growth", 0)) * memory.get(key, 0):
        memory[key] = n
    return bool(due)
