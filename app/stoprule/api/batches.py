"""Bodies of observations, in each format, straight to arrays."""

import json
import math
import re
import struct
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal

import numpy as np
import orjson
from pydantic import ValidationError

from stoprule.api.bodies import as_utf8, load_json
from stoprule.api.models import BatchQuery, Placement
from stoprule.api.problems import Refusal
from stoprule.control.spec import explain
from stoprule.errors import InvalidBatch
from stoprule.stats.types import Array

Format = Literal["json", "binary", "text", "form"]

_FORMATS: dict[str, Format] = {
    "application/json": "json",
    "application/octet-stream": "binary",
    "text/csv": "text",
    "text/tab-separated-values": "text",
    "text/plain": "text",
    "": "text",
    "application/x-www-form-urlencoded": "form",
}
# What curl, fetch() and Java send when they are not told the type: these may be JSON.
_UNSPECIFIC = ("", "text/plain", "application/x-www-form-urlencoded")
_STARTS_AS_JSON = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]{0,4096}[\[{]")
_CHARSET = re.compile(r';\s*charset="?([\w.:-]+)', re.IGNORECASE)
_NOT_FLOAT64 = re.compile(rb'\x93NUMPY|[-+.,;0-9eE\s\[\]]{16}|\s*\{\s*"(?:values|offset|stream)"')
_SHAPE = 'Send {"values": [...]} or a bare array, of numbers or of rows of numbers.'


@dataclass(frozen=True)
class Batch:
    values: Array | bytes  # a binary body takes its shape from the session
    place: Placement


def format_of(content_type: str, body: bytes) -> Format:
    media_type = content_type.partition(";")[0].strip().lower()
    if media_type.endswith("+json") or (media_type in _UNSPECIFIC and _STARTS_AS_JSON.match(body)):
        return "json"
    if media_type not in _FORMATS:
        raise Refusal(
            415,
            "unsupported_media_type",
            f"A batch cannot be {media_type!r}. Send application/json, text/plain, text/csv or "
            "application/octet-stream.",
        )
    return _FORMATS[media_type]


def charset_of(content_type: str) -> str | None:
    match = _CHARSET.search(content_type)
    return match[1] if match else None


def binary_rows(body: bytes, width: int | None) -> Array:
    """Little-endian float64, row after row, sharing the body's memory; flat without a width."""
    if _NOT_FLOAT64.match(body[:64]):
        raise InvalidBatch(
            "The body was sent as application/octet-stream, but from byte 0 it reads as text or "
            "as a .npy file. Send bare little-endian float64, or name the right Content-Type."
        )
    size = 8 * (width or 1)
    if extra := len(body) % size:
        raise InvalidBatch(
            f"The binary body has {len(body)} bytes, which leaves {extra} over from byte "
            f"{len(body) - extra}. Send little-endian float64 in whole rows of {size} bytes."
        )
    values = np.frombuffer(body, "<f8")
    return values.reshape(-1, width) if width else values


def json_batch(body: bytes, query: BatchQuery) -> Batch:
    """`{"values": [...], ...}` or a bare array. Only JSON numbers count as numbers."""
    body = as_utf8(body)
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
        array = _pack(values)
    except (struct.error, TypeError):
        _check_each(values)
        raise
    return Batch(array, _merge(fields, query) if fields else query)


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
        _check_numbers(values, "values")
        return
    width = len(values[0])
    for index, row in enumerate(values):
        if not isinstance(row, list) or len(row) != width:
            found = f"has length {len(row)}" if isinstance(row, list) else f"is {_show(row)}"
            raise InvalidBatch(
                f"values[{index}] {found}, but values[0] is a row of length {width}. "
                "Give every row the same length."
            )
        _check_numbers(row, f"values[{index}]")


def _check_numbers(items: list[Any], place: str) -> None:
    for index, item in enumerate(items):
        if type(item) not in (int, float) or not math.isfinite(item):
            raise InvalidBatch(
                f"{place}[{index}] is {_show(item)}, not a finite number. "
                "Correct it or leave it out, and send the batch again."
            )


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
    """The body's offset, stream and iteration, with any that the query gives."""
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
