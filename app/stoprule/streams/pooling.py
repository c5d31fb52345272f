"""The streams of a session, cut at their warm-ups and pooled into one sample."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stoprule import limits
from stoprule.estimands.base import Smooth
from stoprule.estimands.controlled import Controlled
from stoprule.estimands.target import ResolvedTarget
from stoprule.stats.cells import CELLS, Cells, concatenate, evened
from stoprule.stats.importance_weights import LONGEST_TAIL, pareto_k
from stoprule.stats.series import Series
from stoprule.stats.types import Array, State
from stoprule.streams.control_variates import ControlFit, fit_controls
from stoprule.streams.identical_streams import without_copies
from stoprule.streams.stream import TargetStream, TruncatedStream
from stoprule.streams.truncation import Truncation, truncate

_LOST = 1e-12  # a variance this small beside the mean square is rounding error
_LAST_BITS = 4 * 2.0**-52


@dataclass
class Pool:
    """The truncated streams end to end. They are independent, so the seams add no correlation."""

    target: ResolvedTarget
    streams: list[TargetStream]
    """Every stream but the copies."""
    copies: list[tuple[str, str]]
    truncation: Truncation
    cells: Cells
    controls: ControlFit | None = None

    @property
    def n(self) -> int:
        return self.cells.n

    @property
    def parts(self) -> list[TruncatedStream]:
        return self.truncation.parts

    @property
    def length(self) -> float:
        """In the clock's units, or without one in observations."""
        return sum(part.length for part in self.parts)

    @cached_property
    def repeats_after(self) -> int | None:
        """After how many observations a stream's first values have come again, if they have."""
        return next(filter(None, (stream.first.period() for stream in self.streams)), None)

    @cached_property
    def kish_size(self) -> float | None:
        """Kish's effective sample size, if the spec has weights and any is above zero."""
        weighted = self.target.weighted
        if weighted is None or weighted.by_time or not self.cells.means[-1] > 0:
            return None
        return self.n * weighted.kish_factor(self.cells)

    @cached_property
    def pareto_k(self) -> float | None:
        """The shape of the tail of the spec's weights."""
        tails = [
            weights.largest[(part.start <= weights.offsets) & (weights.offsets < stream.received)]
            for part in self.parts
            if (weights := (stream := part.stream).weights)
        ]
        return pareto_k(np.sort(np.concatenate([[], *tails]))[-LONGEST_TAIL - 1 :], self.n)

    @cached_property
    def constant(self) -> NDArray[np.bool_]:
        """Which columns vary in their last few bits at most."""
        cells = self.cells
        squares = np.add.reduce(cells.squares, axis=1) / self.n
        spreads = np.sqrt(
            np.maximum(squares - (np.add.reduce(cells.sums, axis=1) / self.n) ** 2, 0)
        )
        # One pass loses a spread that is small beside the distance from the shift.
        spreads = np.maximum(spreads, 1e-6 * np.sqrt(squares))
        still: NDArray[np.bool_] = spreads * cells.scale <= _LAST_BITS * abs(cells.means)
        return still

    @cached_property
    def slopes(self) -> Array | None:
        """A smooth estimand's `slopes` at the means; None unless they and its value are finite."""
        estimand, cells = self.target.estimand, self.cells
        if not isinstance(estimand, Smooth) or not math.isfinite(estimand.value(cells.means)):
            return None
        slopes = estimand.slopes(cells.means, cells.scale)
        return slopes if all(map(math.isfinite, slopes.tolist())) else None

    @cached_property
    def series(self) -> tuple[Series, ...]:
        """The linearised series of a smooth estimand, or else one series for each column."""
        if isinstance(self.target.estimand, Smooth):
            return () if self.slopes is None else (self.combination(self.slopes),)
        return tuple(map(self.combination, np.diag(self.cells.scale)))

    def scatter(self) -> tuple[Array, Array] | None:
        """Sums of products of deviations at lags 0 and 1, in the cells' scale, warm-up included.

        None for one steady-state column, whose path does not keep them.
        """
        if len(self.parts) == 1:
            return self.parts[0].stream.path.scatter()
        cells = self.cells
        same, lagged = np.zeros((2, len(cells.scale), len(cells.scale)))
        centre = cells.sums.sum(axis=1) / self.n
        for part in self.parts:
            if (own := part.stream.path.scatter()) is None:
                return None
            own_cells, n = part.cells, part.cells.n
            factor = own_cells.scale / cells.scale
            gap = (own_cells.shift - cells.shift) / cells.scale
            gap += factor * own_cells.sums.sum(axis=1) / n
            between = np.outer(gap - centre, gap - centre)
            same += own[0] * np.outer(factor, factor) + n * between
            lagged += own[1] * np.outer(factor, factor) + (n - 1) * between
        return same, lagged

    def combination(self, slopes: Array) -> Series:
        """The process Σ slope × z over the columns: see `Smooth.slopes`."""
        cells, n = self.cells, self.n
        unit = max(map(abs, slopes.tolist()))
        scatter = self.scatter()
        lag_one = None
        if len(slopes) == 1:
            sums = cells.sums[0] if slopes[0] >= 0 else -cells.sums[0]
            total, square = float(np.add.reduce(sums)), float(np.add.reduce(cells.squares[0]))
            residuals, spread = sums - total / n * cells.counts, square - total * total / n
            if scatter is not None and spread > _LOST * square:
                lag_one = float(scatter[1][0, 0]) / spread
        else:
            assert scatter is not None
            weights = slopes / unit if unit else slopes
            totals, squares = cells.sums.sum(axis=1), cells.squares.sum(axis=1)
            residuals = weights @ (cells.sums - (totals / n)[:, None] * cells.counts)
            # Correlations are kept for the whole run only; spreads are those after the warm-up.
            spreads, whole = np.maximum(squares - totals * totals / n, 0), scatter[0].diagonal()
            scaled = weights * np.sqrt(spreads / np.where(whole > 0, whole, np.inf))
            spread, square = float(scaled @ scatter[0] @ scaled), float(weights**2 @ squares)
            if spread > _LOST * square:
                lag_one = float(scaled @ scatter[1] @ scaled) / spread
        variance = spread / (n - 1) if n > 1 and spread > _LOST * square else None
        if variance is None and not self.target.steady and len(residuals) > 1:
            # Columns that nearly cancel lose it in their products, but not in the cells' sums.
            spread = float(residuals**2 @ (1 / cells.counts)) / (len(residuals) - 1)
            variance = spread if spread > _LOST**2 else None
        streams, steady = len(self.parts), self.target.steady
        return Series(n, cells.counts, residuals, unit, variance, lag_one, streams, steady)


