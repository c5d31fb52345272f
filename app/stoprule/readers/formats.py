"""The way in for files and pipes: tells the formats apart by their first bytes."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from stoprule.readers import npy
from stoprule.readers.compression import compression_of, decompress
from stoprule.readers.draws import from_netcdf, read_draws
from stoprule.readers.errors import TableError, flag
from stoprule.readers.json_documents import as_lines
from stoprule.readers.json_lines import JsonLinesReader, json_form
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.parquet import read_parquet
from stoprule.readers.regex_rows import RegexReader
from stoprule.readers.text import decode, peek, skip_lines
from stoprule.readers.text_tables import TextReader
from stoprule.readers.workbooks import sheet_lines

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNREADABLE = {
    b"%PDF": "a PDF",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
    b"CDF\x01": "a classic NetCDF file",
    b"CDF\x02": "a classic NetCDF file",
}
_READABLE = "Give it as text, JSON, .npy, Parquet, .xlsx or ArviZ's NetCDF."
_CONTROL = re.compile(r"[\x01-\x06\x0e-\x19]")


def read_rows(
    chunks: Iterable[bytes], options: ReadOptions, notes: Notes, *, live: bool = False
) -> Iterator[RowBlock]:
    """The observations in a stream of bytes, block by block. Raises TableError."""
    _keep_freed_memory()
    with notes.placing():
        yield from _read_bytes(chunks, options, notes, live)


def _read_bytes(
    chunks: Iterable[bytes], options: ReadOptions, notes: Notes, live: bool
) -> Iterator[RowBlock]:
    head, chunks = peek(chunks, 4)
    if compression := compression_of(head):
        head, chunks = peek(decompress(chunks, compression), 4)
        if compression_of(head):
            raise TableError("The input is compressed twice.")
    if name := _UNREADABLE.get(head[:4]):
        raise TableError(f"The input is {name}.", _READABLE)
    if head.startswith(b"PAR1"):
        head, chunks = peek(chunks, 5)
    if head.startswith(_WORKBOOKS):
        options = replace(options, delimiter="\t", typed=True)
        yield from _read_text(sheet_lines(chunks, options.sheet, notes), options, notes, False)
    elif options.sheet is not None:
        raise TableError("The input is not a workbook.", f"Leave out {flag('sheet')}.")
    elif head.startswith(npy.MAGIC[:4]):
        yield from npy.read_npy(chunks, options, notes)
    elif head.startswith(b"PAR1\x15"):
        yield from read_parquet(chunks, options, notes)
    elif head.startswith(b"\x89HDF"):
        yield from read_draws(from_netcdf(chunks), options, notes)
    else:
        yield from _read_text(_text(decode(chunks, options.encoding, notes)), options, notes, live)


def _read_text(
    texts: Iterator[str], options: ReadOptions, notes: Notes, live: bool
) -> Iterator[RowBlock]:
    if options.skip_lines:
        texts = skip_lines(texts, options.skip_lines, notes)
    if options.match:
        return RegexReader(texts, options, notes).read(live)
    if not options.delimiter:
        form, texts = json_form(texts)
        if form == "document":
            notes.place = "Row {}".format
            if live:
                notes.remark("waiting", "A JSON document is read only when it has ended.")
            texts, options = as_lines(texts, options), replace(options, skip_lines=0)
        if form != "text":
            return JsonLinesReader(texts, replace(options, typed=True), notes).read()
    return iter(TextReader(texts, options, notes, live=live))


@cache
def _keep_freed_memory() -> None:
    """Spare each block the page faults of fresh memory, which can cost more than parsing it.

    glibc hands freed memory back to the system at once, until it has seen a large block freed.
    """
    np.empty(1 << 24, np.uint8)


def _text(texts: Iterator[str]) -> Iterator[str]:
    first = next(texts, "")
    if len(_CONTROL.findall(first[:1000])) > 8:
        raise TableError("The input is binary data.", _READABLE)
    yield first
    yield from texts
