"""Observations as the doubles of a binary body. Arrays are read through their own methods."""

import math
import reprlib
import sys
from array import array
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

from stoprule_client._errors import InvalidBatch
from stoprule_client._names import select_columns

MAX_VALUES = 2**20  # in one request: 8 MiB
_NOT_SEQUENCES = (str, bytes, bytearray, Mapping, Set)


class RowBuffer:
    """Observations of one width, row after row. Each is copied as it is added.

    Values that come with names are put in the order of `columns`. `label` is how an error names an
    observation, given its index.
    """

    def __init__(self, columns: Sequence[str] = (), label: str = "Observation {}") -> None:
        self.columns = columns
        self._label = label
        self.data = array("d")
        self.width = 0  # until the first observation

    @classmethod
    def of(
        cls, values: Any, columns: Sequence[str] = (), label: str = "Observation {}"
    ) -> "RowBuffer":
        """From one number, an array, a table, or any iterable of numbers or of rows."""
        rows = cls(columns, label)
        if fields := select_columns(values, columns, "The batch"):
            rows._read_columns(fields)
            return rows
        if is_array(values):
            values = values if hasattr(values, "tobytes") else values.__array__()
            if values.dtype.kind not in "OV":  # objects and records are read one by one
                rows._read_array(values)
                return rows
            values = values.tolist()
        if isinstance(values, _NOT_SEQUENCES):
            raise InvalidBatch(
                f"Send a sequence of numbers or of rows, not a {type(values).__name__}."
            )
        if isinstance(values, list) and set(map(type, values)) == {float}:
            rows.data, rows.width = array("d", values), 1
            return rows
        for index, value in enumerate(values if isinstance(values, Iterable) else [values]):
            rows.add(value, index)
        return rows

    def _read_columns(self, fields: list[Any]) -> None:
        blocks: list[RowBuffer] = []
        for name, field in zip(self.columns, fields, strict=True):
            try:
                blocks.append(block := RowBuffer.of(field, label=self._label))
            except InvalidBatch as error:
                raise InvalidBatch(f"Column {name!r}: {error}") from None
            if block.width > 1:
                raise InvalidBatch(f"Column {name!r} holds rows, not numbers.")
            if len(block) != len(blocks[0]):
                raise InvalidBatch(
                    f"Column {name!r} has {len(block)} values; "
                    f"{self.columns[0]!r} has {len(blocks[0])}."
                )
        self.extend_side_by_side(blocks)

    def _read_array(self, values: Any) -> None:
        if values.dtype.kind not in "biuf":
            raise InvalidBatch(
                f"{self._label.format(0)} is of type {values.dtype}; send real numbers."
            )
        if values.ndim > 2 or 0 in values.shape[1:]:
            raise InvalidBatch(f"The array has shape {values.shape}; send (n,) or (n, columns).")
        doubles = values.astype("d", copy=False)
        if hasattr(doubles, "filled"):  # or a masked entry would arrive as 1e20
            doubles = doubles.filled(math.nan)
        self.data.frombytes(doubles.tobytes())
        self.width = values.shape[1] if values.ndim == 2 else 1

    def add(self, value: Any, index: int) -> None:
        """Append a number or a row; `index` names it in an error."""
        if self.width == 1 and (isinstance(value, float) or _is_small_integer(value)):
            self.data.append(value)
            return
        name = self._label.format(index)
        if cells := select_columns(value, self.columns, name, one_row=True):
            row = _named_numbers(cells, self.columns, name)
        else:
            row = numbers(value, name)
        if self.width not in (0, len(row)):
            raise InvalidBatch(f"{name} has {len(row)} values; those before it have {self.width}.")
        self.width = len(row)
        self.data.extend(row)

    def extend_side_by_side(self, blocks: list["RowBuffer"]) -> None:
        """Append rows whose columns are those of these blocks, which are equally long."""
        columns = [b.data[column :: b.width] for b in blocks for column in range(b.width)]
        if self.width not in (0, len(columns)):
            raise InvalidBatch(f"Rows of {len(columns)} values follow rows of {self.width}.")
        joined = array("d", [0.0]) * (len(blocks[0]) * len(columns))
        for place, column in enumerate(columns):
            joined[place :: len(columns)] = column
        self.width = len(columns)
        self.data.extend(joined)

    def __len__(self) -> int:
        return len(self.data) // (self.width or 1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RowBuffer) and vars(other) == vars(self)

    def body(self, start: int, count: int) -> bytes:
        """Some of the rows, as little-endian float64."""
        part = self.data[start * self.width : (start + count) * self.width]
        if sys.byteorder == "big":
            part.byteswap()
        return part.tobytes()

    def tolist(self, start: int = 0) -> list[Any]:
        """The observations from `start` on, as numbers or as rows."""
        flat = self.data[start * self.width :].tolist()
        if self.width <= 1:
            return flat
        return [flat[i : i + self.width] for i in range(0, len(flat), self.width)]


def _is_small_integer(value: Any) -> bool:
    return isinstance(value, int) and value.bit_length() < 64


def is_array(values: Any) -> bool:
    """True of NumPy's arrays and of what converts to one, such as a pandas frame."""
    return hasattr(values, "__array__")


def _named_numbers(cells: list[Any], columns: Sequence[str], name: str) -> "array[float]":
    """One for each column. A sequence of one will do, as the column of a one-row frame is."""
    row = array("d")
    for column, cell in zip(columns, cells, strict=True):
        if isinstance(cell, float):
            row.append(cell)
        elif len(found := numbers(cell, f"{name} has a {column!r} that")) == 1:
            row += found
        else:
            raise InvalidBatch(f"{name} has {len(found)} values of {column!r}, but is one row.")
    return row


def numbers(value: Any, name: str) -> "array[float]":
    """One number, or a flat sequence of them, as doubles."""
    if is_array(value) and not hasattr(value, "tolist"):
        value = value.__array__()
    plain = value.tolist() if hasattr(value, "tolist") else value
    if getattr(value, "ndim", 0) == 2 and len(plain) == 1:
        (plain,) = plain
    try:
        several = isinstance(plain, Iterable) and not isinstance(plain, _NOT_SEQUENCES)
        if row := array("d", list(plain) if several else [plain]):
            return row
    except (TypeError, ValueError, OverflowError):
        pass
    raise InvalidBatch(f"{name} is {reprlib.repr(value)}, not a number or a row of numbers.")
