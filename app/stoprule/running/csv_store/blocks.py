"""A block of a store's lines, parsed: each is some numbers, and then a text that many share."""

import math
import struct
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
import orjson
from fastnumbers import try_array
from numpy.typing import NDArray

from stoprule.readers.errors import quote
from stoprule.stats.types import Array

_MOST_TEXTS = 24  # in a block that is read as JSON; each costs a pass over it
_JSON_WORDS = b'"{tfn'  # what JSON takes, and a number does not have


class Damage(Exception):
    """`what` follows the name of the line."""

    def __init__(self, line: int, what: str) -> None:
        self.line, self.what = int(line), what


@dataclass(frozen=True)
class Block:
    numbers: list[Array]
    """By column."""
    lines: NDArray[np.int64]
    """The number of each line that is not empty."""
    texts: list[bytes]
    codes: NDArray[np.int64]
    """Each line's place among `texts`."""
    next_line: int


def parse_block(text: bytes, names: Sequence[str], first_line: int) -> Block:
    """Whole lines, whose numbers have these names. Raises Damage."""
    if block := _as_json(text, len(names), first_line):
        return block
    step = len(names) + 1
    cells, lines = _split(text, len(names), first_line)
    numbers = [_numbers(cells[at::step], name, lines) for at, name in enumerate(names)]
    texts: dict[bytes, int] = defaultdict(count().__next__)
    codes = np.fromiter(map(texts.__getitem__, cells[step - 1 :: step]), np.int64, len(lines))
    return Block(numbers, lines, [*texts], codes, first_line + text.count(b"\n"))


def _as_json(text: bytes, width: int, first_line: int) -> Block | None:
    """The usual block, in a third of the time: with its texts blanked, it is a JSON array."""
    array = bytearray(b"[%b0]" % text)
    ends = np.flatnonzero(np.frombuffer(array, np.uint8) == ord("\n"))
    texts: list[bytes] = []
    codes, left = np.zeros(len(ends), np.int64), np.arange(len(ends))
    while len(left):
        start = ends[left[0] - 1] if left[0] else 0
        *cells, rest = text[start : ends[left[0]]].split(b",", width)
        if len(cells) < width or len(texts) == _MOST_TEXTS:
            return None
        size = len(rest) + 1  # with the comma before it, which stays
        stretches = np.ndarray(len(array) - size + 1, f"S{size}", array, strides=(1,))
        starts = np.maximum(ends[left] - size + 1, 0)
        same = stretches[starts] == b",%b" % rest
        stretches[starts[same]] = b",".ljust(size)
        codes[left[same]], left = len(texts), left[~same]
        texts.append(rest[:-1])
    if any(sign in array for sign in _JSON_WORDS) or array.find(b"[", 1) > 0:
        return None
    try:
        values = orjson.loads(array)
    except orjson.JSONDecodeError:  # as for a cell that is empty or infinite
        return None
    if len(values) != len(ends) * width + 1:
        return None
    table = np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values))[:-1].reshape(-1, width)
    lines = first_line + np.arange(len(ends))
    return Block([*table.T], lines, texts, codes, first_line + len(ends))


def _split(block: bytes, width: int, first_line: int) -> tuple[list[bytes], NDArray[np.int64]]:
    """For each line that is not empty, its first `width` cells and its rest; and its number."""
    text = np.frombuffer(block, np.uint8).copy()
    ends = np.flatnonzero(text == ord("\n"))
    starts, lines = np.append(0, ends[:-1] + 1), first_line + np.arange(len(ends))
    empty = ends - starts <= (text[starts] == ord("\r"))
    commas = np.append(np.flatnonzero(text == ord(",")), [len(text)] * width)
    marks = commas[commas.searchsorted(starts[~empty])[:, None] + np.arange(width)]
    if (short := marks[:, -1] > ends[~empty]).any():
        raise Damage(lines[~empty][short.argmax()], "does not have one cell for each column")
    text[marks] = ord("\n")
    if empty.any():
        text = np.delete(text, np.append(starts[empty], ends[empty]))
    return text.tobytes().split(b"\n")[:-1], lines[~empty]


def _numbers(cells: list[bytes], name: str, lines: NDArray[np.int64]) -> Array:
    def unless_missing(cell: bytes) -> float:
        if cell in (b"", b"NA"):
            return math.nan
        shown = quote(cell.decode(errors="replace"))
        raise Damage(lines[cells.index(cell)], f"has {shown} as its {name!r}, and not a number")

    return np.asarray(try_array(cells, dtype=np.float64, on_fail=unless_missing))
