"""Warns of a column that is not read but shows that the rows are not one run in order."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from fastnumbers import try_array
from numpy.typing import NDArray

from stoprule.readers.errors import flag

LABEL_NAME = re.compile(
    r"[\W_]*(chain|rep|repl|replica|replicate|replication|repetition|run|seed|fork|trial|walker"
    r"|stream|worker|reali[sz]ation|scenario|experiment)[\W_]*(id|no|nr|num|number|index)?[\W_]*",
    re.IGNORECASE,
)
CLOCK_NAME = re.compile(
    r"[\W_]*(sim|simulation|time)?[\W_]*"
    r"(t|time|timestamp|clock|now|step|tick|iter|iteration|draw|sweep|day|hour|week)s?"
    r"[\W_]*([(\[].*|_[fpnum]?s)?",
    re.IGNORECASE,
)
MOST_COLUMNS = 8
LEAST_ROWS = 10  # that must follow a pattern before it is believed


class UnusedColumns:
    """Samples the columns given, each with its name and its label.

    It keeps each of the first `size` lines, and about as many of the rest, evenly spaced.
    `are_labels` says that any of them that varies is known to be one.
    """

    def __init__(self, columns: dict[int, tuple[str, str]], size: int, are_labels: bool) -> None:
        def unsuspected(column: int) -> bool:
            name = columns[column][0]
            return not (LABEL_NAME.fullmatch(name) or CLOCK_NAME.fullmatch(name))

        self.columns = {i: columns[i] for i in sorted(columns, key=unsuspected)[:MOST_COLUMNS]}
        self._parts: list[list[NDArray[Any]]] = []  # lines, runs, and each column's cells
        self._dense_until: int | None = None
        self._stride = 17  # not a factor of the usual numbers of chains
        self._size, self._count, self._are_labels = size, 0, are_labels

    def sample(
        self,
        lines: NDArray[np.int64],
        runs: NDArray[np.int64] | None,
        texts: Callable[[int, NDArray[np.bool_]], NDArray[Any]],
    ) -> None:
        if not self.columns:
            return
        self._dense_until = self._dense_until or int(lines[0]) + self._size
        if (some := self._sampled(lines)).any():
            of = np.full(some.sum(), -1) if runs is None else runs[some]
            self._parts.append([lines[some], of, *(_texts(texts(i, some)) for i in self.columns)])
            self._count += len(of)
        while self._count > 2 * self._size:
            self._stride *= 2
            whole = self._whole()
            kept = self._sampled(whole[0])
            self._parts, self._count = [[part[kept] for part in whole]], int(kept.sum())

    def _sampled(self, lines: NDArray[np.int64]) -> NDArray[np.bool_]:
        multiple = lines // self._stride * self._stride == lines
        sampled: NDArray[np.bool_] = multiple | (lines < (self._dense_until or 0))
        return sampled

    def _whole(self) -> list[NDArray[Any]]:
        return [np.concatenate(arrays) for arrays in zip(*self._parts, strict=True)]

    def warnings(self) -> dict[str, str]:
        """At most one, by its code. A label comes first, for it explains a clock that goes back."""
        if not self._parts:
            return {}
        lines, runs, *cells = self._whole()
        stripped: list[NDArray[Any]] = [np.strings.strip(texts) for texts in cells]
        columns = list(zip(self.columns.items(), stripped, strict=True))
        dense = int((lines < (self._dense_until or 0)).sum())
        for (column, (name, label)), texts in columns if runs[0] < 0 else ():
            is_known = self._are_labels and (texts != texts[0]).any()
            if is_known or _is_label(name, texts, lines, dense, self._stride):
                return {
                    "unused_label": f"Column {label} looks like the label of a run, but the rows "
                    f"were read as one run. If it is, give {_naming('by', name, column)}, and "
                    f"{flag('per_run', True)} for one observation a run; or keep one run with "
                    f"{flag('where')}."
                }
        for (column, (name, label)), texts in columns:
            if (row := _goes_back(name, texts, runs, dense)) is not None:
                return {
                    "clock_goes_back": f"Column {label} looks like a clock, and has gone back by "
                    f"line {lines[row]}. If the run was restarted, {_naming('clock', name, column)}"
                    " skips the repeated rows. If another run begins there, read the runs apart."
                }
        return {}


def _naming(option: str, name: str, column: int) -> str:
    return flag(option, name if re.fullmatch(r"[^\W\d][\w.]*", name) else str(column + 1))


def _texts(cells: NDArray[Any]) -> NDArray[np.bytes_]:
    try:
        return cells.astype(np.bytes_)
    except UnicodeError:
        return np.strings.encode(cells.astype(np.str_), "utf-8", "replace")


def _is_label(
    name: str, texts: NDArray[np.bytes_], lines: NDArray[np.int64], dense: int, stride: int
) -> bool:
    """Whether the values repeat under a label's name, or come in equal blocks or in turn."""
    distinct = len(np.unique(texts))
    if distinct < 2 or CLOCK_NAME.fullmatch(name):
        return False
    if LABEL_NAME.fullmatch(name):
        return 2 * len(np.unique(texts[:dense])) <= dense
    starts = np.flatnonzero(texts[1:] != texts[:-1]) + 1
    if len(starts) + 1 == distinct:
        lengths = np.diff(lines[np.r_[0, starts, -1]])
        lengths[-1] += 1
        slack = 0 if dense == len(lines) else 2 * stride
        whole = lengths if distinct == 2 else lengths[:-1]  # the last run may be unfinished
        return bool(whole.min() >= LEAST_ROWS and np.ptp(whole) <= slack)
    first = texts[:dense]
    period = len(np.unique(first))
    in_turn = 1 < period <= dense / LEAST_ROWS and (first[period:] == first[:-period]).all()
    return bool(in_turn)


def _goes_back(
    name: str, texts: NDArray[np.bytes_], runs: NDArray[np.int64], dense: int
) -> int | None:
    """The first row at which a column falls that had only risen, as a clock does.

    Without a clock's name it must rise evenly, and either get further after each fall, as with
    restarts, or go over the same ground each time, as with several runs.
    """
    times = np.empty(len(texts))
    try_array(np.strings.replace(texts, b",", b".").tolist(), times, on_fail=np.nan)
    order = np.argsort(runs, kind="stable")
    with np.errstate(all="ignore"):
        steps = np.where(np.diff(runs[order]) == 0, np.diff(times[order]), np.nan)
    falls = np.flatnonzero(steps < 0)
    if not len(falls) or LEAST_ROWS * len(falls) > len(steps) + 1:
        return None
    before = steps[: falls[0]][order[1 : falls[0] + 1] < dense]
    before = before[np.isfinite(before)]
    if (before > 0).sum() < LEAST_ROWS:
        return None
    row = int(order[falls[0] + 1])
    own = times[(runs == runs[row]) & np.isfinite(times)]
    breaks = np.flatnonzero(own[1:] < own[:-1])
    floors, peaks, stride = own[np.r_[0, breaks + 1]], own[np.r_[breaks, -1]], np.nanmax(steps)
    further = (np.diff(peaks) > 0).all() and (np.diff(floors) >= 0).all()
    again = max(np.ptp(floors), np.ptp(peaks[:-1])) < 0.99 * stride
    even = np.ptp(before / before.max()) < 1e-3
    return row if CLOCK_NAME.fullmatch(name) or (even and (further or again)) else None
