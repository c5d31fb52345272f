"""The format of a store. Files in it must open in every later release.

A row is numbers and then text: `replication`, `seed`, `seconds` and the outputs; then the columns
that say which case and which run it is of. No row spans lines.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count

import numpy as np
from fastnumbers import try_array
from numpy.typing import NDArray

from stoprule.csv_cells import inert, original, text_cell
from stoprule.readers.errors import printable, quote
from stoprule.stats.types import Array

FIRST = ("replication", "seed", "seconds")
CASES = ("point", "scenario", "alternative")
RESULT = "run_result"
"""Only where each row is a finished long run or search: its status, in JSON."""
LAST = ("run_status", "run_seed", "model_id")
CASE_ID = "case_id"
OK, FAILED = "ok", "failed: "

_OWN = {*FIRST, *CASES, RESULT, *LAST, CASE_ID}
_PREFIX = "output."  # of an output that has one of those names
_CELL = re.compile(r'(?:"((?:[^"]++|"")*+)"|([^,"\r\n]*+))(,|\r?\n)')
_NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
_BOM = b"\xef\xbb\xbf"


class Damage(Exception):
    """`what` follows the name of the line."""

    def __init__(self, line: int, what: str) -> None:
        self.line, self.what = int(line), what


@dataclass(frozen=True)
class Rows:
    """The rows of a block that have the same text."""

    text: dict[str, str]
    lines: NDArray[np.int64]
    places: NDArray[np.int64]
    seeds: Array
    outputs: Array


@dataclass(frozen=True)
class Layout:
    outputs: tuple[str, ...]
    cases: tuple[str, ...]
    has_results: bool

    @cached_property
    def text_columns(self) -> tuple[str, ...]:
        return *self.cases, *[RESULT] * self.has_results, *LAST, *[CASE_ID] * bool(self.cases)

    @property
    def header(self) -> str:
        outputs = (
            _PREFIX * (name in _OWN or name.startswith(_PREFIX)) + name for name in self.outputs
        )
        return ",".join([*FIRST, *map(text_cell, outputs), *self.text_columns]) + "\n"

    def text_of(self, cells: dict[str, str]) -> str:
        """The end of a row."""
        return ",".join(_cell(cells[name]) for name in self.text_columns) + "\n"

    def parse(self, block: bytes, first_line: int) -> Iterator[Rows]:
        """The rows in a block of whole lines. Raises Damage."""
        width = len(FIRST) + len(self.outputs)
        cells, lines = _split(block, width, first_line)
        if not cells:
            return
        names = [*FIRST, *self.outputs]
        numbers = [_numbers(cells[at :: width + 1], names[at], lines) for at in range(width)]
        places = numbers[0]
        if not (whole := (places >= 0) & (places < 2**53) & (places == np.floor(places))).all():
            raise Damage(lines[whole.argmin()], "has no whole number as its replication")
        outputs = np.column_stack(numbers[len(FIRST) :])
        kinds: dict[bytes, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(kinds.__getitem__, cells[width :: width + 1]), int, len(lines))
        order = np.lexsort((places, codes))
        groups = np.split(order, np.bincount(codes).cumsum()[:-1])
        for text, own in zip(kinds, groups, strict=True):
            named = self._named(text, lines[own].min())
            yield Rows(
                named, lines[own], places[own].astype(np.int64), numbers[1][own], outputs[own]
            )

    def _named(self, text: bytes, line: int) -> dict[str, str]:
        try:
            cells, _ = _cells(f"{text.decode()}\n")
        except UnicodeDecodeError:
            raise Damage(line, "is not UTF-8") from None
        if len(cells) != len(self.text_columns):
            raise Damage(line, "does not have one cell for each column")
        return dict(zip(self.text_columns, cells, strict=True))


def layout_of(head: bytes) -> tuple[Layout, int] | None:
    """That of a file that begins so, and the length of its header. None if it is no store."""
    start = len(_BOM) * head.startswith(_BOM)
    text = head[start:].decode(errors="surrogateescape")
    names, end = _cells(text)
    rest = names[len(FIRST) :]
    split = next((at for at, name in enumerate(rest) if name in _OWN), 0)
    layout = Layout(
        tuple(original(name).removeprefix(_PREFIX) for name in rest[:split]),
        tuple(name for name in rest if name in CASES),
        RESULT in rest,
    )
    if not split or (*names[: len(FIRST)], *rest[split:]) != (*FIRST, *layout.text_columns):
        return None
    return layout, start + len(text[:end].encode(errors="surrogateescape"))


def is_torn_header(head: bytes) -> bool:
    """An empty file is one too."""
    start = f"{','.join(FIRST)},".encode()
    return b"\n" not in head and b"\r" not in head and start.startswith(head[: len(start)])


def as_stored(text: str) -> str:
    """What is read back from a cell that was given this text."""
    return text if _NUMBER.fullmatch(text) else inert(printable(text))


def row_start(place: int, seed: int, seconds: float, outputs: Sequence[float]) -> str:
    cells = ("" if math.isnan(value) else repr(value).removesuffix(".0") for value in outputs)
    return f"{place},{seed},{seconds!r},{','.join(cells)},"


def _cell(text: str) -> str:
    return text if _NUMBER.fullmatch(text) else text_cell(printable(text))


def _cells(text: str) -> tuple[list[str], int]:
    """Those of the first row, and where it ends. None at all if it is not well formed."""
    cells, end = [], 0
    while found := _CELL.match(text, end):
        cells.append(found[2] if found[1] is None else found[1].replace('""', '"'))
        end = found.end()
        if found[3] != ",":
            return cells, end
    return [], 0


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
