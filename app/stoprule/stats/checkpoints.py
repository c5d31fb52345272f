"""Checkpoints: the observation counts at which a rule is evaluated."""

from bisect import bisect_right
from dataclasses import dataclass

from stoprule.stats.retesting import GROWTH

FINE = tuple(range(32, 64))
"""32 checkpoints a doubling, at most 3.2% apart."""

COARSE = (32, 35, 38, 41, 44, 48, 52, 56, 60)
"""9 a doubling, at most 9.4% apart, for rules that read every observation again."""

_EARLY = (32, 38, 45, 54)
_SPARSE = (32, 48)

FORECAST_SHARE = 0.25
"""Of the way to a forecast stop that may be skipped: a forecast seldom falls by more."""
FAR = 2.5
"""A stop that is forecast at this many times the count is far: any alarm will lapse before it."""
FAR_GROWTH = 1.25
"""The most by which the count grows between checkpoints while the stop is far."""


@dataclass(frozen=True, slots=True)
class Grid:
    """Checkpoints at `marks` times each power of two, with a different start for small counts."""

    marks: tuple[int, ...] = FINE
    every_until: int = 0
    """Each observation up to this count is a checkpoint."""
    first_stop: int = 0
    """No stop is allowed below this count, so two checkpoints a doubling serve the history."""
    coarse_until: int = 0
    """Only a loose target stops below this count, for which four a doubling serve."""

    def after(self, n: int) -> int:
        """The first checkpoint past n."""
        if n < self.first_stop:
            return min(_next_mark(n, _SPARSE), self.first_stop)
        if n < self.coarse_until:
            return min(_next_mark(n, _EARLY), self.coarse_until)
        return n + 1 if n < self.every_until else _next_mark(n, self.marks)


def earliest_stop(n: int, forecast: float | None) -> float:
    """The count before which a stop that was forecast at count n is not looked for.

    Unless the stop is far, none of the costly tests is passed over.
    """
    if forecast is None:
        return GROWTH * n
    growth = FAR_GROWTH if forecast >= FAR * n else GROWTH
    return min(growth * n, n + FORECAST_SHARE * (forecast - n))


def _next_mark(n: int, marks: tuple[int, ...]) -> int:
    octave = 1 << max(0, n.bit_length() - 1)
    index = bisect_right(marks, n * 32 // octave)
    mark = marks[index] if index < len(marks) else 64
    return max(n + 1, -(-mark * octave // 32))


STEADY = Grid(first_stop=1024)
INDEPENDENT = Grid(every_until=256)
