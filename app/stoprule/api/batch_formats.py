"""Bodies of observations: telling their format, and binary and text straight to arrays."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stoprule.api.models import Placement
from stoprule.api.problems import Refusal
from stoprule.errors import InvalidBatch
from stoprule.readers.body import parse_text_body
from stoprule.stats.types import Array

MAX_BATCH_VALUES = 10_000_000

Format = Literal["json", "binary", "text"]

_FORM = "application/x-www-form-urlencoded"
_FORMATS: dict[str, Format] = {
    "application/json": "json",
    "application/octet-stream": "binary",
    "text/csv": "text",
    "text/tab-separated-values": "text",
    "text/plain": "text",
    "": "text",
    _FORM: "text",
}
# What curl, fetch() and Java send when they are not told the type: these may be JSON.
_UNSPECIFIC = ("", "text/plain", _FORM)
_STARTS_AS_JSON = re.compile(rb"(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]{0,4096}[\[{]")
_CHARSET = re.compile(r';\s*charset="?([\w.:-]+)', re.IGNORECASE)
_NOT_FLOAT64 = re.compile(
    rb'\x93NUMPY|[-+.,;0-9eE\s\[\]]{16}|\s*\{\s*"(?:values|offset|stream|alternative)"'
)
_IN_WORD = bytes(byte not in b" \t\r\n,;[]" for byte in range(256))


@dataclass(frozen=True)
class DecodedBatch:
    values: Array | bytes  # a binary body takes its shape from the session
    place: Placement


def format_of(content_type: str, body: bytes) -> Format:
    media_type = _media_type(content_type)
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


def text_rows(
    body: bytes,
    content_type: str,
    width: int | None,
    columns: Sequence[str] | None,
    infinite: bool = False,
) -> Array:
    """One observation a line. Without a width, the last line sets it."""
    check_count(body)
    if width is None:
        width = _count(body[-(1 << 16) :].rstrip(b"\0 \r\n").rpartition(b"\n")[2]) or 1
    charset = _CHARSET.search(content_type)
    return parse_text_body(
        body,
        charset=charset[1] if charset else None,
        width=width,
        columns=columns,
        joined=_media_type(content_type) == _FORM,
        infinite=infinite,
    )


def check_count(text: bytes) -> None:
    """Short numbers take more room as floats than as text, so the size in bytes is no bound."""
    if len(text) > 2 * MAX_BATCH_VALUES and _count(text) > MAX_BATCH_VALUES:
        raise Refusal(
            413,
            "body_too_large",
            f"The body holds more than {MAX_BATCH_VALUES:,} values. Send less at a time.",
        )


def _count(text: bytes) -> int:
    """The words between separators, whatever they are. It stops soon after the limit."""
    count, before = 0, False
    for start in range(0, len(text), 1 << 20):
        block = text[start : start + (1 << 20)].translate(_IN_WORD, b"\0")
        marks = np.frombuffer(bytes([before]) + block, np.bool_)
        count += int(np.count_nonzero(marks[1:] > marks[:-1]))
        before = bool(marks[-1])
        if count > MAX_BATCH_VALUES:
            break
    return count


def _media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()
