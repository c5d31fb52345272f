"""JSON Lines: an object or an array on each line."""

import json
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any, Literal

from stoprule.readers.columns import Columns, NoSuchColumn
from stoprule.readers.errors import TableError, quote, skipping
from stoprule.readers.headers import Header
from stoprule.readers.lines import LineQueue, ignorable
from stoprule.readers.notes import Notes, Skip
from stoprule.readers.numbers import CellKind, kind, unambiguous
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.row_picker import RowPicker
from stoprule.readers.text import plain_lines

LONGEST_HEAD = 1 << 18  # characters examined to tell JSON from text
MOST_LINES_AHEAD = 1000  # in which a key that was asked for must appear

DECODER = json.JSONDecoder(parse_float=unambiguous, parse_int=str, parse_constant=str)
_LITERALS: dict[bool | None, str] = {True: "1", False: "0", None: ""}
COMMENTS = re.compile(r"\ufeff?(?:\s*+(?:#|//|```)[^\r\n]*+)*+\s*+")
_CUT_TOKEN = re.compile(r'\s*("[^\n]*|[\w.+-]*)')


Form = Literal["lines", "document", "text"]


def json_form(texts: Iterator[str]) -> tuple[Form, Iterator[str]]:
    """Which the input is, and the texts again. A line of JSON above a table leaves it text."""
    head, verdict = "", None
    while verdict is None:
        text = next(texts, None)
        head += text or ""
        final = text is None or len(head) > LONGEST_HEAD
        verdict = _judge(COMMENTS.sub("", head, count=1), final)
    return verdict, chain([head], texts)


def _judge(head: str, final: bool) -> Form | None:
    """None if it takes more of the input to tell."""
    if not head.startswith(("{", "[")):
        return "text" if head or final else None
    try:
        _, end = DECODER.raw_decode(head)
    except json.JSONDecodeError as error:
        damaged = error.lineno > 1 and head.rstrip().endswith(("}", "]"))
        if not (damaged or _CUT_TOKEN.fullmatch(head, error.pos)):
            return "text"
        return "document" if final else None
    except RecursionError:
        return "document"
    if not (rest := COMMENTS.sub("", head[end:], count=1)):
        return "document" if final else None
    if not rest.startswith(("{", "[")):
        return "text"
    if re.search("[\r\n]", head[:end]):
        return "document"
    return "lines" if rest[0] == head[0] and re.match(r"[ \t]*[\r\n]", head[end:]) else "text"


class JsonLinesReader:
    """The keys are the columns, with a nested one as `a.b`; or the places, in arrays."""

    def __init__(self, texts: Iterable[str], options: ReadOptions, notes: Notes) -> None:
        self._queue = LineQueue(plain_lines(texts), options.skip_lines)
        self._options, self._notes = options, notes
        self._picker: RowPicker | None = None
        self._keys: dict[str, bool] = {}  # and whether each has held a number
        self._named = False
        self._ahead: list[tuple[int, dict[str, str]]] = []

    def read(self) -> Iterator[RowBlock]:
        """Yields all that comes before an error."""
        for lines in self._queue.numbered():
            try:
                for number, line in lines:
                    self._read_line(line, number)
            finally:
                yield from self._picker.take() if self._picker else ()
        self._begin(final=True)
        yield from self._picker.take() if self._picker else ()
        if not self._notes.rows:
            raise self._notes.refusal("No line gave a value.")

    def _read_line(self, line: str, number: int) -> None:
        if why := ignorable(line):
            self._notes.skip(why, number)
            return
        try:
            record = DECODER.decode(line)
            cells = dict(flatten(record)) if isinstance(record, dict | list) else None
        except (ValueError, RecursionError):
            cells = None
        if cells is None:
            if number == self._queue.unfinished:
                self._notes.unfinished(line, number, used=False)
            elif self._options.skip_text:
                self._notes.skip(Skip.TEXT, number)
            else:
                reason = f" is not a JSON object or array: {quote(line)}."
                raise TableError(reason, skipping("text"), line=number)
        elif self._picker:
            self._pick(self._picker, cells, number)
        else:
            self._named |= isinstance(record, dict)
            for key, cell in cells.items():
                self._keys[key] = self._keys.get(key, False) or kind(cell) is not CellKind.WORD
            self._ahead.append((number, cells))
            if len(self._ahead) > 1:
                self._begin(final=len(self._ahead) >= MOST_LINES_AHEAD)

    def _begin(self, *, final: bool) -> None:
        """Choose the columns from the lines so far, unless one that is asked for may yet come."""
        if self._picker or not self._ahead:
            return
        header = Header([list(self._keys)] if self._named else [])
        possible = [place for place, numeric in enumerate(self._keys.values()) if numeric]
        try:
            columns = Columns(header, len(self._keys), possible)
            place = self._notes.place or "Line {}".format
            picker = RowPicker(columns, place(self._ahead[0][0]), self._options, self._notes)
        except TableError as error:
            if final or (possible and not isinstance(error, NoSuchColumn)):
                raise
            return
        picker.announce()
        self._picker = picker
        for number, cells in self._ahead:
            self._pick(picker, cells, number)

    def _pick(self, picker: RowPicker, cells: dict[str, str], number: int) -> None:
        if not self._named and len(cells) > len(self._keys):
            raise TableError(" has more values than those above it.", line=number)
        if picker.keeps(row := [cells.get(key, "") for key in self._keys]):
            picker.add(row, number)


def flatten(record: dict[str, Any] | list[Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in record.items() if isinstance(record, dict) else enumerate(record, 1):
        if isinstance(value, dict | list):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value.strip() if isinstance(value, str) else _LITERALS[value]
