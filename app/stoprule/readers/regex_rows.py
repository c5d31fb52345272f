"""Reads a log that is no table: patterns find the lines, and their groups are the columns."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from stoprule.readers.columns import Columns
from stoprule.readers.errors import TableError, flag, quote, skipping
from stoprule.readers.headers import Header
from stoprule.readers.lines import LineQueue
from stoprule.readers.notes import PATIENT_LINES, Notes, Skip
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.row_picker import RowPicker
from stoprule.readers.text import plain_lines


class RegexReader:
    """A row is one match of each pattern.

    They must keep the order that they had in the first row, or else one lost line would pair
    each later value with those of another row.
    """

    def __init__(self, texts: Iterable[str], options: ReadOptions, notes: Notes) -> None:
        self._queue = LineQueue(plain_lines(texts), options.skip_lines)
        self._patterns, self._options, self._notes = options.match, options, notes
        names: list[str] = []
        for pattern in self._patterns:
            named = {number: name for name, number in pattern.groupindex.items()}
            names += [named.get(group + 1, "") for group in range(pattern.groups)]
        header = Header([names] if any(names) else [])
        self._picker = RowPicker(
            Columns(header, len(names), list(range(len(names)))),
            "The pattern",
            replace(options, every_column=options.every_column or len(self._patterns) > 1),
            notes,
        )
        self._order = list(range(len(self._patterns)))
        self._settled = False  # a whole row has shown the order
        self._row: dict[int, tuple[str, ...]] = {}  # the groups so far, by their pattern's place
        self._first = 0  # the line on which that row begins

    def read(self, live: bool) -> Iterator[RowBlock]:
        """Yields all that comes before an error."""
        self._picker.announce()
        wanted = " and ".join(f"{flag('match')} {quote(each.pattern)}" for each in self._patterns)
        for lines in self._queue.numbered():
            try:
                for number, line in lines:
                    if number != self._queue.unfinished:
                        self._read_line(line, number)
                    elif line.strip():
                        self._notes.unfinished(line, number, used=False)
            finally:
                yield from self._picker.take()
            if live and not self._notes.rows and self._queue.number > PATIENT_LINES:
                self._notes.remark("waiting", f"No line has given a value for {wanted} yet.")
        if self._row:
            self._drop_row()
        if not self._notes.rows:
            raise TableError(f"No line gave a value for {wanted}.")

    def _read_line(self, line: str, number: int) -> None:
        found = [(at, match) for at in self._order if (match := self._patterns[at].search(line))]
        if not found:
            self._notes.skip(Skip.UNMATCHED, number)
        for at, match in found:
            later = self._order[self._order.index(at) :] if self._settled else [at]
            if not self._row.keys().isdisjoint(later):
                self._drop_row()
            self._first = self._first if self._row else number
            self._row[at] = match.groups("")
            if len(self._row) == len(self._patterns):
                cells = [cell.strip() for at in sorted(self._row) for cell in self._row[at]]
                self._order, self._settled, self._row = list(self._row), True, {}
                if self._picker.keeps(cells):
                    self._picker.add(cells, self._first)

    def _drop_row(self) -> None:
        if not self._options.skip_missing:
            absent = next(self._patterns[at] for at in self._order if at not in self._row)
            reason = f" starts a row that has no match of {quote(absent.pattern)}."
            raise TableError(reason, skipping("missing"), line=self._first)
        self._notes.skip(Skip.MISSING, self._first)
        self._row = {}
