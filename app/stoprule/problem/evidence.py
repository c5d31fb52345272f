"""What a rule is shown at a checkpoint."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from stoprule.stats.cells import CellPath
from stoprule.stats.opening import Opening
from stoprule.stats.types import Array, State


@dataclass(slots=True)
class Run:
    """One stream, as one target sees it."""

    name: str
    received: int
    path: CellPath
    """Of the estimand's features, from the end of a fixed warm-up."""
    opening: Opening
    read: Callable[[int, int], Iterator[Array]]
    """Its observations from one offset up to another, in pieces, if the rule keeps them."""


@dataclass(slots=True)
class Evidence:
    """Everything received up to the checkpoint at n."""

    n: int
    runs: list[Run]
    memory: State
    """The rule's own state, which it may change."""
