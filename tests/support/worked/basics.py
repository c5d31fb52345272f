"""What the formulas share: cells, checkpoints, Student's t, and the form of an answer."""

from dataclasses import dataclass

import numpy as np
from scipy import special

FINE = range(32, 64)
COARSE = (32, 35, 38, 41, 44, 48, 52, 56, 60)


@dataclass
class Answer:
    estimate: float | np.ndarray
    half_width: float
    ends: tuple | None = None
    """If they are not the estimate ± the half-width."""
    may_stop: bool = True
    """Whether the run is as long as the rule asks."""
    error: float | None = None
    widening: float = 1.0

    @property
    def interval(self):
        return self.ends or (self.estimate - self.half_width, self.estimate + self.half_width)


def student(confidence, freedom):
    return special.stdtrit(freedom, (1 + confidence) / 2)


def normal(confidence):
    return special.ndtri((1 + confidence) / 2)


def moment(values, order):
    """Standardised: the third is the skewness, and the fourth the kurtosis."""
    gaps = values - values.mean(axis=0)
    return np.mean(gaps**order, axis=0) / np.mean(gaps**2, axis=0) ** (order / 2)


def cell_width(n):
    """The least power of two that leaves under 512 whole cells."""
    width = 1
    while n // width >= 512:
        width *= 2
    return width


def cell_bounds(n, width=None):
    return np.append(np.arange(0, n, width or cell_width(n)), n)


def centred_sums(values, bounds):
    """The sum of the deviations from the mean, between each bound and the next."""
    return np.add.reduceat(values - values.mean(axis=0), bounds[:-1])


def checkpoints(first, last, marks=FINE, every_until=0):
    """Each mark times each power of two, from the first count to the last."""
    counts = {mark << power for mark in marks for power in range(20)} | set(range(every_until))
    return sorted(n for n in counts if first <= n <= last)


def von_neumann(values):
    """The lag-1 correlation, from the mean square of successive differences."""
    return 1 - (np.diff(values) ** 2).sum() / (2 * len(values) * values.var())
