"""Running mean, standard deviation and range of each column."""

import math
from dataclasses import dataclass

import numpy as np

from stoprule.stats.types import Array

_BLOCK = 8192  # BLAS takes this many on one thread
_SLICE = 8 * _BLOCK  # and this many stay in the cache
_ONES = np.ones(_BLOCK)


@dataclass(slots=True)
class Moments:
    """One column's count, mean, spread and range, merged as in Chan, Golub and LeVeque.

    The spread is kept as a root mean square, so data near 1e-250 or 1e250 are never squared.
    """

    n: int = 0
    shift: float = 0.0
    offset: float = 0.0  # the mean, less the shift
    spread: float = 0.0
    low: float = math.inf
    high: float = -math.inf

    @property
    def mean(self) -> float:
        return self.shift + self.offset

    @property
    def sd(self) -> float | None:
        return self.spread * math.sqrt(self.n / (self.n - 1)) if self.n > 1 else None

    def add(self, values: Array) -> None:
        whole = len(values) // _BLOCK * _BLOCK
        for start in range(0, whole, _SLICE):
            self._merge(values[start : min(whole, start + _SLICE)])
        if whole < len(values):
            self._merge(values[whole:])

    def _merge(self, values: Array) -> None:
        if self.n == 0:
            self.shift = float(values[0])
        count, first = len(values), float(values[0])
        low, high = float(np.minimum.reduce(values)), float(np.maximum.reduce(values))
        deviations, unit = values.reshape(-1, min(count, _BLOCK)), 1.0
        if high > low and not 1e-100 < high - low < 1e100:
            deviations, unit = (deviations - first) / (high - low), high - low
        elif low <= 0 <= high:
            first = 0.0  # as good an origin, and it saves a pass
        else:
            deviations = deviations - first
        # No value is more than √count sd from the mean, so one pass loses at most five digits.
        centre = sum(np.vecdot(deviations, _ONES[:count]).tolist()) / count
        square = sum(np.vecdot(deviations, deviations).tolist()) / count
        spread = unit * math.sqrt(max(0.0, square - centre * centre))

        step = first - self.shift + unit * centre - self.offset
        self.n += count
        share = count / self.n
        self.offset += step * share
        self.spread = math.hypot(
            self.spread * math.sqrt(1 - share),
            spread * math.sqrt(share),
            step * math.sqrt(share * (1 - share)),
        )
        self.low, self.high = min(self.low, low), max(self.high, high)
