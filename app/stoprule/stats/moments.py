"""Running mean, standard deviation and range of each column."""

import math
from dataclasses import dataclass

import numpy as np

from stoprule.stats.types import Array

_SLICE = 10_000  # stays in the cache, and is the most that BLAS takes on one thread
_ONES = np.ones(_SLICE)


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
        for start in range(0, len(values), _SLICE):
            self._merge(values[start : start + _SLICE])

    def _merge(self, values: Array) -> None:
        if self.n == 0:
            self.shift = float(values[0])
        count, first = len(values), float(values[0])
        low, high = float(np.minimum.reduce(values)), float(np.maximum.reduce(values))
        deviations = values - first
        unit = 1.0
        if high > low and not 1e-100 < high - low < 1e100:
            unit = high - low
            deviations /= unit
        # No value is more than √count sd from the mean, so one pass loses at most four digits.
        centre = float(deviations.dot(_ONES[:count])) / count
        square = float(deviations.dot(deviations)) / count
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
