"""Which columns are read, and which rows are kept."""

import re
import unicodedata
from decimal import Decimal, InvalidOperation

from stoprule.csv_store_columns import CASES, FIRST, LAST
from stoprule.readers.errors import TableError, flag, quote
from stoprule.readers.headers import Header
from stoprule.readers.notes import Notes, folded
from stoprule.readers.numbers import CellKind, kind, plain
from stoprule.readers.options import ReadOptions
from stoprule.readers.stan import LOG_DENSITY, is_parameter
from stoprule.readers.unused_columns import LABEL_NAME

IN_A_SENTENCE = 8
LISTED = 200

_TRUTHS = {"true": "1", "false": "0"}


class NoSuchColumn(TableError):
    """The table lacks a column that was asked for."""


_OF_A_STORE = {*FIRST, *LAST}


class Columns:
    """A table's columns. `possible` are those that may hold the observations."""

    def __init__(self, header: Header, width: int, possible: list[int]) -> None:
        self._header = header
        self.names = header.names or [""] * width
        self._width = width
        has_row_names = width > 1 and not self.names[0] and all(self.names[1:])
        self._possible = [i for i in possible if i or not has_row_names] or possible
        self._row_names = has_row_names
        self.of_a_sampler = LOG_DENSITY in self.names
        self.of_a_store = _OF_A_STORE.issubset(self.names)
        self.expanded = False  # by a pattern, or to every column

    def others(self, taken: set[int]) -> list[int]:
        """The columns that may label a run or hold a clock, besides these."""
        places = range(self._row_names, self._width)
        rest = [i for i in places if i not in taken]
        if self.of_a_store:
            return [i for i in rest if self.names[i] in CASES]
        return [i for i in rest if LABEL_NAME.fullmatch(self.names[i]) or not self.of_a_sampler]

    def label(self, column: int) -> str:
        name = self.names[column]
        return f"{column + 1} ({quote(name)})" if name else str(column + 1)

    def listing(self, columns: list[int]) -> str:
        more = len(columns) - IN_A_SENTENCE
        listed = ", ".join(map(self.label, columns[:IN_A_SENTENCE]))
        return f"{listed} and {more:,} more" if more > 0 else listed

    def _choices(self, columns: list[int]) -> list[str]:
        if len(columns) <= IN_A_SENTENCE or not self._header:
            return []
        lines = [f"{i + 1:>4}  {self.names[i][:200]}" for i in columns[:LISTED]]
        return lines + ["   ..."] * (len(columns) > LISTED)

    def choose(self, options: ReadOptions, place: str) -> list[int]:
        """Those that were asked for, or else the only ones that could be meant; then the extra."""
        extra = [self.find(column) for column in options.extra]
        if options.columns and (self._header or not options.names_optional):
            chosen = [self._expand(column, options.any_width) for column in options.columns]
            places = [i for each in chosen for i in each]
            if self.expanded:
                places = [i for i in dict.fromkeys(places) if i not in extra]
            return places + extra
        keys = [*dict(options.where), *options.by]
        free = [i for i in self._possible if i not in extra]
        taken = set(map(self.find, keys))
        possible = [i for i in free if i not in taken] or free
        if not options.columns and options.any_width:
            if self.of_a_sampler:
                possible = [i for i in possible if is_parameter(self.names[i])] or possible
            if self.of_a_store:
                own = {*_OF_A_STORE, *CASES}
                possible = [i for i in possible if self.names[i] not in own] or possible
            self.expanded = (self.of_a_sampler or options.every_column) and len(possible) > 1
        if len(possible) == options.width or self.expanded:
            return possible + extra
        if not possible:
            raise TableError(f"{place} has no column of numbers left to estimate from.")
        needed = "one is" if options.width == 1 else f"{options.width} are"
        noun = "column" if len(possible) == 1 else "columns"
        advice = f"Choose with {flag('column')}."
        if len(possible) > IN_A_SENTENCE and not self._header:
            advice += " If they are one series, write one number a line."
        choices = self._choices(possible)
        found = f"{len(possible):,} columns" if choices else f"{noun} {self.listing(possible)}"
        raise TableError(
            f"{place} has numbers in {found}, and {needed} needed.",
            advice if len(possible) > options.width else "",
            choices,
        )

    def _expand(self, wanted: str, allowed: bool) -> list[int]:
        """The column; or else the elements of a vector so named, or those that fit * and ?."""
        try:
            return [self.find(wanted)]
        except NoSuchColumn:
            marks = {"*": ".*", "?": ".", ".": r"[.\[]"}
            text = "".join(marks.get(c, re.escape(c)) for c in re.sub(r"\*+", "*", wanted))
            pattern = re.compile(rf"{text}(\.\d[\d.]*|\[.*\])?", re.IGNORECASE)
            found = [i for i in self._possible if pattern.fullmatch(self.names[i])]
            if not (found and allowed and self._header):
                raise
        self.expanded = True
        return found

    def find(self, wanted: str) -> int:
        """A column by its number from 1, its name, or its name in another case."""
        if wanted.isascii() and wanted.isdigit() and 1 <= int(wanted[:18]) <= self._width:
            return int(wanted) - 1
        for form in (str, folded):
            for names in (self.names, *self._header.rows):
                found = [i for i, name in enumerate(names) if name and form(name) == form(wanted)]
                if len(found) == 1:
                    return found[0]
                if found:
                    raise TableError(
                        f"Columns {self.listing(found)} have the same name.",
                        "Choose one by its number.",
                    )
        every = list(range(self._width))
        if choices := self._choices(every):
            known = f"The table has {self._width:,} others."
        elif self._header:
            known = f"The columns are {self.listing(every)}."
        else:
            known = f"No header has one name for each of the {self._width} in a row: give a number."
        raise NoSuchColumn(f"There is no column {quote(wanted)}. {known}", choices=choices)


