"""What a cell means: a number in one of its spellings, a missing value, or text."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from enum import Enum
from functools import lru_cache

from stoprule.readers.errors import TableError, flag, quote
from stoprule.readers.notes import Notes

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_TO_ASCII = _FULL_WIDTH | str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019", "--''''")


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    # Fortran writes D or Q for E, and drops the letter before an exponent of three digits.
    return re.compile(
        rf"(?P<digits>[+-]?(?:\d++(?:[{mark}]\d*+)?|[{mark}]\d++"
        rf"|[1-9]\d{{0,2}}(?P<group>[{group}'])\d{{3}}(?:(?P=group)\d{{3}})*+(?:[{mark}]\d*+)?))"
        r"(?:[eEdDqQ](?P<power>[+-]?\d++)|(?<=[.,\d]\d{3})(?P<bare_power>[+-]\d{3}))?",
        re.ASCII,
    )


_SPELLINGS = {".": _spelling(".", ","), ",": _spelling(",", ".")}
_MISSING = re.compile(
    r"|[+-]?nan(?:\(\w*\))?|n/?a|<na>|null|none|nil|missing|undefined|[-.?]|--|\*+"
    r"|-?1\.#(?:ind|qnan)\d*|#n/a|#(?:div/0|value|ref|num|null|spill|calc|zahl|wert)!|#name\?|#nv|err:\d+",
    re.IGNORECASE,
)
_INFINITE = re.compile(r"[+-]?(?:inf|infinity|∞|1\.#inf\d*)", re.IGNORECASE)
# A number with something stuck to it, such as 3.5ms, $12, (4.0), 1.5e or 1.52.0.
_DAMAGED = re.compile(r"[-+(<>~$€£\"]{0,2}[.,]?\d[\d.,]*+(?:[eEdD][+-]?\d*+)? ?[^\d\s]{0,8}")
_AS_PRINTED = re.compile(r"-?\d++(?:\.\d++)?(?:[eE][+-]?\d++)?")
_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}(?!\d)")


class CellKind(Enum):
    NUMBER = "number"
    MISSING = "missing"
    DAMAGED = "damaged"  # meant for a number, but not a finite one
    WORD = "word"


def plain(cell: str, mark: str) -> str | None:
    """The cell as Python spells it, if it is a number with this decimal mark."""
    match = _SPELLINGS[mark].fullmatch(cell if cell.isascii() else cell.translate(_TO_ASCII))
    if match is None or (match["bare_power"] and mark not in match["digits"]):
        return None
    if match["digits"].endswith(","):
        return None  # a delimiter, where 5. would be a number
    digits = match["digits"].replace(match["group"] or "'", "").replace(",", ".")
    power = match["power"] or match["bare_power"]
    return f"{digits}e{power}" if power else digits


def kind(cell: str) -> CellKind:
    return _kind(cell) if len(cell) < 1000 else CellKind.WORD


@lru_cache(maxsize=1024)
def _kind(cell: str) -> CellKind:
    if plain(cell, ".") or plain(cell, ","):
        return CellKind.NUMBER
    if _MISSING.fullmatch(cell):
        return CellKind.MISSING
    return (
        CellKind.DAMAGED if _INFINITE.fullmatch(cell) or _DAMAGED.fullmatch(cell) else CellKind.WORD
    )


def unambiguous(number: str) -> str:
    """A number as programs print it, but with 1.2340 for 1.234, which text may write for 1234."""
    found = _MAYBE_THOUSANDS.match(number)
    return f"{found[0]}0{number[found.end() :]}" if found else number


def timestamp(cell: str) -> float | None:
    """The seconds since 1970 of a date in ISO 8601. With no zone it is taken as UTC."""
    try:
        moment = datetime.fromisoformat(cell) if cell[4:5] == "-" else None
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else None


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for cell in cells:
        point, comma = plain(cell, "."), plain(cell, ",")
        if (point is None) != (comma is None):
            return "." if point else ","
    return None


class NumberParser:
    """Reads the cells of one table, which all have the same decimal mark.

    1,234 is read as a thousand only if the mark was given or a cell like 1,234.5 has shown it.
    In a `typed` table the mark is only that of the cells that were text.
    """

    def __init__(self, given: str | None, notes: Notes, *, typed: bool = False) -> None:
        self.mark, self.typed = given, typed
        self.thousands = given is not None
        self._notes = notes

    def learn(self, cells: list[str]) -> None:
        """Take what a sample of cells shows, unless it is known already."""
        cells = [cell for cell in cells if not self._was_a_number(cell)]
        if self.mark is None:
            self.mark = evident_mark(cells)
            if self.mark == ",":
                self._notes.remark("decimal", "Commas are read as decimal marks.")
        if mark := self.mark:
            self.thousands |= any(_shows_groups(cell, mark) for cell in cells)

    def _was_a_number(self, cell: str) -> bool:
        return self.typed and bool(_AS_PRINTED.fullmatch(cell)) and not _MAYBE_THOUSANDS.match(cell)

    def read(self, cell: str, line: int, *, infinite: bool = False) -> float | None:
        """The cell's value, or None if it is missing."""
        if self._was_a_number(cell) and math.isfinite(value := float(cell)):
            return value
        if self.mark is None:
            self.learn([cell])
        mark = self.mark or "."
        other = "," if mark == "." else "."
        text = plain(cell, mark)
        if text is None:
            if kind(cell) is CellKind.MISSING:
                return None
            if infinite and _INFINITE.fullmatch(cell):
                return -math.inf if cell[0] == "-" else math.inf
            raise _not_a_number(cell, line, other)
        if other in cell:
            self.thousands |= _shows_groups(cell, mark)
            if not self.thousands:
                raise ambiguous_mark(cell, line)
            self._notes.remark("thousands", f"{quote(cell)} is read as {text}.")
        elif mark in cell:
            self.mark = mark
        if not math.isfinite(value := float(text)):
            raise TableError(f": {quote(cell)} is too large for a 64-bit float.", line=line)
        return value


def _shows_groups(cell: str, mark: str) -> bool:
    other = "," if mark == "." else "."
    return other in cell and plain(cell, mark) is not None and plain(cell, other) is None


def ambiguous_mark(cell: str, line: int) -> TableError:
    return TableError(
        f": {quote(cell)} may have a decimal mark or a thousands separator.",
        f"Give {flag('decimal', '.')} or {flag('decimal', ',')}.",
        line=line,
    )


def _not_a_number(cell: str, line: int, other: str) -> TableError:
    if plain(cell, other):
        name = "comma" if other == "," else "point"
        return TableError(f": {quote(cell)} has a decimal {name}, unlike the rest.", line=line)
    finite = "finite " if _INFINITE.fullmatch(cell) else ""
    return TableError(f": {quote(cell)} is not a {finite}number.", line=line)
