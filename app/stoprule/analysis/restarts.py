"""Leaves out the rows that a run wrote a second time after it was restarted from a checkpoint."""

import numpy as np
from numpy.typing import NDArray

from stoprule.readers.notes import Notes, Skip
from stoprule.readers.options import RowBlock

EVEN_STEPS = 10  # after so many, and no tie, the clock is taken for a step number
OPENING_ROWS = 40  # that are awaited if one of them is the same as the one before


class RestartFilter:
    """For one run. Of rows that cover the same time, those that came first are kept.

    Events may share a time, so a row at the latest time is a repeat only if the clock is just
    catching up, or if it counts steps and the row is the same as the one before.
    """

    def __init__(self, clock: int, notes: Notes) -> None:
        self._clock, self._notes = clock, notes
        self._latest = -np.inf
        self._last_row: NDArray[np.float64] | None = None
        self._behind = False
        self._step: float | None = None
        self._even_steps: int | None = 0  # None once the clock has shown that it is no count
        self._opening: RowBlock | None = None  # the first rows
        self._given = 0

    def keep(self, rows: RowBlock) -> RowBlock:
        """The rows that count. Some of the first may be held back, for a later call or `rest`."""
        if self._given < OPENING_ROWS:
            self._opening = RowBlock.join([self._opening, rows] if self._opening else [rows])
            values = self._opening.values[:OPENING_ROWS]
            doubled = (values[1:] == values[:-1]).all(axis=1).any()
            return rows.part(0, 0) if doubled and len(values) < OPENING_ROWS else self.rest()
        return self._sift(rows)

    def rest(self) -> RowBlock:
        """Those of the first rows that have not been given yet, and that count."""
        assert self._opening
        rows = self._opening.part(self._given, None)
        self._given += len(rows.lines)
        if self._even_steps is not None and self._counts_steps(self._opening.values[:OPENING_ROWS]):
            self._even_steps += EVEN_STEPS
        self._opening = self._opening.only(np.arange(min(self._given, OPENING_ROWS)))
        return self._sift(rows) if len(rows.lines) else rows

    def _counts_steps(self, values: NDArray[np.float64]) -> bool:
        """Whether the clock goes in even steps, and most rows change with it and none without."""
        changed = values[1:] != values[:-1]
        gaps = np.diff(values[:, self._clock])[changed.any(axis=1)]
        even = len(gaps) >= EVEN_STEPS and gaps[0] > 0 and np.allclose(gaps, gaps[0], 1e-3, 0)
        return bool(even and 2 * (changed.sum(axis=1) > 1).sum() > len(gaps))

    def _sift(self, rows: RowBlock) -> RowBlock:
        times = rows.values[:, self._clock]
        latest = np.maximum.accumulate(np.r_[self._latest, times])
        gaps = times - latest[:-1]
        # Whether the last row that moved the clock, either way, left it behind.
        moved = np.maximum.accumulate(np.where(gaps != 0, np.arange(1, len(times) + 1), 0))
        repeated = np.r_[self._behind, gaps < 0][moved]
        self._latest, self._behind = latest[-1], bool(repeated[-1])
        if self._even_steps is not None:
            repeated |= self._doubled(rows.values, gaps, repeated, self._even_steps)
        if not repeated.any():
            return rows
        lines = rows.lines[repeated]
        for stretch in np.split(lines, np.flatnonzero(np.diff(lines) > 1) + 1):
            self._notes.skip(Skip.REPEATED, int(stretch[0]), int(stretch[-1]))
        return rows.only(~repeated)

    def _doubled(
        self,
        values: NDArray[np.float64],
        gaps: NDArray[np.float64],
        behind: NDArray[np.bool_],
        before: int,
    ) -> NDArray[np.bool_]:
        """The rows of a step that was written twice running."""
        steps = (gaps > 0) & np.isfinite(gaps)
        if self._step is None and steps.any():
            self._step = float(gaps[steps][0])
        count = before + np.cumsum(steps)
        previous = np.vstack([values[0] if self._last_row is None else self._last_row, values[:-1]])
        tie = (gaps == 0) & ~behind
        doubled = tie & (values == previous).all(axis=1) & (count >= EVEN_STEPS)
        uneven = steps & ~np.isclose(gaps, self._step or 0.0, rtol=1e-3, atol=0)
        broken = np.logical_or.accumulate(uneven | (tie & ~doubled))
        self._even_steps, self._last_row = None if broken[-1] else int(count[-1]), values[-1]
        return np.asarray(doubled & ~broken)
