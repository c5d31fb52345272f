"""From a row's cells to an observation."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule.readers.columns import Columns, make_filters
from stoprule.readers.errors import TableError, flag, quote, skipping
from stoprule.readers.notes import Notes, Skip
from stoprule.readers.numbers import NumberParser, timestamp
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.stan import DIVERGENT
from stoprule.readers.unused_columns import UnusedColumns

NO_LABEL = frozenset({"", "NA", "NaN", "nan", "<NA>"})

CellTexts = Callable[[int, NDArray[np.bool_]], NDArray[Any]]
"""The cells of a column in some of a block's rows."""


class RowPicker:
    """Raises at once if the columns, found at `place`, do not suit the options.

    A reader hands it rows one by one with `add`, or parses `chosen` itself and calls `block`.
    """

    def __init__(self, columns: Columns, place: str, options: ReadOptions, notes: Notes) -> None:
        self._columns, self._options, self._notes = columns, options, notes
        self._used = columns.choose(options, place)
        self._divergent = DIVERGENT in columns.names
        self.chosen = self._used + [columns.names.index(DIVERGENT) for _ in range(self._divergent)]
        asked = len(self._used) - len(options.extra)
        self.infinite = [options.infinite and place < asked for place in range(len(self.chosen))]
        names = [*options.columns, *options.extra]
        self._clock = None
        if options.clock in names:  # counted from the end, as a pattern may stand for many columns
            self._clock = self._used[names.index(options.clock) - len(names)]
        self.by = [columns.find(column) for column in options.by]
        self.filters = make_filters(columns, options, notes)
        self.numbers = NumberParser(options.decimal, notes, typed=options.typed)
        taken = {*self._used, *self.by}
        taken |= {f.column for f in self.filters if f.is_single}
        self.unused = UnusedColumns(
            {i: (columns.names[i], columns.label(i)) for i in columns.others(taken)},
            options.sampled_lines,
            are_labels=columns.of_a_store,
        )
        self._rows: list[tuple[list[float], int, list[str]]] = []

    def announce(self) -> None:
        """Tell the notes what is read, before the first row."""
        notes, columns = self._notes, self._columns
        names = [columns.names[i] or str(i + 1) for i in self._used]
        if notes.names and columns.expanded and names != notes.names:
            advice = f"Choose with {flag('column')}."
            raise TableError("The tables do not have the same columns.", advice)
        if not notes.names:
            notes.names, notes.expanded = names, columns.expanded
            notes.chains |= columns.of_a_sampler
            notes.past_warmup |= columns.of_a_sampler
            notes.independent = columns.of_a_store
            notes.late_warnings = self.unused.warnings
        noun = "column" if len(names) == 1 else "columns"
        notes.remark("columns", f"Using {noun} {columns.listing(self._used)}.")

    def keeps(self, cells: list[str]) -> bool:
        kept = all(f.keeps(cells[f.column], self.numbers.mark) for f in self.filters)
        self._notes.filtered += not kept
        return kept

    def add(self, cells: list[str], line: int) -> bool:
        """Hold the row for `take`. False if a value is missing and such rows are skipped."""
        for column in self.by:
            if cells[column] in NO_LABEL:
                return self._missing(cells, column, line)
        values = []
        for column, infinite in zip(self.chosen, self.infinite, strict=True):
            value = timestamp(cells[column]) if column == self._clock else None
            if value is None:
                value = self.numbers.read(cells[column], line, infinite=infinite)
            if value is None:
                return self._missing(cells, column, line)
            values.append(value)
        self._rows.append((values, line, cells))
        return True

    def _missing(self, cells: list[str], column: int, line: int) -> bool:
        if not self._options.skip_missing:
            shown = quote(cells[column]) if cells[column] else "an empty cell"
            reason = f": the value in column {self._columns.label(column)} is missing: {shown}."
            raise TableError(reason, skipping("missing"), line=line)
        self._notes.skip(Skip.MISSING, line)
        return False

    def take(self) -> list[RowBlock]:
        """The rows added since the last call, as one block or none."""
        if not self._rows:
            return []
        values, lines, rows = zip(*self._rows, strict=True)
        self._rows = []

        def texts(column: int, some: NDArray[np.bool_]) -> NDArray[Any]:
            return np.array([row[column][:40] for row in compress(rows, some)], np.str_)

        labels = ([row[column] for column in self.by] for row in rows)
        runs = np.array([self._notes.run(*label) for label in labels]) if self.by else None
        return [self.block(np.array(values), np.array(lines, np.int64), runs, texts)]

    def runs(self, by: list[NDArray[Any]]) -> NDArray[np.int64]:
        """The place in the notes of each row's label, or -1 where a part of it is missing."""
        labels = by[0] if len(by) == 1 else np.rec.fromarrays(by)
        _, first, inverse = np.unique(labels, return_index=True, return_inverse=True)
        places = np.empty(len(first), np.int64)
        for at in np.argsort(first):
            label = [as_text(column[first[at]]) for column in by]
            places[at] = self._notes.run(*label) if NO_LABEL.isdisjoint(label) else -1
        return places[inverse]

    def block(
        self,
        values: NDArray[np.float64],
        lines: NDArray[np.int64],
        runs: NDArray[np.int64] | None,
        texts: CellTexts,
    ) -> RowBlock:
        """The observations of rows whose `chosen` columns hold these values."""
        self._notes.rows += len(lines)
        self.unused.sample(lines, runs, texts)
        if self._divergent:
            self._notes.divergences = (self._notes.divergences or 0) + int(values[:, -1].sum())
            values = values[:, :-1]
        return RowBlock(values, lines, runs)


def as_text(cell: object) -> str:
    return (cell.decode("utf-8", "replace") if isinstance(cell, bytes) else str(cell)).strip()
