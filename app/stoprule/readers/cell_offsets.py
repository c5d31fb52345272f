"""Finds the cells in a block of full rows, without making a Python object of each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stoprule.readers.lines import SPACE, RowShape
from stoprule.readers.text import quotes_hold

MAX_LENGTH = 256

_MARGIN = b" " * (MAX_LENGTH - 1) + b"\n"  # so that a window may reach back from the first cell
_QUOTE, _NEWLINE = b'"\n'


@dataclass
class ColumnText:
    """One cell a row, without its quotes."""

    text: NDArray[np.uint8]
    ends: NDArray[np.intp]
    lengths: NDArray[np.intp]

    @cached_property
    def _reach(self) -> NDArray[np.intp]:
        return self.ends - MAX_LENGTH

    def place(self, number: int) -> NDArray[np.uint8]:
        """The byte so far before each cell's end; the last is number 1."""
        return self.text[MAX_LENGTH - number :].take(self._reach, mode="clip")

    def only(self, kept: NDArray[np.bool_]) -> "ColumnText":
        return ColumnText(self.text, self.ends[kept], self.lengths[kept])

    def padded(self) -> NDArray[np.bytes_]:
        """The cells, with spaces on the left to make them equally long."""
        size = int(self.lengths.max(initial=1))
        windows = np.ndarray(len(self.text) - size, f"S{size}", self.text, strides=(1,))
        cells: NDArray[np.bytes_] = windows[self.ends - size]
        for place in range(size, int(self.lengths.min(initial=size)), -1):
            cells.view(np.uint8)[size - place :: size][self.lengths < place] = ord(" ")
        return cells


@dataclass
class CellOffsets:
    """Where each cell of each row lies in the text."""

    text: NDArray[np.uint8]
    before: NDArray[np.intp]  # the place of the byte before it, one line a row
    after: NDArray[np.intp]
    quoted: bool

    def column(self, index: int | list[int]) -> ColumnText | None:
        """One column, or several row by row as if they were one. None if a cell is very long."""
        before, after = self.before[:, index].reshape(-1), self.after[:, index].reshape(-1)
        if self.quoted:
            quoted = (self.text[before + 1] == _QUOTE) & (self.text[after - 1] == _QUOTE)
            before, after = before + quoted, after - quoted
        lengths = after - before - 1
        return ColumnText(self.text, after.copy(), lengths) if lengths.max() <= MAX_LENGTH else None


def find_cells(data: bytes, shape: RowShape) -> CellOffsets | None:
    """None unless every line has as many cells as the shape."""
    quoted = b'"' in data
    marks = b"\n \t" if shape.delimiter == SPACE else b"\n" + shape.delimiter.encode()
    if quoted and quotes_hold(data, marks):
        return None
    text = np.frombuffer(_MARGIN + data, np.uint8)
    line_end = text == _NEWLINE
    rows, width = np.count_nonzero(line_end) - 1, shape.width
    if shape.delimiter == SPACE and (width > 1 or b" " in data):
        blank = line_end | (text == ord(" ")) | (text == ord("\t"))
        edges = np.flatnonzero(blank[1:] != blank[:-1])
        if len(edges) != 2 * rows * width:
            return None
        before, after = edges[::2].reshape(rows, width), edges[1::2].reshape(rows, width) + 1
        ends = np.flatnonzero(line_end)
        full = (before[:, 0] >= ends[:-1]).all() and (after[:, -1] <= ends[1:]).all()
    else:
        parts = line_end if shape.delimiter == SPACE else line_end | (text == ord(shape.delimiter))
        edges = np.flatnonzero(parts)
        if len(edges) != rows * width + 1:
            return None
        before, after = edges[:-1].reshape(rows, width), edges[1:].reshape(rows, width)
        full = line_end[edges[::width]].all()
    return CellOffsets(text, before, after, quoted) if full else None
