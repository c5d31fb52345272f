"""Exact order statistics of a sample that is read in pieces and need not fit in memory."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stoprule.stats.types import Array

Counts = NDArray[np.int64]

IN_MEMORY = 1 << 20
"""A sample up to this size is held whole. Of a larger one, at most a tenth or this many are."""

SORTED_WHOLE = 1 << 14
"""Up to this size, to sort a sample is quicker than to search a range of it."""

_BLOCK = 1 << 17  # values that stay in the cache
_PILOT = 1 << 18
_MOST_PASSES = 200  # each narrows the range, and a few are enough
_ALL_INSIDE = np.array([[0], [0], [1], [1]])
_JUST_UNDER_ONE = 1 - 2.0**-50  # so that 100 × 0.07 has rank 7, though in floats it exceeds 7


def rank_of(n: int, p: float) -> int:
    """⌈np⌉: the place, from 1, of the p-quantile among n sorted values."""
    return math.ceil(n * p * _JUST_UNDER_ONE)


def prefix_ranks(n: int, p: float) -> Counts:
    """`rank_of` each count from 1 to n."""
    return np.ceil(np.arange(1, n + 1) * p * _JUST_UNDER_ONE).astype(np.int64)


def recut(pieces: Iterable[Array], sizes: Counts) -> Iterator[Array]:
    """The same values in pieces of these sizes, none of which is 0. There must be enough."""
    wanted = iter(sizes.tolist())
    missing = next(wanted)
    parts = []
    for piece in pieces:
        while missing and len(piece) >= missing:
            parts.append(piece[:missing])
            piece, missing = piece[missing:], next(wanted, 0)
            whole, parts = np.concatenate(parts) if len(parts) > 1 else parts[0], []
            yield whole
        if len(piece):
            parts.append(piece)
            missing -= len(piece)
    if missing:
        raise ValueError("The sample has fewer values than its cells hold.")


def compared(
    pieces: Iterable[Array], sizes: Counts, one: float, other: float
) -> Iterator[tuple[Array, NDArray[np.bool_], Counts]]:
    """A few whole cells at a time: their values; which are below `one`, at most `one`, below
    `other` and at most `other`; and how many of each there are in each cell."""
    step = max(1, _BLOCK // int(sizes.max()))
    firsts = np.arange(0, len(sizes), step)
    blocks = recut(pieces, np.add.reduceat(sizes, firsts))
    for first, values in zip(firsts.tolist(), blocks, strict=True):
        masks = np.zeros((4, len(values) // 64 * 64 + 64), np.bool_)  # in whole words of bits
        for row, level in (0, one), (2, other):
            np.less(values, level, out=masks[row, : len(values)])
            np.less_equal(values, level, out=masks[row + 1, : len(values)])
        yield values, masks, _count_by_cell(masks, sizes[first : first + step].cumsum())


def _count_by_cell(masks: NDArray[np.bool_], ends: Counts) -> Counts:
    """Counting them as bits is ten times as fast as summing them."""
    words = np.packbits(masks, bitorder="little").view("<u8").reshape(len(masks), -1)
    last = ends >> 6
    counts: Counts = np.bitwise_count(words).astype(np.int64).cumsum(axis=1)[:, last]
    counts -= np.bitwise_count(words[:, last] >> (ends & 63).astype(np.uint64))
    counts[:, 1:] -= counts[:, :-1].copy()
    return counts


@dataclass(frozen=True, slots=True)
class _Window:
    """What one pass learnt about a range. Its ends are only counted, so an atom takes no room."""

    low: float
    high: float
    counts: Counts  # (4, cells): below low, at most low, below high, at most high
    inside: Array  # the values strictly between in order of arrival, or a share if too many
    ordered: Array
    totals: list[int]  # of the counts, over the cells

    @classmethod
    def of(cls, low: float, high: float, counts: Counts, inside: Array) -> Self:
        return cls(low, high, counts, inside, np.sort(inside), counts.sum(axis=1).tolist())

    def count(self, chosen: NDArray[np.bool_]) -> Counts:
        """How many of these values of `inside` lie in each cell."""
        ends = (self.counts[2] - self.counts[1]).cumsum()
        counts: Counts = chosen.nonzero()[0].searchsorted(ends)
        counts[1:] -= counts[:-1].copy()
        return counts


class OrderStatistics:
    """Observations in consecutive cells of the given sizes; each call of `read` is one pass.

    A pass keeps only the values in a range. `guess` names the first range to try: it decides how
    many passes are made, one if it is good and usually two without it, and never the answer.
    """

    def __init__(
        self,
        read: Callable[[], Iterable[Array]],
        sizes: Counts,
        guess: tuple[float, float] | None = None,
    ) -> None:
        self.sizes = sizes
        self.n = int(sizes.sum())
        self._read = read
        self._room = max(IN_MEMORY, self.n // 10)
        small = self.n <= min(SORTED_WHOLE, self._room)
        self._window = self._scan(*guess) if guess and not small else self._survey()

    def value(self, rank: int) -> float:
        """The value at this place, from 1, in the sorted sample."""
        floor, ceiling = -math.inf, math.inf  # it lies strictly between them
        for _ in range(_MOST_PASSES):
            low, high, ordered = self._window.low, self._window.high, self._window.ordered
            below, to_low, below_high, to_high = self._window.totals
            if rank <= below:
                ceiling = low
                low, high = floor, ceiling
            elif rank <= to_low:
                return low + 0.0  # never -0.0
            elif rank > to_high:
                floor = high
                low, high = floor, ceiling
            elif rank > below_high:
                return high + 0.0
            elif len(ordered) == below_high - to_low:
                return float(ordered[rank - to_low - 1]) + 0.0
            else:
                floor, ceiling = low, high
                share = len(ordered) / (below_high - to_low)
                first = math.floor((rank - to_low - 0.4 * self._room) * share)
                last = math.floor((rank - to_low + 0.4 * self._room) * share)
                low = float(ordered[first]) if first >= 0 else low
                high = float(ordered[last]) if last < len(ordered) else high
            del ordered, self._window  # two windows would double the memory
            self._window = self._scan(low, high)
        raise ValueError("The sample differs from one pass to the next.")

    def ties(self, rank: int) -> int:
        """How many other values equal the one at this place."""
        value, window = self.value(rank), self._window
        below, to_low, below_high, to_high = window.totals
        if value in (window.low, window.high):
            return (to_low - below if value == window.low else to_high - below_high) - 1
        ordered = window.ordered
        return int(ordered.searchsorted(value, "right") - ordered.searchsorted(value)) - 1

    def below(self, rank: int) -> Counts:
        """How many values of each cell are less than the one at this place."""
        value, window = self.value(rank), self._window
        counts: Counts = (
            window.counts[0 if value == window.low else 2]
            if value in (window.low, window.high)
            else window.counts[1] + window.count(window.inside < value)
        )
        return counts

    def above(self, rank: int) -> Counts:
        """How many values of each cell are greater than the one at this place."""
        value, window = self.value(rank), self._window
        counts: Counts = (
            self.sizes - window.counts[1 if value == window.low else 3]
            if value in (window.low, window.high)
            else self.sizes - window.counts[2] + window.count(window.inside > value)
        )
        return counts

    def _survey(self) -> _Window:
        """The window without ends, which needs no comparison."""
        if self.n <= self._room:
            inside = np.concatenate(list(self._read()))
        else:
            stride = (self.n // min(_PILOT, self._room // 2)) | 1
            inside = np.concatenate([piece[::stride].copy() for piece in self._read()])
        counts = _ALL_INSIDE * self.sizes
        return _Window.of(-math.inf, math.inf, counts, inside)

    def _scan(self, low: float, high: float) -> _Window:
        counts, kept = [], []
        held, stride = 0, 1
        for values, masks, found in compared(self._read(), self.sizes, low, high):
            counts.append(found)
            kept.append(values[np.flatnonzero(masks[2] > masks[1])[::stride]])
            held += len(kept[-1])
            if held > self._room:
                kept = [part[::3].copy() for part in kept]
                held, stride = sum(map(len, kept)), 3 * stride
        inside = np.concatenate(kept)
        del kept
        return _Window.of(low, high, np.concatenate(counts, axis=1), inside)
