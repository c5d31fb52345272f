"""The way in for Python's objects: arrays, dicts, data frames and samplers' results.

They are told apart by their attributes, so none of their libraries is imported.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule import limits
from stoprule.readers import draws
from stoprule.readers.arrays import NUMERIC, ColumnArrays, as_floats, read_arrays
from stoprule.readers.errors import TableError, quote
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.unused_columns import CLOCK_NAME, LABEL_NAME

BLOCK_ROWS = 1 << 16

_NUMBER = Real | Decimal | np.bool_ | None
_INEXACT = np.float64(2**53)


def read_object(data: Any, options: ReadOptions, notes: Notes) -> Iterator[RowBlock]:
    """The observations, block by block. Raises TableError."""
    if hasattr(type(data), "collect"):  # a lazy frame
        data = data.collect()
    if hasattr(type(data), "iloc"):
        data = _with_index(data, options)
    found = _draws(data) or _columns(data)
    if isinstance(found, draws.Draws):
        if not found.names and options.names_optional and options.columns:
            if len(options.columns) != found.values.shape[2]:
                raise TableError(f"Give a name to each of the {found.values.shape[2]} parameters.")
            found = replace(found, names=list(options.columns))
        yield from draws.read_draws(found, options, notes)
        return
    names, columns = found
    if not columns or not len(columns[0]):
        raise TableError("The data is empty.")
    if len({len(column) for column in columns}) > 1:
        raise TableError("The columns differ in length.")
    if not names and options.names_optional and len(options.columns) == len(columns):
        names = list(options.columns)

    if not (names or options.columns) and len(columns) > limits.MAX_TARGETS:
        raise TableError(
            f"The data has {len(columns[0]):,} rows of {len(columns):,} values.",
            "Give one observation a row, or MCMC draws by (chain, draw, parameter).",
        )

    def blocks(needed: list[int]) -> Iterator[ColumnArrays]:
        for start in range(0, len(columns[0]), BLOCK_ROWS):
            yield {i: columns[i][start : start + BLOCK_ROWS] for i in needed}

    kinds = ["f" if _holds_numbers(column) else column.dtype.kind for column in columns]
    options = replace(options, every_column=options.any_width)
    keys = [
        at
        for at, name in enumerate(names)
        if kinds[at] in NUMERIC + "m" and _is_key(name, as_floats(columns[at]))
    ]
    yield from read_arrays(names, kinds, blocks, options, notes, "The data", keys)


def _with_index(frame: Any, options: ReadOptions) -> Any:
    """pandas' data, with the levels of its index that are asked for as columns."""
    asked = {*options.by, *options.extra, *options.columns, *dict(options.where)}
    known = getattr(frame, "columns", ())
    levels = [name for name in frame.index.names if name and name in asked and name not in known]
    return frame.reset_index(levels) if levels else frame


def _is_key(name: str, column: NDArray[Any]) -> bool:
    """Whether a column is a run's label or a clock, by its name and its values."""
    if LABEL_NAME.fullmatch(name):
        return bool((column == np.floor(column)).all())
    falls = np.count_nonzero(column[1:] < column[:-1])
    return bool(CLOCK_NAME.fullmatch(name) and 10 * falls < len(column))


def _draws(data: Any) -> draws.Draws | None:
    if hasattr(data, "columns"):  # a frame's columns are its attributes too
        return None
    if hasattr(data, "get_chain"):
        return draws.from_emcee(data)
    if hasattr(data, "posterior") and hasattr(data.posterior, "variables"):
        return draws.from_groups(data.posterior, getattr(data, "sample_stats", None))
    if {"chain", "draw"} <= set(getattr(data, "dims", ())):
        named = data if hasattr(data, "variables") else data.to_dataset(name=data.name or "x")
        return draws.from_groups(named)
    return None


def _columns(data: Any) -> draws.Draws | tuple[list[str], list[NDArray[Any]]]:
    """The names, if there are any, and the columns; or draws, if there is a dimension more."""
    if hasattr(data, "column_names"):  # PyArrow
        return list(data.column_names), [_array(column) for column in data.columns]
    if hasattr(data, "iloc") and hasattr(data, "columns"):
        columns = [_array(column) for _, column in data.items()]
        numbered = list(data.columns) == list(range(len(columns)))
        return [] if numbered else list(map(str, data.columns)), columns
    if hasattr(data, "columns"):
        data = {name: data[name] for name in data.columns}
    elif len(axes := list(getattr(data, "dims", []))) == 2 and not isinstance(data, Mapping):
        if axes[1] in data.coords:  # xarray's labels name the columns
            data = dict(zip(map(str, data[axes[1]].values), data.values.T, strict=True))
    elif isinstance(data, list | tuple) and data and all(isinstance(r, Mapping) for r in data):
        data = {key: [row.get(key) for row in data] for key in {k: 0 for r in data for k in r}}
    if isinstance(data, Mapping):
        arrays = {str(name): _array(values) for name, values in data.items()}
        if arrays and all(array.ndim > 1 for array in arrays.values()):
            return draws.from_variables(arrays)
        if odd := [name for name, array in arrays.items() if array.ndim != 1]:
            raise TableError(f"The entry {quote(odd[0])} is not one column of values.")
        return list(arrays), list(arrays.values())
    array = _array(data)
    if array.dtype.names and array.ndim == 1:
        return _columns({name: array[name] for name in array.dtype.names})
    if array.ndim == 3 and array.size:
        return draws.Draws(array, [])
    if array.ndim not in (1, 2):
        raise TableError(
            f"The data, of type {type(data).__name__}, has shape {array.shape}.",
            "Give numbers, rows, a dict, a data frame, draws by (chain, draw, parameter) or files.",
        )
    name = getattr(data, "name", None)
    if array.ndim == 1:
        return [name] if name and isinstance(name, str) else [], [array]
    return [], [_array(column) for column in array.T]


def _array(values: Any) -> NDArray[Any]:
    """Numbers among Python's objects become floats, with NaN for what is missing or masked.

    Whole numbers that a float would round stay objects, since they may be the labels of runs.
    """
    values = list(values) if isinstance(values, Iterator) else values
    array = _as_numpy(values)
    if array.dtype.kind == "f" and array.ndim in (1, 2) and (abs(array) >= _INEXACT).any():
        ways = (getattr(values, name, None) for name in ("to_pylist", "to_list", "tolist"))
        exact = np.array(next(filter(None, ways), lambda: values)(), object)
        if any(isinstance(x, Integral) for x in exact[abs(array) >= _INEXACT]):
            exact[np.isnan(array)] = None
            return exact
    return array


def _holds_numbers(array: NDArray[Any]) -> bool:
    """Whether it is of Python's objects, and each is a number or None."""
    return array.dtype.kind == "O" and all(isinstance(x, _NUMBER) for x in array.flat)


def _as_numpy(values: Any) -> NDArray[Any]:
    if getattr(getattr(values, "dtype", None), "tz", None):  # pandas would give objects
        values = values.to_numpy("datetime64[ns]")
    if isinstance(values, np.ma.MaskedArray) and not values.dtype.names:
        values = np.ma.filled(values.astype(np.float64), np.nan)
    try:
        array = np.asarray(values)
        if array.dtype.kind == "O" and array.ndim:
            items = [None if type(x).__name__ == "NAType" else x for x in array.flat]
            for kind, dtype in (_NUMBER, "f8"), (timedelta | None, "m8[us]"):
                if all(isinstance(x, kind) for x in items):
                    return np.array(items, dtype).reshape(array.shape)
    except (ValueError, OverflowError):
        raise TableError("The rows differ in length, or a number is too large.") from None
    return array
