"""Reads a table whose columns are arrays already. Its rows count as lines."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule.readers.columns import Columns
from stoprule.readers.errors import TableError, flag, skipping
from stoprule.readers.headers import Header
from stoprule.readers.notes import Notes, Skip
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.row_picker import NO_LABEL, RowPicker, as_text

ColumnArrays = Mapping[int, NDArray[Any]] | Sequence[NDArray[Any]] | NDArray[Any]
"""Some rows of a table: an array for each column, by its place."""

NUMERIC = "biuf"


def read_arrays(
    names: list[str],
    kinds: Sequence[str],
    blocks: Callable[[list[int]], Iterable[ColumnArrays]],
    options: ReadOptions,
    notes: Notes,
    place: str,
    keys: Collection[int] = (),
) -> Iterator[RowBlock]:
    """`kinds` has NumPy's letter for each column's type; `blocks` is told the columns needed.

    The columns `keys` are read only if they are asked for.
    """
    if options.match:
        raise TableError(f"{place} is not text, and {flag('match')} is for text.")
    numeric = [i for i, kind in enumerate(kinds) if kind in NUMERIC + "m"]
    if not numeric:
        raise TableError(f"{place} holds values that are not real numbers.")
    columns = Columns(
        Header([names] if names else []),
        len(kinds),
        [i for i in numeric if i not in keys] or numeric,
    )
    picker = RowPicker(columns, place, options, notes)
    if others := [i for i in picker.chosen if kinds[i] not in NUMERIC + "Mm"]:
        raise TableError(f"Column {columns.label(others[0])} does not hold real numbers.")
    picker.announce()
    notes.place = notes.place or "Row {}".format
    needed = {*picker.chosen, *picker.unused.columns, *(f.column for f in picker.filters)}
    done = 0
    for cells in blocks(sorted({*needed, *picker.by})):
        with np.errstate(all="ignore"):
            values = np.stack([as_floats(cells[column]) for column in picker.chosen], axis=1)
        lines = np.arange(done + 1, done + len(values) + 1, dtype=np.int64)
        done += len(values)
        rows = np.flatnonzero(_wanted(cells, lines, picker, options.skip_lines, notes))
        runs = picker.runs([_sortable(cells[i][rows]) for i in picker.by]) if picker.by else None
        block = RowBlock(values if len(rows) == len(values) else values[rows], lines[rows], runs)
        missing = np.asarray(np.isnan(block.values).any(axis=1) | (runs is not None and runs < 0))
        if options.skip_missing and missing.any():
            for line in block.lines[missing].tolist():
                notes.skip(Skip.MISSING, line)
            block, rows, missing = block.only(~missing), rows[~missing], missing[~missing]
        infinite = np.isinf(block.values) & ~np.array(picker.infinite)
        bad = np.flatnonzero(missing | infinite.any(axis=1))
        if good := int(bad[0]) if len(bad) else len(rows):
            yield picker.block(*block.part(0, good), partial(_cells, cells, rows[:good]))
        if len(bad):
            wrong = np.isnan(block.values[good]) if missing[good] else infinite[good]
            unlabelled = [as_text(_sortable(cells[i])[rows[good]]) in NO_LABEL for i in picker.by]
            at = [*picker.chosen, *picker.by][np.argmax([*wrong, *unlabelled])]
            where = f" in column {columns.label(at)}" if len(kinds) > 1 else ""
            line = int(block.lines[good])
            if missing[good]:
                advice = "" if notes.chains else skipping("missing")
                raise TableError(f" has a missing value (NaN){where}.", advice, line=line)
            raise TableError(f" has an infinite value{where}.", line=line)
    if not notes.rows:
        raise notes.refusal(f"{place} gave no observations.")


def _wanted(
    cells: ColumnArrays, lines: NDArray[np.int64], picker: RowPicker, skip: int, notes: Notes
) -> NDArray[np.bool_]:
    kept = lines > skip
    if not kept.all():
        notes.skip(Skip.REQUESTED, int(lines[0]), int(lines[~kept][-1]))
    for condition in picker.filters:
        distinct, inverse = np.unique(_sortable(cells[condition.column]), return_inverse=True)
        passed = np.array([condition.keeps(as_text(cell), ".") for cell in distinct], bool)[inverse]
        notes.filtered += int((kept & ~passed).sum())
        kept &= passed
    return kept


def as_floats(column: NDArray[Any]) -> NDArray[np.float64]:
    """Times and durations are in seconds."""
    if column.dtype.kind == "M":
        column = column - np.datetime64(0, "s")
    if column.dtype.kind == "m":
        column = column / np.timedelta64(1, "s")
    return column.astype(np.float64, copy=False)


def _sortable(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind != "O":
        return column
    return np.array(["" if cell is None else as_text(cell) for cell in column], np.str_)


def _cells(
    cells: ColumnArrays, rows: NDArray[np.intp], column: int, some: NDArray[np.bool_]
) -> NDArray[Any]:
    chosen = cells[column][rows[some]]
    return as_floats(chosen) if chosen.dtype.kind in "Mm" else _sortable(chosen).astype("U40")
