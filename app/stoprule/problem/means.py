"""Estimands that are a mean, or a ratio of two means."""

import math
from typing import ClassVar, Literal

import numpy as np

from stoprule import limits
from stoprule.problem.assessment import UNDEFINED, Hold
from stoprule.problem.estimand import Estimand, Pole, Smooth, refuse
from stoprule.problem.fields import Sampling
from stoprule.problem.function import Function
from stoprule.stats.cells import Cells
from stoprule.stats.types import Array


class Mean(Smooth):
    """The expected value of an observation."""

    type: Literal["mean"] = "mean"

    def under(self, sampling: Sampling) -> Estimand:
        return _Cycles() if sampling == "regenerative" else self

    def value(self, means: Array) -> float:
        return float(means[0])

    def slopes(self, means: Array, scales: Array) -> Array:
        return scales


class _Quotient(Smooth):
    def value(self, means: Array) -> float:
        return float(means[0]) / float(means[1]) if means[1] else math.nan

    def slopes(self, means: Array, scales: Array) -> Array:
        top, bottom = (float(scale) / float(means[1]) for scale in scales)
        return np.array([top, -float(means[0]) / float(means[1]) * bottom])

    def tracked(self, cells: Cells) -> Cells:
        """Numerator less quotient × denominator, the quotient being that of the second half."""
        late = cells.after(len(cells.counts) // 2).means
        slopes = self.slopes(late, cells.scale) if late[1] else np.zeros(2)
        if not 0 < (unit := float(abs(slopes).max())) < math.inf:
            return cells
        sums = (slopes / unit @ cells.sums)[None]
        return Cells(cells.n, cells.counts, sums, sums**2 / cells.counts, np.zeros(1), np.ones(1))

    def values(self, means: Array) -> Array:
        with np.errstate(all="ignore"):
            quotients: Array = means[0] / means[1]
        return quotients


class Ratio(_Quotient):
    """The mean of the numerators over the mean of the denominators."""

    type: Literal["ratio"] = "ratio"
    row: ClassVar = ("numerator", "denominator")

    def poles(self, means: Array, scales: Array) -> list[Pole]:
        return [Pole(float(means[1]), np.array([0, scales[1]]), "the ratio", divides=True)]


class TimeAverage(_Quotient):
    """The long-run average of a value that holds for a duration."""

    type: Literal["time_average"] = "time_average"
    row: ClassVar = ("value", "duration")

    _origin: float = 0.0  # values are measured from here, or a large offset would drown them

    def anchored(self, first: Array) -> Estimand:
        anchored = TimeAverage()
        anchored._origin = float(first[0])
        return anchored

    def value(self, means: Array) -> float:
        return self._origin + super().value(means)

    def values(self, means: Array) -> Array:
        return self._origin + super().values(means)

    def check(self, rows: Array) -> None:
        refuse(rows[:, 1] < 0, rows[:, 1], "a duration cannot be negative")
        with np.errstate(over="ignore"):
            huge = abs(self.features(rows)[:, 0]) > limits.MAX_MAGNITUDE
        refuse(huge, rows[:, 0], "times its duration it is past 1e300, so change the units")

    def features(self, rows: Array) -> Array:
        return np.column_stack([(rows[:, 0] - self._origin) * rows[:, 1], rows[:, 1]])

    def evenness(self, cells: Cells) -> float:
        spread = float(cells.squares[1].sum() - cells.sums[1].sum() ** 2 / cells.n) / cells.n
        variation = math.sqrt(max(0.0, spread)) * float(cells.scale[1]) / float(cells.means[1])
        return 1 / (1 + variation * variation)

    def undefined(self, means: Array, scales: Array) -> Hold:
        if means[1]:
            return UNDEFINED
        return Hold("denominator_near_zero", "No time has passed: every duration is zero.")


class _Cycles(_Quotient):
    """The steady-state mean of a regenerative process: reward over length, per cycle."""

    type: Literal["mean"] = "mean"
    row: ClassVar = ("reward", "length")

    def check(self, rows: Array) -> None:
        refuse(rows[:, 1] <= 0, rows[:, 1], "a cycle's length must be positive")


STEADY_ESTIMANDS: tuple[type[Smooth], ...] = (Mean, TimeAverage, Ratio, Function)
"""What a rule for a steady-state mean can serve, through the delta method."""

INDEPENDENT_ESTIMANDS: tuple[type[Smooth], ...] = (Mean, TimeAverage, Ratio, Function)
"""The same for a rule on independent rows."""
