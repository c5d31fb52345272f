"""The engine's view of storage: what it may read back, and what it hands over to be written."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol

from stoprule.control.status import Check
from stoprule.stats.types import Array, State


@dataclass(frozen=True, slots=True)
class Chunk:
    """Kept observations of one column of one stream, from offset `start`. It never changes."""

    stream: str
    column: int
    start: int
    values: Array


@dataclass(frozen=True, slots=True)
class Changes:
    """All that must be written, in one transaction."""

    head: State
    streams: dict[str, State]
    chunks: list[Chunk]
    checks: list[tuple[int, Check]]
    """History by target number. A check replaces an older one of that target at the same n."""


class Archive(Protocol):
    """What earlier `Changes` left behind. Only a checkpoint reads more than one stream."""

    def stream(self, name: str) -> State | None: ...

    def streams(self) -> Iterable[tuple[str, State]]: ...

    def chunks(
        self, stream: str, column: int, start: int, stop: int
    ) -> Iterator[tuple[int, Array]]:
        """The start and values of each chunk that overlaps [start, stop), in order."""
