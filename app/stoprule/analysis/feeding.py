"""Hands a table's rows to a session, in this process or on a server, each run as a stream."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from stoprule import limits
from stoprule.analysis.question import Json
from stoprule.analysis.restarts import RestartFilter
from stoprule.control.batch import until_refused
from stoprule.errors import InvalidBatch
from stoprule.readers.errors import TableError, flag, printable
from stoprule.readers.notes import Notes, Skip
from stoprule.readers.options import RowBlock

LONGEST_TURN = 1 << 16
LONGEST_TURN_AMONG_MANY = 1 << 12
TURNS_AHEAD = 8  # a run gets ahead of the others by at most 1/8 of what each has given

Send = Callable[[NDArray[np.float64]], bool]
"""Delivers a batch, and says whether the session wants more."""


def feed(send: Send, rows: RowBlock) -> bool:
    """Send the rows. A refused one is named by its line, unless the stop comes before it."""
    try:
        return until_refused(lambda count: send(rows.values[:count]), len(rows.values))
    except InvalidBatch as error:
        if error.row is None:
            raise
        advice = f"A clock is named with {flag('clock')}." if error.option == "clock" else ""
        raise TableError(f" {error.reason}", advice, line=int(rows.lines[error.row])) from error


def in_turns(blocks: Iterator[RowBlock], inputs: int = 1) -> Iterator[RowBlock]:
    """The same rows, in batches whose sizes depend on the count alone, for one of so many inputs.

    They start small if there is another run to keep pace with.
    """
    given, held, count, fault = 0, list[RowBlock](), 0, None
    longest = max(LONGEST_TURN // inputs, LONGEST_TURN_AMONG_MANY)
    try:
        for block in blocks:
            held.append(block)
            count += len(block.lines)
            least = longest if inputs == 1 and block.runs is None else 1
            while (size := min(given // TURNS_AHEAD + least, longest)) <= count:
                rows = RowBlock.join(held)
                yield rows.part(0, size)
                given, held, count = given + size, [rows.part(size, None)], count - size
    except TableError as error:
        fault = error
    if count:
        yield RowBlock.join(held)
    if fault:
        raise fault


class RunSplitter:
    """Parts one input's blocks by run, less the rows that a restart repeats.

    `clock` is the place of the clock in a row. `most` bounds the number of runs. `in_order`
    says that a run has ended once the next begins.
    """

    def __init__(
        self,
        notes: Notes,
        by: tuple[str, ...],
        clock: int | None,
        *,
        most: int | None,
        in_order: bool = False,
    ) -> None:
        self._notes, self._clock, self._most, self._in_order = notes, clock, most, in_order
        self._prefixes = [f"{column}=" for column in by] or [""]
        self._labels: list[tuple[str, ...]] = []
        self._filters: dict[str, RestartFilter] = {}

    def split(self, rows: RowBlock) -> Iterator[tuple[str, RowBlock]]:
        """Each run's name and rows, in the order of their first. A lone run's name is empty."""
        for name, part in self._grouped(rows):
            if self._clock is not None:
                if name not in self._filters:
                    if self._in_order:
                        yield from self.rest()
                        self._filters.clear()
                    self._filters[name] = RestartFilter(self._clock, self._notes)
                part = self._filters[name].keep(part)
            if len(part.lines):
                yield name, part

    def rest(self) -> Iterator[tuple[str, RowBlock]]:
        """At the end of the input: the rows that were held back."""
        for name, restarts in self._filters.items():
            if len((part := restarts.rest()).lines):
                yield name, part

    def _grouped(self, rows: RowBlock) -> Iterator[tuple[str, RowBlock]]:
        if rows.runs is None:
            yield "", rows
            return
        order = np.argsort(rows.runs, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(rows.runs[order])) + 1)
        for group in sorted(groups, key=lambda group: group[0]):
            place = int(rows.runs[group[0]])
            if self._most and place >= self._most:
                raise TableError(
                    f" starts one more run than the {self._most:,} streams that a session takes.",
                    f"{flag('per_run', True)} takes any number.",
                    line=int(rows.lines[group[0]]),
                )
            if place >= len(self._labels):
                self._labels = list(self._notes.labels)
            parts = zip(self._prefixes, self._labels[place], strict=True)
            yield printable(" ".join(map("".join, parts))), rows.only(group)


def stream_name(*parts: str) -> str:
    return " ".join(filter(None, parts))[-limits.MAX_NAME_LENGTH :]


def notices(notes: Notes) -> list[Json]:
    """The reader's warnings, as a status holds them."""
    warnings = notes.warnings | notes.late_warnings()
    if repeated := notes.skipped.get(Skip.REPEATED):
        warnings["rows_repeated"] = (
            f"Line {repeated.ranges[0][0]} covers a time again, as after a restart, and "
            f"{repeated.count:,} repeated {'row was' if repeated.count == 1 else 'rows were'} "
            f"skipped. If another run begins there, give {flag('by')} the column that labels it."
        )
    return [{"code": code, "message": text} for code, text in warnings.items()]
