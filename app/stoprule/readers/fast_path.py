"""The fast path: a whole block at once, if every line of it is a plain row.

Anything else gives None, and the block is then read line by line, which alone decides what is
skipped or refused.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from fastnumbers import try_array
from numpy.typing import NDArray

from stoprule.readers.cell_offsets import CellOffsets, ColumnText, find_cells
from stoprule.readers.columns import WhereFilter
from stoprule.readers.float_parser import parse_decimals
from stoprule.readers.lines import COMMENT_MARKS, RowShape
from stoprule.readers.numbers import NumberParser
from stoprule.readers.text import CONTINUED, to_bytes

FEW = 1000  # so few cells are parsed sooner one by one
MANY_COLUMNS = 8  # more are parsed together, since each has few rows in a block

_COMMENT = re.compile(rb"\n[ \t]*+(?:[#%@!]|//)|[ \t]#")
_SPELLING = {".": bytes.maketrans(b"dD", b"ee"), ",": bytes.maketrans(b"dD,.", b"ee.,")}
_BARE_COMMA = re.compile(rb",(?!\d)")


class ParsedBlock(NamedTuple):
    values: NDArray[np.float64]  # the chosen columns of the rows that are kept
    kept: NDArray[np.bool_] | None  # which those are, if there are filters
    cells: CellOffsets

    def texts(self, index: int, some: NDArray[np.bool_] | None = None) -> NDArray[np.bytes_]:
        """A column's cells in the rows that are kept, or in some of those."""
        rows = np.flatnonzero(np.ones(len(self.values), np.bool_) if some is None else some)
        if self.kept is not None:
            rows = np.flatnonzero(self.kept)[rows]
        before, after = self.cells.before[rows, index, None], self.cells.after[rows, index, None]
        column = replace(self.cells, before=before, after=after).column(0)
        return column.padded() if column else np.full(len(rows), b"")


def read_block(
    block: str,
    shape: RowShape,
    chosen: Sequence[int],
    numbers: NumberParser,
    filters: Sequence[WhereFilter] = (),
) -> ParsedBlock | None:
    if CONTINUED in block or not shape.delimiter.isascii():
        return None
    data = to_bytes(block)
    if any(mark[0] in block for mark in COMMENT_MARKS) and _COMMENT.search(b"\n" + data):
        return None
    if (cells := find_cells(data, shape)) is None:
        return None
    # A total or a second header shows as a word where the other rows have a number.
    witness = shape.numeric[0]
    checked = filters or (shape.numbered and witness not in chosen)
    if checked and not _all_numbers(cells.column(witness), numbers.mark):
        return None
    kept = None
    for condition in filters:
        if (passed := _passed(cells.column(condition.column), condition, numbers.mark)) is None:
            return None
        kept = passed if kept is None else kept & passed
    columns = []
    for indices in [list(chosen)] if len(chosen) > MANY_COLUMNS else [[i] for i in chosen]:
        column = cells.column(indices if len(indices) > 1 else indices[0])
        if column and kept is not None:
            column = column.only(kept.repeat(len(indices)))
        if (values := _floats(column, numbers.mark)) is None:
            return None
        unseen = numbers.mark is None and not numbers.typed and b"." in data
        if column and unseen and b"." in column.padded().tobytes():
            return None  # the first decimal mark is for `NumberParser` to see
        columns.append(values.reshape(-1, len(indices)))
    return ParsedBlock(np.column_stack(columns), kept, cells)


def _all_numbers(column: ColumnText | None, mark: str | None) -> bool:
    if column and len(column.ends) > FEW and column.lengths.min() > 0:
        places = range(1, int(column.lengths.max()) + 1)
        if all(((column.place(p) - ord("0") < 10) | (column.lengths < p)).all() for p in places):
            return True  # a count, as is usual, which need not be parsed
    return _floats(column, mark) is not None


def _passed(
    column: ColumnText | None, condition: WhereFilter, mark: str | None
) -> NDArray[np.bool_] | None:
    if column is None or b'"' in (cells := column.padded()).tobytes():
        return None
    texts = cells.tolist()
    verdicts = {text: condition.keeps(text.decode().strip(), mark) for text in dict.fromkeys(texts)}
    return np.fromiter(map(verdicts.__getitem__, texts), np.bool_, len(texts))


def _floats(column: ColumnText | None, mark: str | None) -> NDArray[np.float64] | None:
    if column is None:
        return None
    if len(column.ends) <= FEW:
        return _one_by_one(column, mark)
    values = parse_decimals(column, mark or ".")
    if (left := np.isnan(values)).any():
        if (rest := _one_by_one(column.only(left), mark)) is None:
            return None
        values[left] = rest
    return values


def _one_by_one(column: ColumnText, mark: str | None) -> NDArray[np.float64] | None:
    cells = column.padded()
    data = cells.tobytes()
    if mark == "," and (_BARE_COMMA.search(data) or (column.place(1) == ord(",")).any()):
        return None
    if mark == "," or b"D" in data or b"d" in data:
        cells = np.frombuffer(data.translate(_SPELLING[mark or "."]), cells.dtype)
    values = np.empty(len(cells))
    try:
        try_array(cells.tolist(), values)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
