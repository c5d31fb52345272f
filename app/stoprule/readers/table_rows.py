"""Reads the rows of one table, from its first to the line that ends it."""

import re
from collections.abc import Iterator

import numpy as np

from stoprule.readers.columns import Columns
from stoprule.readers.errors import TableError, flag, quote
from stoprule.readers.fast_path import read_block
from stoprule.readers.headers import names_in
from stoprule.readers.lines import SPACE, LineQueue, ignorable, split
from stoprule.readers.notes import Notes, Skip
from stoprule.readers.numbers import CellKind, ambiguous_mark, kind, plain
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.row_picker import RowPicker
from stoprule.readers.stan import END_OF_WARMUP
from stoprule.readers.table_search import Table
from stoprule.readers.text import CONTINUED

_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|overall|mean|average|avg):?", re.I)
_FRACTION = re.compile(r"[.,]\d+(?:[eEdD][+-]\d+)?$")


class Ambiguous(TableError):
    """The sample can be read in two ways; more rows might tell which."""


class RowReader:
    """Raises at once, before any line is read, if the table does not suit the options.

    `top` is the number of the line from which the table's positions count. `warmup` rows come
    before the draws.
    """

    def __init__(
        self, table: Table, top: int, warmup: float, options: ReadOptions, notes: Notes
    ) -> None:
        self._table, self._shape = table, table.shape
        self._options, self._notes, self._warmup = options, notes, warmup
        if table.doubtful:
            raise _doubtful(",".join(table.sample[0]), top + table.positions[0])
        columns = Columns(table.header, table.shape.width, _possible_columns(table))
        self._picker = picker = RowPicker(
            columns, f"Line {top + table.positions[0]}", options, notes
        )
        self._chosen, self.filters, self._numbers = picker.chosen, picker.filters, picker.numbers
        self._learn_decimal_mark(top)
        self._ready: list[RowBlock] = []
        self._last_row = ""
        self._last_line = 0
        self._gap: int | None = None  # a line since the last row that may part two tables
        self._empty_lines = 0

    def _learn_decimal_mark(self, top: int) -> None:
        sample, numbers = self._table.sample, self._numbers
        cells = [row[column] for row in sample for column in self._chosen]
        numbers.learn(cells)
        if numbers.mark is None and any("," in cell or "." in cell for cell in cells):
            numbers.learn([cell for row in sample for cell in row])
        if numbers.mark is not None:
            return
        marked = [cell for cell in cells if plain(cell, ".") != plain(cell, ",")]
        commas = [cell for cell in marked if "," in cell]
        # Where semicolons are the custom, 987 and 1.234 are likely both whole numbers.
        european = self._shape.delimiter == ";" and marked
        if commas or (european and any(cell.isdigit() for cell in cells)):
            cell = (commas or marked)[0]
            row = next(i for i, row in enumerate(sample) if cell in row)
            error = ambiguous_mark(cell, top + self._table.positions[row])
            raise Ambiguous(error.reason, error.advice, line=error.line)
        if european:
            self._notes.remark("decimal", f"The point in {quote(marked[0])} is read as decimal.")

    def read(self, queue: LineQueue) -> Iterator[RowBlock]:
        """Yields all that can be had without waiting, and all that comes before an error."""
        self._picker.announce()
        ended = False
        try:
            while not ended and (block := queue.peek()) is not None:
                if not self._read_at_once(block, queue) and not queue.cut():
                    ended = self._read_lines(queue)
                if queue.drained:
                    yield from self._flush()
        except TableError:
            yield from self._flush()
            raise
        yield from self._flush()
        if self._last_row:
            self._warn_of_a_total(split(self._last_row, self._shape.delimiter))

    def _warn_of_a_total(self, last: list[str]) -> None:
        """A last row that sums up the others is labelled so, or lacks the label that they have."""
        sample = self._table.sample
        above = {cell for row in sample[: max(len(sample) // 2, 1)] for cell in row}
        labelled = [bool(row[0]) for row in sample]
        if labels := [cell for cell in last if _TOTAL.fullmatch(cell) and cell not in above]:
            sign = f"is labelled {quote(labels[0])}"
        elif not last[0] and all(labelled[:2]) and labelled == sorted(labelled, reverse=True):
            sign = "has an empty first cell, as a row of totals or means may,"
        else:
            return
        self._notes.warn("total_row", f"Line {self._last_line} {sign} but was read as data.")

    def _flush(self) -> Iterator[RowBlock]:
        ready, self._ready = self._ready + self._picker.take(), []
        if ready:
            yield RowBlock.join(ready)

    def _read_at_once(self, block: str, queue: LineQueue) -> bool:
        if self._warmup or queue.unfinished or ("," in block and self._needs_decimal_option()):
            return False
        found = read_block(block, self._shape, self._chosen, self._numbers, self.filters)
        if found is None:
            return False
        values, kept, _ = found
        picker, runs = self._picker, None
        self._ready += picker.take()
        if picker.by and len(values):
            by = [found.texts(column) for column in picker.by]
            if any(b'"' in cells.tobytes() for cells in by) or (runs := picker.runs(by)).min() < 0:
                return False
        count = len(values) if kept is None else len(kept)
        lines = np.arange(queue.number, queue.number + count, dtype=np.int64)
        if kept is not None:
            lines = lines[kept]
            self._notes.filtered += count - len(lines)
        if len(lines):
            self._ready.append(picker.block(values, lines, runs, found.texts))
            last = block[block.rfind("\n", 0, -1) + 1 : -1] if kept is None or kept[-1] else ""
            self._count_row(last, int(lines[-1]))
        queue.drop(count)
        return True

    def _read_lines(self, queue: LineQueue) -> bool:
        """Read one piece line by line; True if the table ends in it."""
        first = queue.number
        lines = queue.take()
        for number, line in enumerate(lines, first):
            if line == CONTINUED:
                continue
            if why := ignorable(line):
                goes_on = self._pass_over(line, number, why)
            elif number == queue.unfinished:
                goes_on = self._read_unfinished(line, number)
            else:
                goes_on = self._read_line(line, number)
            if not goes_on:
                queue.put_back(lines[number - first :])
                return True
        return False

    def _pass_over(self, line: str, number: int, why: Skip) -> bool:
        self._empty_lines = self._empty_lines + 1 if why is Skip.EMPTY else 0
        if line.startswith(END_OF_WARMUP):
            if self._last_line:
                raise TableError(
                    " says that the rows above it were a sampler's warm-up.",
                    f"Leave them out with {flag('skip_lines', number)}, and give "
                    f"{flag('column')} a number.",
                    line=number,
                )
            self._warmup = 0
        elif self._last_line and (why is Skip.COMMENT or self._empty_lines == 2):
            if why is Skip.COMMENT and self._table.header.recurs_in(line, self._shape):
                return False
            self._gap = self._gap or number
        self._notes.skip(why, number)
        return True

    def _read_line(self, line: str, number: int) -> bool:
        cells = self._shape.cells(line)
        if cells is None:
            return self._skip_other(line, number)
        if self._warmup:
            self._skip_warmup(number)
        elif self._picker.keeps(cells):
            if "," in line and '"' not in line and self._needs_decimal_option():
                raise _doubtful(line, number)
            if self._picker.add(cells, number):
                self._count_row(line, number)
        return True

    def _needs_decimal_option(self) -> bool:
        """With no header, a lone 1,5 may be a row of two."""
        options = self._options
        unnamed = self._shape.width == 1 and not self._table.header
        return unnamed and options.decimal is None and options.delimiter is None

    def _count_row(self, line: str, number: int) -> None:
        self._last_row, self._last_line, self._empty_lines = line, number, 0
        if self._gap:
            self._notes.warn(
                "pooled_across_gap",
                f"The rows above and below line {self._gap} were pooled. If they are separate "
                "runs, put each in a file of its own.",
            )
            self._gap = None

    def _skip_warmup(self, number: int) -> None:
        self._notes.skip(Skip.WARMUP, number)
        self._notes.warn(
            "sampler_warmup_skipped",
            f"The rows from line {number} to the end of Stan's warm-up (adaptation) are not "
            "draws, and were skipped.",
        )
        self._warmup -= 1

    def _skip_other(self, line: str, number: int) -> bool:
        """Skip or refuse a line that is not a row; False if it may start another table."""
        shape, options = self._shape, self._options
        if shape.is_ragged(line):
            count = len(split(line, shape.delimiter))
            if options.skip_missing and count < shape.width:
                self._notes.skip(Skip.MISSING, number)
                return True
            if options.table is not None and self._last_line:
                return False
            raise TableError(
                f" has {count} cell{'s' * (count != 1)} where the table has {shape.width}: "
                f"{quote(line)}.",
                f"If it starts another table, choose one with {flag('table')}.",
                line=number,
            )
        heads = self._table.header.recurs_in(line, shape) or (
            shape.delimiter != SPACE and shape.width > 1 and names_in(line, shape) is not None
        )
        if heads or not options.skip_text:
            return False
        self._notes.skip(Skip.TEXT, number)
        return True

    def _read_unfinished(self, line: str, number: int) -> bool:
        """The last line has no line end: use it if it looks whole, and warn either way."""
        cells = self._shape.cells(line)
        if cells is None and not self._shape.is_ragged(line) and len(line.split()) > 1:
            return self._skip_other(line, number)
        whole = cells is not None and not self._is_cut_short(cells)
        if whole:
            self._read_line(line, number)
        self._notes.unfinished(line, number, used=whole)
        return True

    def _is_cut_short(self, cells: list[str]) -> bool:
        """Whether the last cell is broken, or shorter than the fixed format of those above."""
        last = self._shape.width - 1
        if last not in self._chosen:
            return False
        if cells[last] in ("", "-", "+", ".") or re.fullmatch(r"[-+\d.,]+[eEdD][+-]?", cells[last]):
            return True
        above = {_fraction_length(row[last]) for row in self._table.sample[:-1]}
        fixed = len(self._table.sample) > 3 and len(above) == 1 and min(above) > 3
        return (
            fixed
            and kind(cells[last]) is CellKind.NUMBER
            and _fraction_length(cells[last]) < min(above)
        )


def _fraction_length(cell: str) -> int:
    match = _FRACTION.search(cell[-100:])
    return len(match[0]) if match else 0


def _possible_columns(table: Table) -> list[int]:
    """Columns of numbers, and those meant for numbers, lest another be taken in their place."""
    return [
        column
        for column, cells in enumerate(zip(*table.sample, strict=True))
        if column in table.shape.numeric
        or (any(cells) and all(kind(cell) is not CellKind.WORD for cell in cells))
    ]


def _doubtful(text: str, line: int) -> Ambiguous:
    return Ambiguous(
        f": a comma in {quote(text)} may part two columns or belong to a number.",
        f"Give {flag('decimal', ',')} or {flag('delimiter', ',')}.",
        line=line,
    )
