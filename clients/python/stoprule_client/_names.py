"""Matching the names that values come with to a spec's columns, as the commands match a header."""

import reprlib
import sys
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from types import FrameType
from typing import Any

from stoprule_client._errors import InvalidBatch

_Labelled = tuple[list[Any], Callable[[Any], Any]]
"""Labels, and the function that gives what is held under one."""


def select_columns(
    value: Any, columns: Sequence[str], subject: str, *, one_row: bool = False
) -> list[Any] | None:
    """What a mapping, frame, record, named tuple or labelled array holds under each column.

    A column takes its own name, or else that name in another case. The result is None if the value
    has none of the names, and so is to be read in order. `subject` names the value in an error.
    """
    if type(value) in (list, tuple):  # the usual rows, and quickly told
        return None
    ordered = not isinstance(value, Mapping)
    if not columns:
        if ordered:
            return None
        raise InvalidBatch(f"{subject} has names, but the session's spec has no `columns`.")
    if type(value) is dict and all(column in value for column in columns):
        return [value[column] for column in columns]
    ignored: list[str] = []
    for labels, get in _labelled(value):
        found = [_find(column, labels, columns, subject) for column in columns]
        if None not in found:
            return [get(label) for label in found]
        if any(found) or not ordered:
            raise InvalidBatch(
                f"{subject} has no {columns[found.index(None)]!r}, only {reprlib.repr(labels)}; "
                f"the session's columns are {list(columns)}."
            )
        ignored = ignored or [label for label in labels if isinstance(label, str)]
    is_series = getattr(value, "ndim", None) == 1 and not _field_names(value)
    if ignored and (one_row or not is_series):  # a series' labels are those of its observations
        warnings.warn(
            f"The names {reprlib.repr(ignored)} are not the session's columns {list(columns)}, so "
            "they are ignored and the values are read in order. Rename them, or send an array.",
            stacklevel=callers_level(),
        )
    return None


def names_of(value: Any) -> list[str]:
    """The names in a row or a table, if each of its values has one."""
    for labels, _ in _labelled(value):
        if labels and all(isinstance(label, str) for label in labels):
            return list(map(str, labels))
    return []


def _labelled(value: Any) -> Iterable[_Labelled]:
    """Each way in which the value has labels. An xarray `DataArray` has one for each dimension."""
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if hasattr(value, "keys"):  # a mapping, or a frame or series of pandas
        keys = value.keys()
        labels = keys.unique(level=0) if getattr(keys, "nlevels", 1) > 1 else keys
        yield list(labels), value.__getitem__
    elif hasattr(value, "dims") and hasattr(value, "coords"):
        for dim in reversed(value.dims):
            for coordinate in value.coords.values():
                if coordinate.dims == (dim,) and coordinate.dtype.kind in "OTU":
                    labels = coordinate.values.tolist()
                    yield labels, partial(_along, value, dim, labels)
    elif names := _field_names(value):
        yield names, value.__getitem__


def _along(array: Any, dim: str, labels: list[Any], label: str) -> Any:
    return array.isel({dim: labels.index(label)}).values


def _field_names(value: Any) -> list[str]:
    """Those of a NumPy record, or of a table of Arrow or polars."""
    if hasattr(value, "dtype"):
        return list(getattr(value.dtype, "names", None) or ())
    return list(getattr(value, "column_names", None) or getattr(value, "columns", ()))


def _find(column: str, labels: list[Any], columns: Sequence[str], subject: str) -> str | None:
    names = [label for label in labels if isinstance(label, str)]
    found = [name for name in names if name == column]
    if not found:
        wanted = fold(column)
        found = [name for name in names if name not in columns and fold(name) == wanted]
        if found and any(c != column and c not in names and fold(c) == wanted for c in columns):
            return None  # two columns that differ only in case cannot share one name
    if len(found) > 1:
        raise InvalidBatch(f"{subject} has {found}, and each could be the column {column!r}.")
    return found[0] if found else None


def fold(name: str) -> str:
    """A name without its case, its Unicode form and its spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def callers_level() -> int:
    """The `stacklevel` of the first frame outside Stoprule, for the function that calls this."""
    frame: FrameType | None = sys._getframe(1)
    level = 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _PACKAGES:
        frame, level = frame.f_back, level + 1
    return level


_PACKAGES = ("stoprule", "stoprule_client")
