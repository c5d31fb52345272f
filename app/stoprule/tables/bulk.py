"""The fast path: a whole block at once, if every line of it is a plain row.

Anything else gives None, and the block is then read line by line, which alone decides what is
skipped or refused.
"""

import re
from collections.abc import Sequence
from itertools import compress

import numpy as np
from fastnumbers import try_array
from numpy.typing import NDArray

from stoprule.tables.columns import Filter
from stoprule.tables.lines import COMMENT_MARKS, SPACE, Shape
from stoprule.tables.numbers import Numbers
from stoprule.tables.text import CONTINUED, to_bytes

_COMMENT = re.compile(rb"\n[ \t]*+(?:[#%@!]|//)|[ \t]#")
_SPELLING = {".": bytes.maketrans(b"dD", b"ee"), ",": bytes.maketrans(b"dD,.", b"ee.,")}
_BARE_COMMA = re.compile(rb",(?!\d)")
_EVERY_BYTE = bytes(range(256))
_END = b"\x00"  # no line holds it


def read_block(
    block: str,
    shape: Shape,
    chosen: Sequence[int],
    numbers: Numbers,
    filters: Sequence[Filter] = (),
) -> tuple[NDArray[np.float64], NDArray[np.bool_] | None] | None:
    """The chosen columns of the rows that are kept, and which those are if there are filters."""
    if CONTINUED in block or not shape.delimiter.isascii():
        return None
    data = to_bytes(block)
    if any(mark[0] in block for mark in COMMENT_MARKS) and _COMMENT.search(b"\n" + data):
        return None
    found = _tokens(data, shape)
    if found is None:
        return None
    tokens, stride = found
    quoted = b'"' in data

    def column(index: int) -> list[bytes]:
        cells = tokens if stride == 1 else tokens[index::stride]
        return [_unquote(cell) for cell in cells] if quoted else cells

    # A total or a second header shows as a word where the other rows have a number.
    witness = shape.numeric[0]
    if filters or (shape.numbered and witness not in chosen):
        cells = column(witness)
        if not b"".join(cells).strip().isdigit() and _floats(cells, numbers.mark) is None:
            return None
    kept = None
    for condition in filters:
        cells = column(condition.column)
        verdicts = {
            c: condition.keeps(c.decode().strip(), numbers.mark) for c in dict.fromkeys(cells)
        }
        passed = np.fromiter(map(verdicts.__getitem__, cells), np.bool_, len(cells))
        kept = passed if kept is None else kept & passed
    columns = []
    for index in chosen:
        cells = column(index) if kept is None else list(compress(column(index), kept.tolist()))
        if (values := _floats(cells, numbers.mark)) is None:
            return None
        if numbers.mark is None and b"." in b"".join(cells):
            return None  # the first decimal mark is for `Numbers` to see
        columns.append(values)
    return np.column_stack(columns), kept


def _tokens(data: bytes, shape: Shape) -> tuple[list[bytes], int] | None:
    """All cells in one list, and the step from a row to the next, if all rows are full."""
    delimiter = shape.delimiter.encode()
    if b'"' in data:
        marks = b'"\n \t' if shape.delimiter == SPACE else b'"\n' + delimiter
        if b'"' in _only(data, marks).replace(b'""', b""):
            return None  # a delimiter within quotes
    if shape.width == 1:
        tokens = data.split(b"\n")
        stride = 1
    elif shape.delimiter == SPACE:
        tokens = data.replace(b"\n", b" " + _END + b" ").split()
        stride = shape.width + 1
        rows = data.count(b"\n")
        full = len(tokens) == rows * stride and tokens[shape.width :: stride].count(_END) == rows
        return (tokens, stride) if full else None
    else:
        skeleton = _only(data, delimiter + b"\n")
        row = delimiter * (shape.width - 1) + b"\n"
        if skeleton != row * (len(skeleton) // len(row)):
            return None
        tokens = data.replace(b"\n", delimiter).split(delimiter)
        stride = shape.width
    if stride == 1 and shape.delimiter != SPACE and delimiter in data:
        return None
    tokens.pop()
    return tokens, stride


def _only(data: bytes, kept: bytes) -> bytes:
    return data.translate(None, _EVERY_BYTE.translate(None, kept))


def _unquote(cell: bytes) -> bytes:
    cell = cell.strip()
    return cell[1:-1].replace(b'""', b'"') if cell[:1] == b'"' == cell[-1:] else cell


def _floats(cells: list[bytes], mark: str | None) -> NDArray[np.float64] | None:
    values = np.empty(len(cells))
    if not cells:
        return values
    if mark == "," or b"D" in cells[0].upper():
        joined = b"\n".join(cells)
        if mark == "," and _BARE_COMMA.search(joined):
            return None
        cells = joined.translate(_SPELLING[mark or "."]).split(b"\n")
    try:
        try_array(cells, values)
    except ValueError:
        return None
    return values if np.isfinite(values).all() else None
