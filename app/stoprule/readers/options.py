"""What the reader is told, and what it gives."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

_REPEATABLE = ("by", "where", "match")
_SINGLE = (
    *("delimiter", "decimal", "encoding", "table", "sheet"),
    *("skip_lines", "skip_missing", "skip_text"),
)


@dataclass(frozen=True)
class ReadOptions:
    """Whatever is None is found from the input, or refused if the input leaves it open."""

    width: int = 1
    columns: tuple[str, ...] = ()  # `width` names or numbers from 1; or none
    names_optional: bool = False  # a table with no header may hold `columns` in order
    any_width: bool = False  # a column may be a pattern, and none means a sampler's parameters
    every_column: bool = False  # none means every column of numbers
    extra: tuple[str, ...] = ()  # read after the others: a clock, weights or controls
    clock: str | None = None  # the one among all these that may hold dates
    infinite: bool = False  # `columns` may hold infinities
    by: tuple[str, ...] = ()  # the columns that together label each row's run
    where: tuple[tuple[str, str], ...] = ()
    match: tuple[re.Pattern[str], ...] = ()  # their groups are the columns: no table is sought
    delimiter: str | None = None  # " " stands for any run of spaces and tabs
    decimal: Literal[".", ","] | None = None
    typed: bool = False  # cells that were numbers are spelled by `numbers.unambiguous`
    encoding: str | None = None
    table: int | Literal["all"] | None = None
    sheet: str | None = None
    skip_lines: int = 0
    skip_missing: bool = False
    skip_text: bool = False
    sampled_lines: int = 1 << 14  # of unused columns: so many at the start, and as many later

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "ReadOptions":
        """From a user's flags or arguments. What is repeated counts once."""
        several: Any = {key: tuple(dict.fromkeys(given.get(key, ()))) for key in _REPEATABLE}
        return cls(**several, **{key: given[key] for key in _SINGLE})


class RowBlock(NamedTuple):
    """Observations, one a row, with the line that each came from and the run that it is of."""

    values: NDArray[np.float64]
    lines: NDArray[np.int64]
    runs: NDArray[np.int64] | None = None
    """Places in the notes' `labels`, if the input holds several runs."""

    @staticmethod
    def join(parts: "list[RowBlock]") -> "RowBlock":
        if len(parts) == 1:
            return parts[0]
        values, lines, runs = zip(*parts, strict=True)
        labelled = None if runs[0] is None else np.concatenate(runs)
        return RowBlock(np.concatenate(values), np.concatenate(lines), labelled)

    def part(self, start: int, stop: int | None) -> "RowBlock":
        return self.only(slice(start, stop))

    def only(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "RowBlock":
        runs = None if self.runs is None else self.runs[rows]
        return RowBlock(self.values[rows], self.lines[rows], runs)
