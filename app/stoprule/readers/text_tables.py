"""Reads text table by table: finds each, and reads, passes over or refuses it."""

import re
from collections.abc import Iterable, Iterator

from stoprule.readers.columns import NoSuchColumn, WhereFilter
from stoprule.readers.errors import TableError, flag, quote, skipping
from stoprule.readers.headers import names_in
from stoprule.readers.lines import SPACE, LineQueue, RowShape, ignorable
from stoprule.readers.notes import PATIENT_LINES, Notes, Skip
from stoprule.readers.numbers import CellKind, kind
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.plumed import periodic_ranges
from stoprule.readers.stan import find_warmup
from stoprule.readers.table_rows import Ambiguous, RowReader
from stoprule.readers.table_search import DELIMITERS, Table, TableSearch
from stoprule.readers.text import CONTINUED, whole_lines

WINDOW_LINES = 1000
WINDOW_CHARACTERS = 1 << 22
ROWS_TO_RESOLVE = 20  # rows of a live input that may go by before an ambiguity is refused
MESSAGE_LINES = 5

_LABEL = re.compile(r'\b[A-Za-z_]\w*+"? ?[=:] ?(?=[-+.]?\d)')
_MESSAGE = re.compile(r"\W*(?:warn|warning|error|info|note|notice|debug)\b", re.IGNORECASE)
_EXCEL_DELIMITER = re.compile(r'"?sep=([^\w"])"?\s*', re.IGNORECASE)


