"""One replication's result, from all that its command printed. That is never held whole."""

import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import IO

from stoprule.readers.errors import TableError, flag, quote
from stoprule.readers.formats import read_rows
from stoprule.readers.lines import SPACE, ignorable, split
from stoprule.readers.notes import Notes, Skip
from stoprule.readers.numbers import CellKind, kind
from stoprule.readers.options import ReadOptions
from stoprule.readers.sources import CHUNK
from stoprule.readers.text import decode, plain_lines
from stoprule_client._shared import fold

_LABELLED = re.compile(r"(?<![\w ])([\w ]{1,40}+[=:] *+)[-+]?\.?\d")

Text = Callable[[], Iterator[str]]
"""Gives the output in blocks of whole lines, from its start each time."""


def last_row(
    stdout: IO[bytes], stderr: IO[bytes], options: ReadOptions, notes: Notes
) -> list[float]:
    """The last line of numbers, or the last row that the options pick. Raises TableError.

    A line such as `nan` counts as one of numbers, so that it is refused and not passed over.
    """
    text = partial(_blocks, stdout, options.encoding, options.skip_lines)
    errors = partial(_blocks, stderr, options.encoding)
    options = replace(options, encoding="utf-8", skip_lines=0)
    if options.match:
        try:
            return _read(text(), options)
        except TableError as error:
            if not _has_text(errors) or (error.line and len(options.match) == 1):
                raise
        return _read(chain(errors(), text()), options)
    if not _has_text(text):
        raise TableError("It printed nothing.", f"{flag('match')} also reads standard error.")
    names = [fold(column) for column in options.columns if not column.isdecimal()]
    mention = _last_mention(text, [name.rpartition(".")[2] for name in names])
    if any((record := _json_with(name)).match(mention) for name in names):
        records = ("".join(record.findall(block)) for block in text())
        return _read(records, replace(options, skip_text=True))
    if options.where or options.table or mention or (names and not options.names_optional):
        return _read(text(), replace(options, table=options.table or "all", skip_text=True))
    return _read_last_numbers(text, options, notes)


def _blocks(file: IO[bytes], encoding: str | None, skipped: int = 0) -> Iterator[str]:
    """Skipped lines are left empty, so that the others keep their numbers."""
    file.seek(0)
    for block in plain_lines(decode(iter(partial(file.read, CHUNK), b""), encoding, Notes())):
        *gone, rest = (block if block.endswith("\n") else f"{block}\n").split("\n", skipped)
        skipped -= len(gone)
        yield "\n" * len(gone) + rest


def _has_text(text: Text) -> bool:
    return any(block.strip() for block in text())


def _json_with(name: str) -> re.Pattern[str]:
    """Finds the lines that are JSON objects with this key."""
    key = re.escape(name.rpartition(".")[2])
    return re.compile(rf'^\{{.*"(?:[^"\n]*\.)?{key}" *:.*\n?', re.IGNORECASE | re.MULTILINE)


def _last_mention(text: Text, names: list[str]) -> str:
    def mentions(part: str) -> bool:
        return any(name in fold(part) for name in names)

    blocks = deque(filter(mentions, text() if names else ()), 1)
    return _last_line(blocks, mentions)


def _last_line(blocks: Iterable[str], fits: Callable[[str], object]) -> str:
    found = ""
    for block in blocks:
        found = next(filter(fits, reversed(block.split("\n"))), found)
    return found


def _read_last_numbers(text: Text, options: ReadOptions, notes: Notes) -> list[float]:
    def is_numbers(line: str) -> bool:
        return not ignorable(line) and all(
            kind(cell.strip('"')) is not CellKind.WORD
            for cell in _cells(*_chosen_cells(line, options))
        )

    tail = deque(text(), 2)  # most often it is there, and the rest need not be parsed
    if not (line := _last_line(tail, is_numbers) or _last_line(text(), is_numbers)):
        last = _last_line(tail, lambda line: not ignorable(line))
        numbered = options.columns and not options.names_optional
        wanted = (
            f"a number in column {' and '.join(options.columns)}" if numbered else "only numbers"
        )
        last = last and f"; its last is {quote(last)}"
        raise TableError(f"No line holds {wanted}{last}.", f"Pick the result with {flag('match')}.")
    if not notes.remarks:
        notes.remark("line", f"Reading the last line of numbers, as {quote(line)}.")
        other = _last_line(tail, lambda other: other != line and _LABELLED.search(other))
        if labels := _LABELLED.findall(other):
            pattern = re.sub(r"\d+", r"\\d+", labels[-1].lstrip()) + "([^ ,;]+)"
            advice = f"To read that, give {flag('match', pattern)}."
            notes.remark("label", f"Another line has a labelled number: {quote(other)}. {advice}")
    part, how = _chosen_cells(line, options)
    if options.infinite:  # the reader finds a table by its finite numbers
        part = f"{re.sub('(?i)inf(inity)?', '0', part)}\n{part}"
    try:
        return _read([f"{part}\n"], how)
    except TableError as error:
        complaint = f"{'It' if error.line else ''}{error.reason} {error.advice}"
        raise TableError(f"Its last line of numbers is {quote(line)}.", complaint) from None


def _chosen_cells(line: str, options: ReadOptions) -> tuple[str, ReadOptions]:
    """The line cut down to the columns that were asked for by number, and how to read that."""
    if not options.columns or options.names_optional:
        return line, options
    marks = (mark for mark in ";\t," if mark in line and mark != options.decimal)
    cells = split(line, options.delimiter or next(marks, SPACE))
    places = [int(column[:18]) - 1 for column in options.columns]
    chosen = [cells[place] if 0 <= place < len(cells) else "absent" for place in places]
    return "\t".join(cell or "NA" for cell in chosen), replace(options, columns=(), delimiter="\t")


def _cells(line: str, options: ReadOptions) -> list[str]:
    if options.delimiter:
        return split(line, options.delimiter)
    return split(re.sub("[,;]", SPACE, line), SPACE)


class _NotesOfGaps(Notes):
    last_missing = 0  # the line of the last row that was left out for a missing value

    def skip(self, why: Skip, first: int, last: int | None = None) -> None:
        super().skip(why, first, last)
        if why is Skip.MISSING:
            self.last_missing = last or first


def _read(blocks: Iterable[str], options: ReadOptions) -> list[float]:
    notes = _NotesOfGaps()
    found = read_rows((block.encode() for block in blocks if block), options, notes)
    if not (last := deque((rows for rows in found if len(rows.values)), 1)):
        raise TableError("No row of numbers is left.")
    if notes.last_missing > last[0].lines[-1]:
        reason = ", its last row, has a missing value, and no earlier row can stand in for it."
        raise TableError(reason, line=notes.last_missing)
    row: list[float] = last[0].values[-1].tolist()
    return row
