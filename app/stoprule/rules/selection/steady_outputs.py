"""The means and paired differences of steady-state alternatives, one long run each."""

import math
from dataclasses import dataclass, replace

import numpy as np

from stoprule.rules.intervals.steady_mean import steady_interval
from stoprule.rules.selection.base import Counts
from stoprule.rules.selection.sample_means import SampleMeans
from stoprule.stats import critical_values
from stoprule.stats.cells import Cells
from stoprule.stats.series import Series
from stoprule.stats.types import Array, State

CONFIDENCE = 0.95
"""Of `auto`'s interval for one run. Its half-width over z serves as the standard error."""

_Z = critical_values.normal(CONFIDENCE)
_MANY = 1e6  # degrees of freedom: the error already allows for Student's t
_LEAST_CELLS = 64  # from which σ² can be estimated
_BATCHES = 8  # of a run that a guard holds; the best of more would be a looser bound
_LONG = 4  # first rounds, before a run that a guard holds is bounded by its batches


@dataclass(frozen=True, slots=True)
class RunMean:
    """One column of one run, as `auto` sees it."""

    cells: Cells
    """The whole path, from the end of a fixed warm-up."""
    warmup: int
    """How many more of its observations `auto` leaves out."""
    value: float
    half_width: float | None
    """None while a guard holds; 0 for a constant."""
    effective_n: float
    range: float


class SteadyOutputs:
    """For each column, a `RunMean` of each member."""

    def __init__(
        self,
        members: Counts,
        counts: Counts,
        columns: dict[int, list[RunMean]],
        start: int,
        memory: State,
    ) -> None:
        self.members, self.counts = members, counts
        self._columns, self._start, self._memory = columns, start, memory
        self._means: dict[int, SampleMeans] = {}

    def means(self, column: int) -> SampleMeans:
        if column not in self._means:
            self._means[column] = self._describe(column)
        return self._means[column]

    def _describe(self, column: int) -> SampleMeans:
        runs, key = self._columns[column], f"range {column}"
        if varied := sorted(run.range for run in runs if run.half_width != 0):
            self._memory[key] = varied[len(varied) // 2]
        event = self._memory.get(key, 0.0)
        below, above = np.array([self._room(run) for run in runs]).T
        return SampleMeans(
            n=self.counts.astype(np.float64),
            value=np.array([run.value for run in runs]),
            error=np.array([(run.half_width or 0.0) / _Z for run in runs]),
            freedom=np.full(len(runs), _MANY),
            skewness=np.zeros(len(runs)),
            unseen=np.array([event / run.effective_n * (run.half_width == 0) for run in runs]),
            below=below,
            above=above,
            start=self._start,
        )

    def differences(self, column: int, leader: int) -> SampleMeans:
        """Where two runs cannot be paired their errors add, which holds at any correlation."""
        runs, means = self._columns[column], replace(self.means(column))
        means.value = means.value - means.value[leader]
        means.error = means.error + means.error[leader]
        means.unseen = means.unseen + means.unseen[leader]
        below, above = means.below + means.above[leader], means.above + means.below[leader]
        means.below, means.above = below, above
        for place, run in enumerate(runs):
            if place != leader and (paired := _paired(run, runs[leader])):
                means.value[place], means.error[place] = paired
        return means

    def _room(self, run: RunMean) -> tuple[float, float]:
        """How far the true mean may lie below and above that of a run that a guard holds.

        An overloaded queue never settles, and yet is plainly worse. So a long run that is not
        falling is taken to have a mean no less than that of its lowest batch, the first apart.
        """
        if run.half_width is not None:
            return 0.0, 0.0
        if run.cells.n < _LONG * self._start or len(run.cells.counts) < _LEAST_CELLS:
            return math.inf, math.inf
        cells = run.cells.regrouped(run.cells.n / _BATCHES)
        means = cells.shift[0] + cells.scale[0] * (cells.sums[0] / cells.counts)[1:]
        rise = means[-3:].mean() - means[:3].mean()
        return (
            max(0.0, run.value - means.min()) if rise >= 0 else math.inf,
            max(0.0, means.max() - run.value) if rise < 0 else math.inf,
        )


def _paired(one: RunMean, other: RunMean) -> tuple[float, float] | None:
    """The mean difference and its error, over the stretch that both have past their warm-ups."""
    if not one.half_width or not other.half_width:
        return None
    ends = [np.concatenate([[0.0], np.cumsum(run.cells.counts)]) for run in (one, other)]
    edges = np.intersect1d(ends[0], ends[1])
    edges = edges[edges >= max(one.warmup, other.warmup)]
    if len(edges) <= _LEAST_CELLS:
        return None
    counts, n = np.diff(edges), edges[-1] - edges[0]
    if 2 * n < max(run.cells.n - run.warmup for run in (one, other)):
        return None
    unit = float(max(one.cells.scale[0], other.cells.scale[0]))
    sums = _sums(one.cells, ends[0], edges, unit) - _sums(other.cells, ends[1], edges, unit)
    centre = float(sums.sum() / n)
    residuals = sums - centre * counts
    value = float(one.cells.shift[0] - other.cells.shift[0]) + unit * centre
    if abs(residuals).max() <= 1e-6 * counts[0]:
        return value, 0.0
    half_width = steady_interval(
        Series(int(n), counts, residuals, unit, None), CONFIDENCE
    ).half_width
    return value, (half_width or math.inf) / _Z


def _sums(cells: Cells, ends: Array, edges: Array, unit: float) -> Array:
    """The sums between the edges, in this unit."""
    totals = np.concatenate([[0.0], np.cumsum(cells.sums[0])])
    sums: Array = np.diff(totals[np.searchsorted(ends, edges)]) * (cells.scale[0] / unit)
    return sums
