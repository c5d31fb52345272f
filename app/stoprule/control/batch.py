"""A batch as the engine takes it: finite numbers, in rows of the right width."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import stoprule_client
from stoprule import limits
from stoprule.errors import InvalidBatch
from stoprule.stats.types import Array
from stoprule_client._shared import RowBuffer

_BLOCK = 8192  # BLAS takes this many values on one thread


def in_order(values: Any, columns: list[str] | None) -> Array:
    """All that a client's `send` takes, as an array. Names are matched to the columns."""
    if type(values) is np.ndarray and values.dtype.kind in "fiub":
        return values
    try:
        rows = RowBuffer.of(values, columns or (), "values[{}]")
    except stoprule_client.InvalidBatch as error:
        raise InvalidBatch(str(error)) from None
    array = np.frombuffer(rows.data, np.float64)
    return array.reshape(-1, rows.width) if rows.width > 1 else array


def as_array(values: Any, unbounded: Sequence[bool] = ()) -> Array:
    """Finite numbers, or equal rows of them, as a contiguous float64 array.

    `unbounded` says of each column whether it may also hold infinities.
    """
    array = in_order(values, None)
    if array.ndim > 2:
        raise InvalidBatch("values must be numbers or rows of numbers, with no deeper nesting.")
    array = np.ascontiguousarray(array, dtype=np.float64)
    if _is_modest(array.reshape(-1)):
        return array
    bad = ~(abs(array) <= limits.MAX_MAGNITUDE)
    if len(unbounded) == (array.shape[1] if array.ndim == 2 else 1):
        infinite = np.isinf(array) & np.array(unbounded)
        array, bad = np.where(infinite, np.copysign(limits.INFINITY, array), array), bad ^ infinite
    if bad.any():
        place = np.argwhere(bad)[0].tolist()
        value = array[tuple(place)]
        advice = " Only a quantile or a probability takes an infinity." * bool(np.isinf(value))
        rule = "each value must be a finite number no larger than 1e300"
        raise InvalidBatch(f"is {value:g}: {rule}.{advice}", *place)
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
        raise InvalidBatch(
            f"is {held}, but each observation must be {wanted}.", 0, option="columns"
        )
    return array.reshape(-1, width)


def until_refused(send: Callable[[int], bool], count: int) -> bool:
    """Send the first `count` rows, by a function that says whether more are wanted.

    One that is refused costs none before it, and is never met if those bring the stop.
    """
    try:
        return send(count)
    except InvalidBatch as error:
        if error.row and not until_refused(send, error.row):
            return False
        raise
