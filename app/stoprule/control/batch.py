"""A batch as the engine takes it: finite numbers, in rows of the right width."""

import math
from numbers import Real
from typing import Any

import numpy as np

from stoprule import limits
from stoprule.errors import InvalidBatch
from stoprule.stats.types import Array

_BLOCK = 8192  # BLAS takes this many values on one thread


def in_order(values: Any, columns: list[str] | None) -> Any:
    """A data frame or record array that has these columns, as rows of them; else the values."""
    records = getattr(getattr(values, "dtype", None), "names", None)
    names = records or getattr(values, "columns", None)
    if not columns or names is None or not any(column in names for column in columns):
        return values
    if missing := [column for column in columns if column not in names]:
        raise InvalidBatch(f"values lacks the spec's columns {missing}; it has {list(names)}.")
    return np.column_stack([np.asarray(values[column]) for column in columns])


def as_array(values: Any) -> Array:
    """Numbers, or equal rows of numbers, as a contiguous float64 array."""
    if isinstance(values, np.ma.MaskedArray):
        values = np.ma.filled(values.astype(np.float64), np.nan)
    if isinstance(values, Real | np.bool_):
        values = [values]
    array = np.asarray(values) if hasattr(values, "__array__") else None
    if array is None or array.dtype.kind not in "fiub":
        array = _from_items(values if array is None else array.tolist())
    if array.ndim > 2:
        raise InvalidBatch("values must be numbers or rows of numbers, with no deeper nesting.")
    array = np.ascontiguousarray(array, dtype=np.float64)
    limit = limits.MAX_MAGNITUDE
    if not (_is_modest(array.reshape(-1)) or (abs(array) <= limit).all()):
        place = np.argwhere(~(abs(array) <= limit))[0]
        raise InvalidBatch(
            f"values{''.join(f'[{index}]' for index in place)} is {array[tuple(place)]:g}: "
            "each value must be a finite number no larger than 1e300. Nothing was stored."
        )
    return array


def _is_modest(values: Array) -> bool:
    """Whether the sum of squares is finite, which one quick pass tells."""
    whole = len(values) // _BLOCK * _BLOCK
    blocks, rest = values[:whole].reshape(-1, _BLOCK), values[whole:]
    with np.errstate(all="ignore"):
        return math.isfinite(rest.dot(rest) + (np.vecdot(blocks, blocks).sum() if whole else 0))


def as_rows(array: Array, names: list[str]) -> Array:
    """The array with one row an observation, each holding the named values."""
    width = len(names)
    found = array.shape[1] if array.ndim == 2 else 1
    if array.shape[0] and found != width:
        wanted = "one number" if width == 1 else f"a row of {width}: [{', '.join(names)}]"
        held = f"a row of {found}" if array.ndim == 2 else "a single number"
        raise InvalidBatch(f"values[0] is {held}, but each observation must be {wanted}.")
    return array.reshape(-1, width)


def _from_items(values: Any) -> Array:
    if isinstance(values, str | bytes | dict) or not hasattr(values, "__iter__"):
        raise InvalidBatch("values must be a sequence of numbers or of rows.")
    items = list(values)
    if not set(map(type, items)) <= {float, int}:
        lengths = [_length(item, f"values[{index}]") for index, item in enumerate(items)]
        for index, length in enumerate(lengths):
            if length != lengths[0]:
                raise InvalidBatch(f"values[{index}] differs in length from values[0].")
    try:
        return np.array(items, dtype=np.float64)
    except OverflowError:
        raise InvalidBatch("values holds an integer larger than 1e300.") from None


def _length(item: Any, place: str, *, nested: bool = False) -> int | None:
    """None for a number, or the length of a row of numbers."""
    if isinstance(item, Real | np.bool_):
        return None
    if nested or not isinstance(item, list | tuple | np.ndarray):
        raise InvalidBatch(f"{place} is of type {type(item).__name__}, but must be a number.")
    for index, value in enumerate(item):
        _length(value, f"{place}[{index}]", nested=True)
    return len(item)
