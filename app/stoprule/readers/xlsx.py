"""Makes up for two habits of calamine, by a look at an .xlsx file's XML before it is loaded.

It gives an error such as #DIV/0! as an empty cell. And it sets aside 32 bytes for every cell of
the rectangle that holds a sheet's values, and ends the process if it cannot have them.
"""

import re
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO
from zipfile import BadZipFile, ZipFile, is_zipfile

from stoprule.readers.errors import TableError
from stoprule.readers.sources import CHUNK

DAMAGE = (BadZipFile, zlib.error, EOFError, RuntimeError, OSError, UnicodeError)
MOST_EMPTY_CELLS = 1 << 22  # unless a tenth of all the cells hold something

_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml", re.IGNORECASE)
_FILLED = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]{1,3})(\d{1,9})[^>]*+(?<!/)>(?!</)""")
_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^>]*?\bt=)["']e["']""")


@contextmanager
def prepared(source: IO[bytes]) -> Iterator[IO[bytes] | None]:
    """A copy in which the errors are text; or None, if the input is of another format."""
    with tempfile.TemporaryFile() as copy:
        archive = ZipFile(source) if is_zipfile(source) else None
        if not archive or not (sheets := list(filter(_SHEET.fullmatch, archive.namelist()))):
            yield None
            return
        _check_extents(archive, sheets)
        with ZipFile(copy, "w") as rewritten:
            for name in filter(lambda n: n.endswith((".xml", ".rels")), set(archive.namelist())):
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


def _check_extents(archive: ZipFile, sheets: list[str]) -> None:
    filled = area = 0
    for name in sheets:
        columns, rows = set[bytes](), list[int]()
        for piece in _pieces(archive, name):
            if cells := _FILLED.findall(piece):
                filled += len(cells)
                columns.update(column for column, _ in cells)
                rows += min(numbers := [int(row) for _, row in cells]), max(numbers)
        if not rows:
            continue
        left, right = min(columns, key=_place), max(columns, key=_place)
        area += (_place(right) - _place(left) + 1) * (max(rows) - min(rows) + 1)
        if area - filled > max(MOST_EMPTY_CELLS, 9 * filled):
            raise TableError(
                f"A sheet reaches to column {right.decode()} and row {max(rows):,}, but is nearly "
                "empty.",
                "Clear the stray cells there, or save the table as CSV.",
            )


def _place(column: bytes) -> int:
    return sum((letter - ord("@")) * 26**power for power, letter in enumerate(reversed(column)))
