"""Replications that came ahead of one that is missing. They cost only what they hold."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from stoprule import limits
from stoprule.control.observations import KeptObservations
from stoprule.control.streams import Stream
from stoprule.stats.types import Array


class EarlyRows:
    """They are kept in order of arrival, in columns of the stream past any that a spec can have.

    `notes["ahead"]` has each piece's first offset, its end, and its place in that order.
    State format 2 had them in `notes["early"]` instead, with a row of NaN for each missing one.
    """

    def __init__(self, stream: Stream, kept: KeptObservations, width: int) -> None:
        self._stream, self._kept = stream, kept
        self._columns = range(limits.MAX_COLUMNS, limits.MAX_COLUMNS + width)
        self._log = Stream(stream.name, stream.notes.get("logged", 0), pending=stream.pending)
        self._pieces: list[list[int]] = stream.notes.get("ahead", [])
        self._old: Array = stream.notes.get("early", np.empty((0, width)))
        self._old_start = stream.received

    @property
    def end(self) -> int:
        """The offset after the last replication that has come."""
        return self._pieces[-1][1] if self._pieces else self._old_start + len(self._old)

    def within(self, start: int, stop: int) -> Iterator[tuple[int, Array]]:
        """The offset and rows of each piece that is held in this range."""
        first = max(start, self._old_start)
        yield first, self._old[first - self._old_start : max(0, stop - self._old_start)]
        for begin, end, place in self._pieces:
            if (first := max(start, begin)) < (last := min(stop, end)):
                yield first, self._read(place + first - begin, place + last - begin)

    def hold(self, offset: int, rows: Array) -> None:
        """Keep those of the rows that are not held yet."""
        self._convert()
        new = np.ones(len(rows), dtype=np.bool_)
        for begin, end, _ in self._pieces:
            new[max(0, begin - offset) : max(0, end - offset)] = False
        self._add(offset, rows, new)

    def release(self) -> Iterator[Array]:
        """The rows that follow the stream's end with no gap. The caller appends each piece."""
        self._convert()
        while self._pieces and self._pieces[0][0] <= self._stream.received:
            begin, end, place = self._pieces.pop(0)
            if self._stream.received < end:
                yield self._read(place + self._stream.received - begin, place + end - begin)

    def stretches(self) -> list[list[int]]:
        """The start and stop of each unbroken stretch."""
        stretches: list[list[int]] = []
        for begin, end, _ in self._pieces:
            if stretches and stretches[-1][1] == begin:
                begin = stretches.pop()[0]
            stretches.append([begin, end])
        return stretches

    def _add(self, offset: int, rows: Array, chosen: NDArray[np.bool_]) -> None:
        edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
        for start, stop in edges.reshape(-1, 2).tolist():
            self._pieces.append([offset + start, offset + stop, self._log.received])
            for at, column in enumerate(self._columns):
                self._kept.append(self._log, column, rows[start:stop, at])
            self._log.received += stop - start
        self._pieces.sort()
        self._stream.notes.update(ahead=self._pieces, logged=self._log.received)

    def _convert(self) -> None:
        if self._stream.notes.pop("early", None) is not None:
            self._add(self._old_start, self._old, ~np.isnan(self._old[:, 0]))

    def _read(self, start: int, stop: int) -> Array:
        read = (self._kept.read(self._log, column, start, stop) for column in self._columns)
        return np.column_stack([np.concatenate(list(pieces)) for pieces in read])
