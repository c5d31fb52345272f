"""The format of a store. Files in it must open in every later release.

A row is numbers and then text: `replication`, `seed`, `seconds` and the outputs; then the columns
that say which case and which run it is of. No row spans lines.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stoprule.csv_cells import inert, original, text_cell
from stoprule.csv_store_columns import CASES, FIRST, LAST
from stoprule.readers.errors import printable
from stoprule.running.csv_store.blocks import Block, Damage
from stoprule.stats.types import Array

RESULT = "run_result"
"""Only where each row is a finished long run or search: its status, in JSON."""
CASE_ID = "case_id"
OK, FAILED = "ok", "failed: "

_OWN = {*FIRST, *CASES, RESULT, *LAST, CASE_ID}
_PREFIX = "output."  # of an output that has one of those names
_CELL = re.compile(r'(?:"((?:[^"]++|"")*+)"|([^,"\r\n]*+))(,|\r?\n)')
_NUMBER = re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
_BOM = b"\xef\xbb\xbf"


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

    def parse(self, block: Block) -> Iterator[Rows]:
        """Its rows, by their text and then by their place. Raises Damage."""
        (places, seeds, _, *outputs), lines = block.numbers, block.lines
        if not (whole := (places >= 0) & (places < 2**53) & (places == np.floor(places))).all():
            raise Damage(lines[whole.argmin()], "has no whole number as its replication")
        order, values = np.lexsort((places, block.codes)), np.column_stack(outputs)
        edges = pairwise([0, *np.bincount(block.codes).cumsum().tolist()])
        for text, (start, stop) in zip(block.texts, edges, strict=True):
            own = order[start:stop]
            named, own_values = self._named(text, lines[own].min()), values.take(own, axis=0)
            yield Rows(named, lines[own], places[own].astype(np.int64), seeds[own], own_values)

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
    return f"{place},{seed},{seconds:.9f},{','.join(cells)},"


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
