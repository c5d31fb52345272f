"""Makes up for two habits of calamine, by a look at a workbook's XML before it is loaded.

It gives an error such as #DIV/0! as an empty cell. And it sets aside memory for every cell of
the rectangle that holds a sheet's values, and ends the process if it cannot have them.
"""

import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from itertools import groupby
from operator import itemgetter
from typing import IO
from zipfile import BadZipFile, ZipFile, is_zipfile

from stoprule.readers.errors import TableError
from stoprule.readers.sources import CHUNK

DAMAGE = (BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError)
MOST_EMPTY_CELLS = 1 << 21  # unless a tenth of all the cells hold something

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml", re.IGNORECASE)
_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d{1,9})[^>]*+(?<!/)>(?!</)""")
_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=)["']e["']""")
_ODS_TAG = re.compile(rb"<table:(?:covered-)?table(-row|-cell|)([\s/][^>]*+|)>")
_REPEATS = re.compile(rb"""-repeated=["'](\d{1,18})""")


@contextmanager
def prepared(source: IO[bytes]) -> Iterator[IO[bytes] | None]:
    """A copy of an .xlsx file in which the errors are text; or None, for another format."""
    archive = ZipFile(source) if is_zipfile(source) else None
    names = archive.namelist() if archive else []
    if archive and "content.xml" in names:
        _check_extents(_ods_cells(archive))
    if not archive or not (sheets := list(filter(_SHEET.fullmatch, names))):
        yield None
        return
    _check_extents(_xlsx_cells(archive, sheets))
    with tempfile.TemporaryFile() as copy:
        with ZipFile(copy, "w") as rewritten:
            for name in filter(lambda n: n.endswith((".xml", ".rels")), set(names)):
                with rewritten.open(name, "w", force_zip64=True) as part:
                    for piece in _pieces(archive, name):
                        part.write(_ERROR.sub(rb'\1"str"', piece))
        copy.seek(0)
        yield copy


def _pieces(archive: ZipFile, name: str) -> Iterator[bytes]:
    """A part of the archive, cut only between tags."""
    with archive.open(name) as part:
        rest = b""
        while chunk := part.read(CHUNK):
            whole, end, rest = (rest + chunk).rpartition(b">")
            yield whole + end
        yield rest


def _check_extents(cells: Iterator[tuple[int, int, int]]) -> None:
    """`cells` gives the sheet, row and column of each that holds something."""
    filled = area = 0
    for _, of_a_sheet in groupby(cells, itemgetter(0)):
        rows = columns = 0
        for _, row, column in of_a_sheet:
            filled += 1
            rows, columns = max(rows, row), max(columns, column)
        area += rows * columns
        if area - filled > max(MOST_EMPTY_CELLS, 9 * filled):
            raise TableError(
                f"A sheet reaches to row {rows:,} and column {columns:,}, but is nearly empty.",
                "Clear the stray cells there, or save the table as CSV.",
            )


def _xlsx_cells(archive: ZipFile, sheets: list[str]) -> Iterator[tuple[int, int, int]]:
    for sheet, name in enumerate(sheets):
        for piece in _pieces(archive, name):
            yield from ((sheet, int(row), _column(at)) for at, row in _FILLED.findall(piece))


@cache
def _column(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(letters)))


def _ods_cells(archive: ZipFile) -> Iterator[tuple[int, int, int]]:
    sheet = row = column = 0
    for piece in _pieces(archive, "content.xml"):
        for tag, attributes in _ODS_TAG.findall(piece):
            count = int(repeats[1]) if (repeats := _REPEATS.search(attributes)) else 1
            if not tag:
                sheet, row = sheet + 1, 0
            elif tag == b"-row":
                row, column = row + count, 0
            else:
                column += count
                if b"value" in attributes or b"formula" in attributes:
                    yield sheet, row, column
