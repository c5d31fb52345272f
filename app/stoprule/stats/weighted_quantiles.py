"""Exact quantiles of a weighted sample that is read in pieces and need not fit in memory."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stoprule.stats import order_statistics
from stoprule.stats.types import Array

_BINS = 256  # more leave less to sort, and take longer to search
_PILOT_A_BIN = 16  # values, so that the bins' counts are even to about a quarter
_ROUNDING = 1e-12  # so that a level exactly at a jump takes the lower value, as unweighted


@dataclass(frozen=True, slots=True)
class WeightedPiece:
    """Values, their weights, and the offset of the row at which each is counted."""

    values: Array
    weights: Array
    offsets: NDArray[np.int64]

    def only(self, chosen: NDArray[np.bool_]) -> "WeightedPiece":
        return WeightedPiece(self.values[chosen], self.weights[chosen], self.offsets[chosen])


class WeightedQuantiles:
    """About n weighted values, not all of weight zero. Each call of `read` is one pass.

    A small sample is sorted whole. Of a large one the weight in each of many bins is found first,
    and then the one bin that holds a quantile is sorted.
    """

    def __init__(self, read: Callable[[], Iterable[WeightedPiece]], n: int) -> None:
        self._read = read
        self._edges: Array = np.empty(0)
        if n > order_statistics.IN_MEMORY:
            stride = (n // (_PILOT_A_BIN * _BINS)) | 1
            pilot = np.sort(np.concatenate([piece.values[::stride].copy() for piece in read()]))
            self._edges = np.unique(pilot[:: max(1, len(pilot) // _BINS)])
        # Bin 2i lies strictly between two edges, and bin 2i + 1 is edge i: an atom takes no room.
        masses = np.zeros(2 * len(self._edges) + 1)
        for piece in read() if len(self._edges) else ():
            masses += np.bincount(self._bins(piece.values), piece.weights, len(masses))
        self._sorted: dict[int, tuple[Array, Array]] = {}
        self._cumulative = masses.cumsum() if len(self._edges) else self._bin(0)[1][-1:]

    def value(self, level: float) -> float:
        """The least value that has this share of the weight at or below it."""
        wanted = max(level * (1 - _ROUNDING) * float(self._cumulative[-1]), 5e-324)
        at = int(self._cumulative.searchsorted(wanted))
        if at % 2:
            return float(self._edges[at // 2]) + 0.0
        values, cumulative = self._bin(at)
        wanted -= float(self._cumulative[at - 1]) if at else 0.0
        return float(values[cumulative.searchsorted(min(wanted, cumulative[-1]))]) + 0.0

    def _bins(self, values: Array) -> NDArray[np.intp]:
        below = self._edges.searchsorted(values)
        return np.asarray(2 * below + (self._edges.take(below, mode="clip") == values))

    def _bin(self, at: int) -> tuple[Array, Array]:
        """Its values in order, and the weight up to each."""
        if at not in self._sorted:
            low, high = np.concatenate([[-np.inf], self._edges, [np.inf]])[at // 2 :][:2]
            pieces = [p.only((low < p.values) & (p.values < high)) for p in self._read()]
            values = np.concatenate([piece.values for piece in pieces])
            order = values.argsort()
            weights = np.concatenate([piece.weights for piece in pieces])
            self._sorted[at] = values[order], weights[order].cumsum()
        return self._sorted[at]
