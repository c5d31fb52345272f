"""A workbook's sheet as lines of text, through calamine, so that its table is found as in text."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from stoprule.readers import workbook_xml
from stoprule.readers.errors import TableError, flag, quote
from stoprule.readers.extras import library, seekable
from stoprule.readers.notes import Notes
from stoprule.readers.numbers import unambiguous

BLOCK_LINES = 1 << 12

_MEANS_MORE_IN_TEXT = re.compile(r'["#(]|^[%@!/]')
_COMMENT = re.compile(r"(?:[#%@!]|//).* ")


def sheet_lines(chunks: Iterable[bytes], wanted: str | None, notes: Notes) -> Iterator[str]:
    """A line for each row of the sheet from the first, with tabs between its cells."""
    calamine = library("python_calamine", "xlsx", "a workbook such as .xlsx, or a zip archive")
    with seekable(chunks) as source:
        try:
            with workbook_xml.prepared(source) as prepared:
                source.seek(0)
                book = calamine.CalamineWorkbook.from_filelike(prepared or source)
            sheet = _choose([book.get_sheet_by_name(name) for name in book.sheet_names], wanted)
        except (calamine.CalamineError, *workbook_xml.DAMAGE):
            raise TableError(
                "The input is an archive that cannot be read as a workbook (.xlsx, .xls or .ods)."
            ) from None
    notes.remark("sheet", f"Using sheet {quote(sheet.name)}.")
    lines = _lines(sheet, gaps_are_missing=sheet.width == 1 or not prepared)
    yield from iter(lambda: "".join(islice(lines, BLOCK_LINES)), "")


def _choose(sheets: list[Any], wanted: str | None) -> Any:
    filled = [sheet for sheet in sheets if sheet.height]
    names = ", ".join(quote(sheet.name) for sheet in filled)
    if not filled:
        raise TableError("The workbook is empty.")
    if wanted is None:
        numeric = [sheet for sheet in filled if any(map(_has_a_number, sheet.iter_rows()))]
        if len(numeric) > 1:
            advice = f"Choose one with {flag('sheet')}."
            raise TableError(f"The workbook has the sheets {names}.", advice)
        return (numeric or filled)[0]
    for sheet in filled:
        if sheet.name.casefold() == wanted.casefold():
            return sheet
    raise TableError(f"No sheet {quote(wanted)} holds anything. Those that do are {names}.")


def _lines(sheet: Any, *, gaps_are_missing: bool) -> Iterator[str]:
    """A gap among rows of numbers may be errors, such as #DIV/0!, that calamine gives as empty."""
    margin = "\t" * sheet.start[1]
    missing = margin + "\t".join(["NA"] * sheet.width) + "\n"
    gap, above = 0, False
    for row in sheet.iter_rows():
        if (filled := len(row) - row.count("")) == 0:
            gap += 1
            continue
        numbers = gaps_are_missing and _has_a_number(row)
        yield from [missing if above and numbers else "\n"] * gap
        gap, above = 0, numbers
        yield margin + "\t".join([_text(cell, alone=filled == 1) for cell in row]) + "\n"
    yield from [missing if above else "\n"] * gap


def _has_a_number(row: list[object]) -> bool:
    return any(isinstance(cell, int | float | time | timedelta) for cell in row)


def _text(cell: object, *, alone: bool) -> str:
    """Durations, and times with no date, are seconds. Only a sentence by itself is a comment."""
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, int | float):
        return unambiguous(repr(float(cell)).removesuffix(".0"))
    text = re.sub(r"[ \t\r\n]+", " ", str(cell)).strip()  # other spaces may group digits
    if _MEANS_MORE_IN_TEXT.search(text) and not (alone and _COMMENT.match(text)):
        return '"{}"'.format(text.replace('"', '""'))
    return text
