"""A model's outputs as the columns of a store. Only numbers are kept."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import stoprule_client
from stoprule_client._shared import RowBuffer, fold, names_of, select_columns


def names_for(output: Any, columns: Sequence[str]) -> tuple[str, ...]:
    """Of a store that begins with this output. `columns` name one that is read in order."""
    names = names_of(output)
    are_ours = not columns or {*map(fold, names)} & {*map(fold, columns)}
    if names and (are_ours or isinstance(output, Mapping)):
        return tuple(names)
    width = len(_in_order(output))
    return tuple(columns) if len(columns) == width else unnamed(width)


def unnamed(width: int) -> tuple[str, ...]:
    return ("value",) if width == 1 else tuple(f"value_{at + 1}" for at in range(width))


def numbers_of(output: Any, names: Sequence[str]) -> list[float]:
    """NaN for what is absent, or is no number."""
    if type(output) is float and len(names) == 1:
        return [output]
    if has_names(output, names):
        try:
            cells = select_columns(output, names, "It", one_row=True) or []
        except stoprule_client.InvalidBatch:
            cells = [_cell(output, name) for name in names]
    else:
        cells = _in_order(output)
    return list(map(_number, cells)) if len(cells) == len(names) else [math.nan] * len(names)


def has_names(output: Any, names: Sequence[str]) -> bool:
    """Whether it is read by these names, and not in order."""
    return isinstance(output, Mapping) or not {*names_of(output)}.isdisjoint(names)


def _cell(output: Any, name: str) -> Any:
    with suppress(stoprule_client.InvalidBatch):
        return (select_columns(output, [name], "It", one_row=True) or [None])[0]
    return None


def _in_order(output: Any) -> list[Any]:
    if isinstance(output, tuple) or getattr(output, "ndim", 0) == 1:
        return list(output)
    with suppress(stoprule_client.InvalidBatch):
        return RowBuffer.of([output]).data.tolist()
    return [output]


def _number(cell: Any) -> float:
    if isinstance(cell, float):
        return float(cell)
    with suppress(stoprule_client.InvalidBatch):
        if len(values := RowBuffer.of([cell]).data) == 1:
            return values[0]
    return math.nan
