"""A JSON body of observations, as an array. Only JSON numbers count as numbers."""

import json
import math
import re
import struct
from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np
import orjson
from pydantic import ValidationError

from stoprule.api.batch_formats import DecodedBatch, check_count
from stoprule.api.bodies import as_utf8, check_structure, load_json
from stoprule.api.models import Placement
from stoprule.control.spec import explain
from stoprule.errors import InvalidBatch
from stoprule.stats.types import Array

_PIECE = 1 << 18
_ROWS = re.compile(rb"\[\s*\[")
_BETWEEN_ROWS = re.compile(rb"\]\s*,")
_BETWEEN_NUMBERS = re.compile(rb",")
_SHAPE = 'Send {"values": [...]} or a bare array, of numbers or of rows of numbers.'


def json_batch(body: bytes, query: Placement) -> DecodedBatch:
    """`{"values": [...], ...}` or a bare array."""
    body = as_utf8(body)
    array, fields = (len(body) > 2 * _PIECE and _in_pieces(body)) or _at_once(body)
    return DecodedBatch(array, _merge(fields, query) if fields else query)


def _in_pieces(body: bytes) -> tuple[Array, dict[str, Any]] | None:
    """A large body, without an object for every value at once or a long hold on the GIL.

    None if anything is unusual: the whole body then gets the same answer, or names its fault.
    """
    check_structure(body, InvalidBatch)
    check_count(body)
    first, last = body.find(b"["), body.rfind(b"]")
    if not 0 <= first < last or body.find(b'"', first, last) >= 0:
        return None
    try:
        emptied, fields = _at_once(body[: first + 1] + body[last:])
        parts = [_at_once(piece)[0] for piece in _pieces(body, first, last)]
    except InvalidBatch:
        return None
    if len(emptied) or not all(len(p) and p.shape[1:] == parts[0].shape[1:] for p in parts):
        return None
    return np.concatenate(parts), fields


def _pieces(body: bytes, first: int, last: int) -> Iterator[bytes]:
    """The array between these brackets as several arrays."""
    gap = _BETWEEN_ROWS if _ROWS.match(body, first) else _BETWEEN_NUMBERS
    start = first + 1
    while start <= last:
        cut = gap.search(body, start + _PIECE, last)
        end = cut.end() - 1 if cut else last
        yield b"[%b]" % body[start:end]
        start = end + 1


def _at_once(body: bytes) -> tuple[Array, dict[str, Any]]:
    """The values, and the fields beside them."""
    try:
        document = load_json(body, InvalidBatch)
    except InvalidBatch as error:
        if isinstance(error.__cause__, orjson.JSONDecodeError):
            _name_non_finite(error.__cause__)
        raise
    values, fields = _unwrap(document)
    # Packing takes true and false for 1 and 0. No number holds a "t" or an "f".
    first, last = body.find(b"["), body.rfind(b"]")
    if body.find(b"t", first, last) >= 0 or body.find(b"f", first, last) >= 0:
        _check_each(values)
    try:
        return _pack(values), fields
    except (struct.error, TypeError):
        _check_each(values)
        raise


def _unwrap(document: Any) -> tuple[list[Any], dict[str, Any]]:
    if isinstance(document, list):
        return document, {}
    if not isinstance(document, dict):
        raise InvalidBatch(f"The body is {_show(document)}. {_SHAPE}")
    if "values" not in document:
        raise InvalidBatch(f"The field `values` is missing. {_SHAPE}")
    values = document.pop("values")
    if not isinstance(values, list):
        raise InvalidBatch(f"`values` is {_show(values)}, not an array. {_SHAPE}")
    return values, document


def _pack(values: list[Any]) -> Array:
    """`struct` is twice as fast as `numpy.array` here, and refuses strings and null."""
    if not values or not isinstance(values[0], list):
        return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))
    width = len(values[0])
    if set(map(list.__len__, values)) != {width}:
        raise TypeError("ragged rows")
    packed = struct.Struct(f"{len(values) * width}d").pack(*chain.from_iterable(values))
    return np.frombuffer(packed).reshape(len(values), width)


def _check_each(values: list[Any]) -> None:
    """The slow way through the values, which names the first fault."""
    if not values or not isinstance(values[0], list):
        _check_numbers(values)
        return
    width = len(values[0])
    for index, row in enumerate(values):
        if not isinstance(row, list) or len(row) != width:
            found = f"has length {len(row)}" if isinstance(row, list) else f"is {_show(row)}"
            raise InvalidBatch(
                f"{found}, but values[0] is a row of length {width}. "
                "Give every row the same length.",
                index,
            )
        _check_numbers(row, index)


def _check_numbers(items: list[Any], row: int | None = None) -> None:
    for index, item in enumerate(items):
        if type(item) not in (int, float) or not math.isfinite(item):
            infinite = item in (math.inf, -math.inf)
            advice = (
                "For a quantile, use text or binary" if infinite else "Correct it or leave it out"
            )
            reason = f"is {_show(item)}, not a finite number. {advice}, and send the batch again."
            raise InvalidBatch(reason, index) if row is None else InvalidBatch(reason, row, index)


def _name_non_finite(error: orjson.JSONDecodeError) -> None:
    """NaN, Infinity and 1e999 are not JSON, yet writers emit them. Say which value it was."""
    if not re.match(r"-?(NaN|Infinity|[0-9])", error.doc[error.pos : error.pos + 9]):
        return
    try:
        document = json.loads(error.doc, parse_int=float)
    except ValueError:
        return
    _check_each(_unwrap(document)[0])


def _show(value: Any) -> str:
    if isinstance(value, list | dict):
        return "an array" if isinstance(value, list) else "an object"
    return json.dumps(value[:40] if isinstance(value, str) else value)


def _merge(fields: dict[str, Any], query: Placement) -> Placement:
    """The body's placement, with any that the query gives."""
    if len(fields) > 16:
        raise InvalidBatch(f"The body has {len(fields)} fields beside `values`. {_SHAPE}")
    for name, value in fields.items():
        if isinstance(value, float) and value.is_integer():  # R writes 100000 as 1e+05
            fields[name] = int(value)
    for name in Placement.model_fields:
        if (given := getattr(query, name)) is not None:
            if fields.get(name) not in (None, given):
                raise InvalidBatch(
                    f"`{name}` differs between the body and the query. Give it once."
                )
            fields[name] = given
    try:
        return Placement.model_validate(fields, strict=True)
    except ValidationError as error:
        raise InvalidBatch(explain(error)) from None