class TextReader:
    """Iterating gives the observations in blocks.

    A table is sought in a window of lines. On a `live` input the window is whatever has come, so
    that a slow producer's second or third row starts the flow.
    """

    def __init__(
        self, texts: Iterable[str], options: ReadOptions, notes: Notes, *, live: bool = False
    ) -> None:
        self._queue = LineQueue(whole_lines(texts), options.skip_lines)
        self._options, self._notes, self._live = options, notes, live
        self._delimiters = _delimiters(options)
        self._window: list[str] = []
        self._previous: Table | None = None  # the last table that was read or counted
        self._tables = 0
        self._stray: tuple[int, str] | None = None  # the first line of text since that table
        self._unsuited: NoSuchColumn | None = None
        self._filters: list[WhereFilter] = []
        self._first_text: tuple[int, str] | None = None

    @property
    def _top(self) -> int:
        """The number of the window's first line."""
        return self._queue.number - len(self._window)

    def __iter__(self) -> Iterator[RowBlock]:
        self._read_declared_delimiter()
        wanted = self._options.table
        while found := self._next_table():
            table, reader = found
            if reader is None:
                self._pass_over(table.shape)
                while self._interruption(table):
                    self._pass_over(table.shape)
                continue
            self._filters = reader.filters
            yield from reader.read(self._queue)
            if wanted == self._tables:
                if interruption := self._interruption(table):
                    raise TableError(interruption, skipping("text"))
                if self._queue.peek() is not None:
                    message = f"Table {wanted} ends above line {self._queue.number}."
                    self._notes.remark("table", message)
                break
        if not self._notes.rows:
            raise self._nothing_read()
        if self._stray:
            number, text = self._stray
            message = f"The text below the table was skipped, from line {number}: {quote(text)}."
            self._notes.warn("trailing_text", message)
        if wanted == "all" and self._tables > 1:
            self._notes.remark("table", f"Pooled {self._tables:,} tables.")

    def _read_declared_delimiter(self) -> None:
        queue = self._queue
        lines = queue.take()
        if lines and (declared := _EXCEL_DELIMITER.fullmatch(lines[0])):
            self._delimiters = (self._options.delimiter or declared[1],)
            self._notes.skip(Skip.COMMENT, queue.number - len(lines))
            del lines[0]
        queue.put_back(lines)

    def _next_table(self) -> tuple[Table, RowReader | None] | None:
        """Leaves the queue at the table's first row. It has no reader if it is not wanted."""
        options = self._options
        numbers = [int(c[:18]) for c in options.columns if c.isascii() and c.isdigit()]
        previous = self._previous.shape if self._previous else None
        search = TableSearch(self._delimiters, max([options.width, *numbers]), previous)
        while True:
            lines = self._queue.take()
            self._window += lines
            final = not lines
            size = len(self._window)
            full = size >= WINDOW_LINES or (
                size > 10 and sum(map(len, self._window)) >= WINDOW_CHARACTERS
            )
            if not (final or full or (self._live and self._queue.drained)):
                continue
            if table := search.find(self._window, final=final):
                try:
                    reader = self._reader_for(table)
                except Ambiguous:
                    if final or full or table.ended or len(table.sample) >= ROWS_TO_RESOLVE:
                        raise
                    continue
                self._release(table.start, table.header.positions)
                self._queue.put_back(self._window)
                self._window, self._stray = [], None
                return table, reader
            if self._live and not (final or self._previous) and self._queue.number > PATIENT_LINES:
                self._say_waiting(lines)
            if final or full:
                self._release(size if final else size // 2)
            if final:
                return None

    def _say_waiting(self, lines: list[str]) -> None:
        if text := next((line for line in reversed(lines) if not ignorable(line)), None):
            said = f"No table has come yet, only such lines as {quote(text)}."
            self._notes.remark("waiting", f"{said} {_suggest_match(text)}".rstrip())

    def _reader_for(self, table: Table) -> RowReader | None:
        options, previous = self._options, self._previous
        resumes = previous is not None and previous.shape.width == table.shape.width
        if previous and resumes and not table.header:
            table.header.rows = previous.header.rows
        warmup = find_warmup(self._window, table.start)
        wanted = options.table in (None, "all", self._tables + 1)
        try:
            reader = RowReader(
                table, self._top, warmup, options, self._notes if wanted else Notes()
            )
        except NoSuchColumn as error:
            if not (table.ended or previous or options.table):
                raise self._with_cause(error, table) from None
            if resumes and options.table is None:
                raise self._second_table(table) from None
            self._unsuited = self._unsuited or self._with_cause(error, table)
            return None
        except TableError:
            if previous and options.table is None:
                raise self._second_table(table) from None
            if wanted:
                raise
        if previous and options.table is None:
            raise self._second_table(table)
        self._tables += 1
        self._previous = table
        if not wanted:
            return None
        self._warn_of_numbers_above(table)
        self._notes.ranges |= periodic_ranges(self._window[: table.start])
        return reader

    def _with_cause(self, error: NoSuchColumn, table: Table) -> NoSuchColumn:
        above = [i for i in range(table.start) if not ignorable(self._window[i])]
        if table.header or not above:
            return error
        line = f"line {self._top + above[-1]}, {quote(self._window[above[-1]])}"
        return NoSuchColumn(f"{error.problem} Above the rows is {line}.")

    def _second_table(self, table: Table) -> TableError:
        position = next(
            i for i, line in enumerate(self._window) if ignorable(line) is not Skip.EMPTY
        )
        number, text = self._stray or (self._top + position, self._window[position])
        choose = f"Choose one with {flag('table', 'N')}, or pool them with {flag('table', 'all')}."
        previous = self._previous
        if (
            previous
            and table.shape.width == previous.shape.width
            and (table.shape.width == 1 or not table.header.positions)
            and not previous.header.recurs_in(text, table.shape)
        ):
            advice = f"{skipping('text')} Or are there several tables? {choose}"
            return TableError(_interrupted(number, text), advice)
        return TableError(f"A second table starts at line {number}: {quote(text)}.", choose)

    def _warn_of_numbers_above(self, table: Table) -> None:
        """A line such as `about 1.5` may be a title, or a first row that went wrong."""
        line = self._window[table.start - 1] if table.start else ""
        if ignorable(line) or (table.header and table.shape.width > 1):
            return
        words = re.findall(r"[^\s;]+", line)
        figures = [
            w for w in words if kind(w) is not CellKind.WORD and not (table.header and w.isdigit())
        ]
        if figures and len(words) <= len(figures) + 2:
            number = self._top + table.start - 1
            message = f"Line {number} is unlike the rows below and gave no value: {quote(line)}."
            self._notes.warn("unlike_first_line", message)

    def _release(self, count: int, header: Iterable[int] = ()) -> None:
        """Account for the window's first lines, which are no rows, and forget them."""
        top, why = self._top, None
        for position, line in enumerate(self._window[:count]):
            if position in header or line == CONTINUED:
                why = None
                continue
            if why is not Skip.TEXT:  # prose is one stretch, empty lines and all
                why = ignorable(line) or Skip.TEXT
            self._notes.skip(why, top + position)
            if why is Skip.TEXT:
                self._first_text = self._first_text or (top + position, line)
                if self._previous:
                    self._stray = self._stray or (top + position, line)
        del self._window[:count]

    def _pass_over(self, shape: RowShape) -> None:
        started = False
        while lines := self._queue.take():
            first = self._queue.number - len(lines)
            for position, line in enumerate(lines):
                if started and self._ends(line, shape):
                    self._queue.put_back(lines[position:])
                    return
                started = started or not ignorable(line)
                self._notes.skip(Skip.OTHER_TABLE, first + position)

    def _interruption(self, table: Table) -> str | None:
        """If the table stopped at a message and its rows go on, passes over that and says so.

        Text between rows may also be the title of another table. It is a message if it reads
        like one, or if tables here have headers of their own and the rows below it have none.
        """
        queue, shape = self._queue, table.shape
        first, lines = queue.number, list[str]()
        while len(lines) <= MESSAGE_LINES and (more := queue.take()):
            lines += more
        row = next(
            (
                i
                for i, line in enumerate(lines[: MESSAGE_LINES + 1])
                if not ignorable(line) and shape.cells(line)
            ),
            0,
        )
        text = lines[:row]
        headed = self._tables > 1 and bool(table.header.positions)
        if not (text and (headed or _MESSAGE.match(text[0]))) or any(
            table.header.recurs_in(line, shape) or _heads(line, shape) for line in text
        ):
            queue.put_back(lines)
            return None
        queue.put_back(lines[row:])
        self._notes.skip(Skip.OTHER_TABLE, first, first + row - 1)
        return _interrupted(first, text[0])

    def _ends(self, line: str, shape: RowShape) -> bool:
        """Whether a table that is passed over ends where it would if it were read."""
        why = ignorable(line)
        if why is Skip.EMPTY or (not why and shape.cells(line)):
            return False
        if self._previous and self._previous.header.recurs_in(line, shape):
            return True
        return not why and (not self._options.skip_text or shape.is_ragged(line))

    def _nothing_read(self) -> TableError:
        wanted, notes = self._options.table, self._notes
        if self._unsuited and not self._tables:
            return self._unsuited
        if isinstance(wanted, int) and 0 < self._tables < wanted:
            return TableError(f"There is no table {wanted}: the input holds {self._tables}.")
        if notes.filtered:
            seen = "; ".join(
                f"column {f.column + 1} holds {', '.join(map(quote, f.seen))}"
                for f in self._filters
                if f.seen
            )
            return TableError(f"No row matches {flag('where')}: {seen}.")
        if self._queue.number == self._options.skip_lines + 1 and not notes.skipped:
            return TableError("The input is empty.")
        if self._first_text and not self._tables:
            number, text = self._first_text
            problem = f"No rows of numbers were found. Line {number} is {quote(text)}."
            return TableError(problem, _suggest_match(text))
        return notes.refusal("No rows of numbers were found.")


def _interrupted(number: int, text: str) -> str:
    return f"Line {number} is not a row of numbers, and more rows follow: {quote(text)}."


def _suggest_match(line: str) -> str:
    if not (labels := _LABEL.findall(line[:1000])):
        return ""
    return f"To pick values out of text, try {flag('match', labels[-1] + '([^ ,;}]+)')}."


def _heads(line: str, shape: RowShape) -> bool:
    return not _MESSAGE.match(line) and names_in(line, shape) is not None


def _delimiters(options: ReadOptions) -> tuple[str, ...]:
    if options.delimiter:
        return (options.delimiter,)
    if options.decimal == ",":
        return ("\t", ";", SPACE, ",")
    return DELIMITERS
