"""NumPy's .npy format, read a block at a time. Pickled objects are never loaded."""

import io
import math
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from stoprule.readers.arrays import ColumnArrays, read_arrays
from stoprule.readers.draws import Draws, read_draws
from stoprule.readers.errors import TableError
from stoprule.readers.extras import seekable
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.text import peek

MAGIC = npy_format.MAGIC_PREFIX
BLOCK_BYTES = 1 << 20
MAX_HEADER_BYTES = 1 << 16
MAX_WIDTH = 1 << 20


def read_npy(chunks: Iterable[bytes], options: ReadOptions, notes: Notes) -> Iterator[RowBlock]:
    """A vector, a matrix, a vector of records, or draws by (chain, draw, parameter)."""
    shape, by_column, dtype, chunks = _read_header(chunks)
    names = list(dtype.names or ())
    types = [dtype[name] for name in names] or [dtype] * (shape[1] if len(shape) == 2 else 1)
    if len(shape) == 3:
        blocks = _by_row(chunks, dtype, math.prod(shape), 1)
        values = np.concatenate(list(blocks)).reshape(shape, order="F" if by_column else "C")
        yield from read_draws(Draws(values, []), options, notes)
        return
    per_row = 1 if names else len(types)
    read = _by_column if by_column and per_row > 1 else _by_row

    def columns(needed: list[int]) -> Iterator[ColumnArrays]:
        for block in read(chunks, dtype, shape[0], per_row):
            yield [block[name][:, 0] for name in names] or block.T

    kinds = [type_.kind for type_ in types]
    yield from read_arrays(names, kinds, columns, options, notes, "The array")


def _read_header(
    chunks: Iterable[bytes],
) -> tuple[tuple[int, ...], bool, np.dtype[Any], Iterator[bytes]]:
    head, chunks = peek(chunks, 12)
    old = head[6:7] == b"\x01"
    size = (10 if old else 12) + int.from_bytes(head[8 : 10 if old else 12], "little")
    head, chunks = peek(chunks, min(size, MAX_HEADER_BYTES))
    read = npy_format.read_array_header_1_0 if old else npy_format.read_array_header_2_0
    try:
        with warnings.catch_warnings(action="ignore"):
            shape, by_column, dtype = read(io.BytesIO(head[8:size]))
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError, OverflowError):
        raise TableError("The .npy header is damaged.") from None
    if dtype.hasobject:
        raise TableError("The array holds pickled Python objects.", "Save it as float64.")
    flat = len(shape) == 1 or (len(shape) in (2, 3) and not dtype.names and shape[-1] <= MAX_WIDTH)
    if not flat or min(shape) < 1 or not dtype.itemsize:
        raise TableError(f"The array has shape {shape}.", "Save one observation a row.")
    return shape, by_column, dtype, chain([next(chunks)[size:]], chunks)


def _cut_short(rows: int) -> TableError:
    return TableError(f"The .npy data ends before the {rows:,} rows that its header names.")


def _by_row(
    chunks: Iterator[bytes], dtype: np.dtype[Any], rows: int, width: int
) -> Iterator[NDArray[Any]]:
    row_bytes, left, data = dtype.itemsize * width, rows, b""
    for chunk in chunks:
        data += chunk
        if count := min(len(data) // row_bytes, left):
            yield np.frombuffer(data, dtype, count * width).reshape(count, width)
            data, left = data[count * row_bytes :], left - count
        if data and not left:
            raise TableError("More data follows the array.", "Save one array a file.")
    if left:
        raise _cut_short(rows)


def _by_column(
    chunks: Iterator[bytes], dtype: np.dtype[Any], rows: int, width: int
) -> Iterator[NDArray[Any]]:
    """In Fortran order a row is spread over the whole input, so that goes to disk first."""
    with seekable(chunks) as spool:
        if spool.seek(0, io.SEEK_END) < rows * width * dtype.itemsize:
            raise _cut_short(rows)
        step = max(BLOCK_BYTES // (dtype.itemsize * width), 1)
        for start in range(0, rows, step):
            block = np.empty((width, min(step, rows - start)), dtype)
            for column in range(width):
                spool.seek((column * rows + start) * dtype.itemsize)
                block[column] = np.frombuffer(spool.read(block[column].nbytes), dtype)
            yield block.T
