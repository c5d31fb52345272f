"""Outputs that wait to be counted."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from stoprule.running.failure import SourceFailed
from stoprule.stats.types import Array


@dataclass(frozen=True, slots=True)
class Table:
    """Outputs as a store has them: a row each. Without `names` they are read in order."""

    values: Array
    names: list[str]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: slice) -> "Table":
        return Table(self.values[rows], self.names)


@dataclass(frozen=True, slots=True)
class Paired:
    """A scenario's outputs, each beside the baseline's from the same seed."""

    own: "Outputs"
    baseline: "Outputs"

    def __len__(self) -> int:
        return len(self.own)

    def __getitem__(self, rows: slice) -> "Paired":
        return Paired(self.own[rows], self.baseline[rows])


Outputs = list[Any] | Table | Paired
Piece = Outputs | SourceFailed
"""A failure takes the place of one output."""


def size_of(piece: Piece) -> int:
    return 1 if isinstance(piece, SourceFailed) else len(piece)


class Backlog:
    """A queue of pieces. Its length is in outputs."""

    def __init__(self) -> None:
        self._pieces: deque[Piece] = deque()
        self._size = 0

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Piece]:
        return iter(self._pieces)

    def add(self, piece: Piece) -> None:
        self._size += size_of(piece)
        if not isinstance(piece, list):
            self._pieces.append(piece)
        elif self._pieces and isinstance(last := self._pieces[-1], list):
            last += piece
        else:
            self._pieces.append(piece.copy())

    def take(self, most: int) -> Piece:
        """The first piece, or so much of it."""
        piece = self._pieces.popleft()
        if not isinstance(piece, SourceFailed) and len(piece) > most:
            self._pieces.appendleft(piece[most:])
            piece = piece[:most]
        self._size -= size_of(piece)
        return piece

    def clear(self) -> None:
        self._pieces.clear()
        self._size = 0
