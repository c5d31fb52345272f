"""Parquet files, through PyArrow, a batch of rows at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule.readers.arrays import ColumnArrays, read_arrays
from stoprule.readers.errors import TableError
from stoprule.readers.extras import library, seekable
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions, RowBlock

BLOCK_VALUES = 1 << 18


def read_parquet(chunks: Iterable[bytes], options: ReadOptions, notes: Notes) -> Iterator[RowBlock]:
    parquet = library("pyarrow.parquet", "parquet", "a Parquet file")
    arrow = library("pyarrow", "parquet", "a Parquet file")
    with seekable(chunks) as source:
        try:
            file = parquet.ParquetFile(source)
            fields = [f for f in file.schema_arrow if not f.name.startswith("__index_level_")]
            names, kinds = [f.name for f in fields], [_kind(arrow.types, f.type) for f in fields]
            if len(set(names)) < len(names):
                raise TableError("Two columns of the Parquet file have the same name.")

            def blocks(needed: list[int]) -> Iterator[ColumnArrays]:
                size = max(BLOCK_VALUES // len(needed), 256)
                for batch in file.iter_batches(size, columns=[names[i] for i in needed]):
                    yield {i: _array(arrow, batch[names[i]]) for i in needed}

            yield from read_arrays(names, kinds, blocks, options, notes, "The Parquet file")
        except (arrow.ArrowException, OSError, UnicodeError) as error:
            raise TableError(f"The Parquet file cannot be read ({error}).") from None


def _kind(types: Any, of: Any) -> str:
    numbers = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
    if any(test(of) for test in numbers):
        return "f"
    if types.is_duration(of):
        return "m"
    return "M" if types.is_timestamp(of) or types.is_date(of) else "O"


def _array(arrow: Any, column: Any) -> NDArray[Any]:
    """Null is NaN or None. Whole numbers stay whole beside it, as a run's label must."""
    types = arrow.types
    if types.is_dictionary(column.type) or (types.is_integer(column.type) and column.null_count):
        return np.fromiter(column.to_pylist(), object)
    array: NDArray[Any] = column.to_numpy(zero_copy_only=False)
    return array
