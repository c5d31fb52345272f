"""Finds a table among lines that may begin with titles, prose and settings."""

import re
from dataclasses import dataclass, replace

from stoprule.readers.headers import Header, find_header
from stoprule.readers.lines import SPACE, RowShape, ignorable, split
from stoprule.readers.numbers import CellKind, kind

DELIMITERS = ("\t", ";", ",", SPACE)  # in order of preference
SAMPLE_ROWS = 200
SAMPLE_CELLS = 5000
MAX_SETTINGS = 20  # more labelled lines than this are a table, even if no label repeats

_DIGIT = re.compile(r"\d")


@dataclass
class Table:
    """A run of rows of one shape. Positions count from the first of the lines searched."""

    shape: RowShape
    header: Header
    start: int
    sample: list[list[str]]
    positions: list[int]  # of the sample's rows
    ended: bool  # a line that is not a row follows the sample
    doubtful: bool = False  # its commas may as well be decimal marks as delimiters

    @property
    def end(self) -> int:
        return self.positions[-1] + 1

    @property
    def words(self) -> int:
        return sum(kind(cell) is CellKind.WORD for cell in self.sample[0])

    def is_prose(self) -> bool:
        """Too short to tell from sentences with numbers in them, or a list of settings."""
        if not self.words:
            return len(self.sample) < 2
        if self.header and self.shape.delimiter != SPACE:
            return len(self.sample) < 2
        labels = {
            re.sub(r"\d", "", " ".join(cell for cell in row if kind(cell) is CellKind.WORD))
            for row in self.sample
        }
        return len(self.sample) < 3 or len(labels) == len(self.sample) < MAX_SETTINGS


@dataclass(frozen=True)
class TableSearch:
    """What is known before a search."""

    delimiters: tuple[str, ...]
    min_width: int
    previous: RowShape | None  # one row like those of the table before is enough to make a table

    def find(self, lines: list[str], *, final: bool) -> Table | None:
        """The first table; if these are the `final` lines, even one of a single row."""
        short: list[Table] = []
        position = 0
        while position < len(lines):
            table = self._table_at(lines, position)
            if table is None:
                position += 1
                continue
            resumes = self.previous and self.previous.cells(lines[position])
            repeats = not table.words and _first_like(table, short) is not table
            if resumes or repeats or not table.is_prose() or _breaks_off(table, lines):
                return _with_damaged_rows(_first_like(table, short), lines)
            short.append(table)
            position = table.end
        if not final or self.previous:
            return None
        likely = [t for t in short if t.header or not t.words or len(t.sample) > 1]
        wide = [table for table in likely if table.shape.width >= self.min_width] or likely
        best = max(reversed(wide), key=lambda t: (bool(t.header), len(t.sample)), default=None)
        return best and _with_damaged_rows(_first_like(best, short), lines)

    def _table_at(self, lines: list[str], start: int) -> Table | None:
        """The best reading of the rows from `start` on, among the delimiters."""
        if not (self.previous or _DIGIT.search(lines[start])) or ignorable(lines[start]):
            return None
        if self.previous and self.previous.cells(lines[start]):
            return _run(lines, start, self.previous)
        readings = {}
        for delimiter in self.delimiters:
            cells = split(lines[start], delimiter)
            parted = len(cells) > 1 or delimiter == SPACE or len(self.delimiters) == 1
            if parted and (numeric := _numeric_columns([cells])):
                readings[delimiter] = _run(lines, start, RowShape(delimiter, len(cells), numeric))
        best = max(readings.values(), key=self._merit, default=None)
        if best and best.shape.delimiter == "," and SPACE in readings:
            rival = readings[SPACE]
            commas = any("," in rival.sample[0][column] for column in rival.shape.numeric)
            best.doubtful = commas and self._merit(rival) == self._merit(best)
        return best

    def _merit(self, table: Table) -> tuple[int, ...]:
        named, numeric = bool(table.header.positions), table.shape.numeric
        return (
            table.shape.width >= self.min_width,
            bool(table.header) and table.shape.width > 1,
            sum(all(kind(row[i]) is not CellKind.DAMAGED for i in numeric) for row in table.sample),
            named and table.header.positions[0] == table.start - 1,
            -sum(kind(cell) in (CellKind.WORD, CellKind.DAMAGED) for cell in table.sample[0]),
        )


def _numeric_columns(rows: list[list[str]]) -> tuple[int, ...]:
    """The columns with more numbers than words."""
    columns = ([kind(cell) for cell in column] for column in zip(*rows, strict=True))
    return tuple(
        i for i, k in enumerate(columns) if k.count(CellKind.NUMBER) > k.count(CellKind.WORD)
    )


def _run(lines: list[str], start: int, shape: RowShape) -> Table:
    limit = max(min(SAMPLE_ROWS, SAMPLE_CELLS // shape.width), 5)
    sample: list[list[str]] = []
    positions: list[int] = []
    ended = False
    for position in range(start, len(lines)):
        if ignorable(lines[position]):
            continue
        cells = shape.cells(lines[position])
        if cells is None or len(sample) == limit:
            ended = cells is None
            break
        sample.append(cells)
        positions.append(position)
    header = find_header(lines, start, shape)
    if not header and len(sample) > 1 and _names_the_rest(sample):
        header = Header([sample.pop(0)], [positions.pop(0)])
    shape = replace(shape, numeric=_numeric_columns(sample) or shape.numeric)
    return Table(shape, header, positions[0], sample, positions, ended)


def _names_the_rest(sample: list[list[str]]) -> bool:
    """Whether the first row is a header though it has numbers: `time,0.5,0.9`, or pandas' `,0`."""
    first, rest = sample[0], sample[1:]
    if first == ["", *map(str, range(len(first) - 1))]:
        return all(row[0] for row in rest)
    return any(
        kind(name) is CellKind.WORD and all(kind(row[column]) is CellKind.NUMBER for row in rest)
        for column, name in enumerate(first)
    )


def _breaks_off(table: Table, lines: list[str]) -> bool:
    """Whether a header and its first rows are followed by a row of the wrong width."""
    shape = table.shape
    named = bool(table.header.positions) and shape.width > 1 and shape.delimiter != SPACE
    return named and any(map(shape.is_ragged, lines[table.end : table.end + 1]))


def _first_like(table: Table, short: list[Table]) -> Table:
    return next((other for other in short if other is table or _same_table(other, table)), table)


def _same_table(earlier: Table, later: Table) -> bool:
    """Whether a run too short to count alone has rows like those of a later one."""
    if earlier.shape != later.shape:
        return False
    if later.shape.width == 1 or not later.header:
        return not later.words or bool(earlier.header)
    return earlier.header.names == later.header.names or not (earlier.header or later.words)


def _with_damaged_rows(table: Table, lines: list[str]) -> Table:
    """Start the table at any missing or broken rows just above it, so that they are refused."""
    shape = table.shape
    if table.header.positions and shape.width > 1:
        start = max(table.header.positions) + 1
        return replace(table, start=start)
    start = top = table.start
    for position in range(table.start - 1, -1, -1):
        line = lines[position]
        if ignorable(line):
            continue
        if shape.cells(line) and line.strip(" *") and top == start:
            start = top = position
        elif shape.is_ragged(line):
            top = position
        else:
            break
    if top == table.start:
        return table
    header = find_header(lines, top, shape)
    return replace(table, start=top if header else start, header=header)