class WhereFilter:
    """Keeps the rows whose cell equals one of some values, as text or as a number. True is 1."""

    def __init__(self, column: int, values: list[str], notes: Notes) -> None:
        self.column = column
        self.seen: dict[str, None] = {}  # a few of the values that did not match
        self._texts = {unicodedata.normalize("NFC", value.strip()) for value in values}
        self._near = {folded(value).rstrip(".") for value in values}
        self._numbers = {_exact(value, ".") for value in self._texts} - {None}
        self._unknown = set(CellKind) - {CellKind.NUMBER} if self._numbers else {CellKind.MISSING}
        self._notes = notes
        self.is_single = len(self._texts) == 1

    def keeps(self, cell: str, mark: str | None) -> bool:
        if unicodedata.normalize("NFC", cell) in self._texts:
            return True
        if self._numbers and _exact(cell, mark or ".") in self._numbers:
            return True
        if len(self.seen) < 10:
            self.seen[cell] = None
        if folded(cell).rstrip(".") in self._near:
            message = f"{flag('where')} left out rows with {quote(cell)}, which nearly matches."
            self._notes.warn("near_match", message)
        elif kind(cell) in self._unknown and cell.lower() not in _TRUTHS:
            self._notes.warn(
                "unknown_match",
                f"{flag('where')} left out rows whose column {self.column + 1} holds "
                f"{quote(cell)}. They may belong with those kept.",
            )
        return False


def _exact(cell: str, mark: str) -> Decimal | None:
    """Not a float, in which two long seeds may be equal."""
    text = (
        _TRUTHS.get(cell.lower()) or plain(cell, mark) or plain(cell, "," if mark == "." else ".")
    )
    try:
        return Decimal(text) if text else None
    except InvalidOperation:
        return None


def make_filters(columns: Columns, options: ReadOptions, notes: Notes) -> list[WhereFilter]:
    """Conditions on one column are alternatives; those on different columns must all hold."""
    values: dict[int, list[str]] = {}
    for column, value in options.where:
        values.setdefault(columns.find(column), []).append(value)
    return [WhereFilter(column, wanted, notes) for column, wanted in values.items()]