def pool_of(streams: list[TargetStream], target: ResolvedTarget, memory: State) -> Pool | None:
    """The streams as one sample; None while nothing has come past a fixed warm-up."""
    streams, copies = without_copies(streams)
    truncation = truncate(streams, target, memory)
    if not (parts := truncation.parts):
        return None
    cells = concatenate([part.cells for part in parts]) if parts[1:] else parts[0].cells
    if parts[1:] and not (target.layout.period and sum(part.cycles for part in parts) < 2 * CELLS):
        cells = evened(cells)
    return fitted(Pool(target, streams, copies, truncation, cells))


def fitted(pool: Pool) -> Pool:
    """The pool, with the parts of its target that depend on the data filled in."""
    target = pool.target
    estimand = target.estimand.centred(pool.cells.means)
    if isinstance(estimand, Controlled):
        scatter = None if target.steady else pool.scatter()
        pool.controls = fit_controls(estimand, pool.cells, scatter[0] if scatter else None)
        estimand = pool.controls.estimand
    if estimand is not target.estimand:
        pool.target = replace(target, estimand=estimand)
    if scale := target.layout.time_scale:
        observations = scale / length * pool.n if (length := pool.length) else math.inf
        pool.target = replace(pool.target, time_scale=min(observations, limits.MAX_OBSERVATIONS))
    return pool
