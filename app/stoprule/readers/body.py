"""A request's text body. A reply has no room for notes, so what a file may skip is refused."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stoprule.errors import InvalidBatch
from stoprule.readers.errors import TableError, quote
from stoprule.readers.fast_path import read_block
from stoprule.readers.lines import SPACE, RowShape, ignorable, split
from stoprule.readers.notes import Notes, Skip
from stoprule.readers.numbers import CellKind, NumberParser, kind
from stoprule.readers.options import ReadOptions
from stoprule.readers.text import decode, whole_lines
from stoprule.readers.text_tables import TextReader

BLOCK = 1 << 18
MAX_HEAD_LINES = 1000

_NOT_A_NAME = re.compile(r"true|false|.*[.,]\d.*", re.IGNORECASE)
_THREE_HUNDREDS = re.compile(r"\d{3}(?:,\d{3}){2,}(?:\.\d*)?")
_RUN_TOGETHER = re.compile(r"(?<![\d.eEdD+-])[+-]?(?:0\d|\d{17})[\d.]*|\d*\.\d*\.[\d.]*|^\s*#.*")
_CURL = "`curl -d @file` drops line ends; use `curl --data-binary @file`."


def parse_text_body(
    data: bytes,
    *,
    charset: str | None = None,
    width: int = 1,
    columns: Sequence[str] | None = None,
    joined: bool = False,
    infinite: bool = False,
) -> NDArray[np.float64]:
    """The body's observations, as rows of `width`.

    The body has one observation a line, under at most one header, by which `columns` are found.
    Single numbers may instead all stand on one line. `joined` says that the sender may have
    dropped line ends, as `curl -d @file` does. `infinite` lets infinities through.
    """
    text = "".join(decode([data], charset, Notes())).removeprefix("\ufeff").rstrip(" \r\n")
    one_line = "\n" not in text and "\r" not in text
    joined = joined and one_line
    try:
        if joined and (suspect := _RUN_TOGETHER.search(text[:1000])):
            raise TableError(f"Line 1: {quote(suspect[0])} may be several lines run together.")
        if not text.strip():
            return np.empty((0, width))
        if one_line and width == 1 and not ignorable(text):
            return _read_series(text.strip(), infinite)
        values = _read_plain(text, width)
        options = ReadOptions(width, tuple(columns or ()), names_optional=True, infinite=infinite)
        return _read_table(text, options) if values is None else values
    except TableError as error:
        advice = _CURL if joined else _usual_form(width, columns)
        raise InvalidBatch(f"{error.problem} {advice}") from None


def _usual_form(width: int, columns: Sequence[str] | None) -> str:
    numbers = "one number" if width == 1 else f"{width} numbers"
    names = f" ({', '.join(columns[:10])})" if columns and len(columns) <= 10 else ""
    return f"Send {numbers} a line{names}, with decimal points, or send JSON."


def _texts(text: str) -> Iterator[str]:
    yield from (text[start : start + BLOCK] for start in range(0, len(text), BLOCK))
    yield "\n"


def _read_plain(text: str, width: int) -> NDArray[np.float64] | None:
    """Nothing but full rows, which is what programs send, needs no search for the table."""
    shape = RowShape("," if "," in text[:BLOCK] else SPACE, width, tuple(range(width)))
    parts = []
    for block in whole_lines(_texts(text)):
        found = read_block(block, shape, shape.numeric, NumberParser(".", Notes()))
        if found is None:
            return None
        parts.append(found[0])
    return np.concatenate(parts)


def _read_series(line: str, infinite: bool) -> NDArray[np.float64]:
    """Single numbers on one line, with one kind of separator."""
    unquoted = re.sub(r'"[^"]*"', "0", line)
    delimiter = next((mark for mark in ";\t," if mark in unquoted), SPACE)
    if delimiter == "," and kind(line) is CellKind.NUMBER and not _THREE_HUNDREDS.fullmatch(line):
        raise TableError(f"Line 1: {quote(line)} may be one number or several.")
    line = line.removesuffix(delimiter)
    if '"' not in line:
        plain = line.replace(delimiter, "\n")
        if (values := _read_plain(plain, 1)) is not None:
            return values
    cells = split(line, delimiter)
    numbers = NumberParser(None, Notes())
    numbers.learn(cells[:MAX_HEAD_LINES])
    values = np.empty((len(cells), 1))
    for index, cell in enumerate(cells):
        if (value := numbers.read(cell, 1, infinite=infinite)) is None:
            raise TableError(f"Line 1: value {index + 1} is missing: {quote(cell)}.")
        values[index] = value
    return values


class _Strict(Notes):
    """Turns whatever would lose a line, or pool two tables, into a refusal."""

    def skip(self, why: Skip, first: int, last: int | None = None) -> None:
        if why not in (Skip.COMMENT, Skip.EMPTY):
            raise TableError(f"Line {first} is not a row of numbers.")


def _read_table(text: str, options: ReadOptions) -> NDArray[np.float64]:
    width, columns = options.width, options.columns
    head = re.split(r"\r\n?|\n", text[:BLOCK], maxsplit=MAX_HEAD_LINES)
    content = [(number, line) for number, line in enumerate(head, 1) if not ignorable(line)]
    if not content and len(text) <= BLOCK:
        return np.empty((0, width))
    named = bool(content) and _is_header(content[0][1])
    if content and not named and CellKind.WORD in map(kind, _words(content[0][1])):
        raise _not_a_row(*content[0])
    # A comment is a header only if it holds the session's columns.
    named |= any(columns[0] in line for line in head[:50] if columns and ignorable(line))
    reader = TextReader(_texts(text), replace(options, columns=columns * named), _Strict())
    parts = list(reader)
    first = int(parts[0].lines[0])
    for index, (number, line) in enumerate(content):
        if number < first and (index or not _is_header(line)):
            raise _not_a_row(number, line)
    return np.concatenate([part.values for part in parts])


def _not_a_row(number: int, line: str) -> TableError:
    return TableError(f"Line {number} is not a row of numbers: {quote(line)}.")


def _words(line: str) -> list[str]:
    return re.findall(r'[^,;\t "]+', line.partition(" #")[0])


def _is_header(line: str) -> bool:
    names = _words(line)
    kinds = {kind(name) for name in names}
    return CellKind.WORD in kinds and not (
        CellKind.NUMBER in kinds or any(_NOT_A_NAME.fullmatch(name) for name in names)
    )
