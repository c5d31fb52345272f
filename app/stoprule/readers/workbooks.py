"""A workbook's sheet as lines of text, through calamine, so that its table is found as in text."""

from collections.abc import Iterable, Iterator
from typing import Any

from stoprule.readers.errors import TableError, flag, quote
from stoprule.readers.extras import library, seekable
from stoprule.readers.notes import Notes


def sheet_lines(chunks: Iterable[bytes], wanted: str | None, notes: Notes) -> Iterator[str]:
    """A line for each row of the sheet from the first, with tabs between its cells."""
    calamine = library("python_calamine", "xlsx", "a workbook such as .xlsx, or a zip archive")
    with seekable(chunks) as source:
        try:
            book = calamine.CalamineWorkbook.from_filelike(source)
            sheet = _choose([book.get_sheet_by_name(name) for name in book.sheet_names], wanted)
        except calamine.CalamineError:
            raise TableError(
                "The input is an archive that cannot be read as a workbook (.xlsx, .xls or .ods)."
            ) from None
    notes.remark("sheet", f"Using sheet {quote(sheet.name)}.")
    lines = ["\t".join(map(_text, row)) + "\n" for row in sheet.to_python(skip_empty_area=False)]
    if sheet.width == 1:
        _mark_gaps(lines, [row[-1] for row in sheet.to_python(skip_empty_area=False)])
    yield "".join(lines)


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


def _has_a_number(row: list[object]) -> bool:
    return any(isinstance(cell, int | float) for cell in row)


def _text(cell: object) -> str:
    if isinstance(cell, int | float):
        return repr(float(cell)).removesuffix(".0")
    text = " ".join(str(cell).split())
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text


def _mark_gaps(lines: list[str], cells: list[object]) -> None:
    """An error such as #DIV/0! comes as an empty cell, and must not pass for an empty line."""
    numbers = [row for row, cell in enumerate(cells) if isinstance(cell, int | float)]
    for row in range(numbers[0], len(cells)) if numbers else ():
        if cells[row] == "" and (row < numbers[-1] or row == len(cells) - 1):
            lines[row] = lines[row][:-1] + "NA\n"
