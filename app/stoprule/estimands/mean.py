"""A mean: of observations, or of a regenerative process from its cycles."""

from typing import ClassVar, Literal

from stoprule.estimands.base import Average, Estimand, refuse
from stoprule.estimands.ratio import Quotient
from stoprule.fields import Sampling
from stoprule.stats.cells import Cells
from stoprule.stats.importance_weights import kish_factor
from stoprule.stats.types import Array


class Mean(Average):
    """The expected value of an observation."""

    type: Literal["mean"] = "mean"

    def under(self, sampling: Sampling) -> Estimand:
        return CycleMean() if sampling == "regenerative" else self


class CycleMean(Quotient):
    """The steady-state mean of a regenerative process: reward over length, per cycle."""

    type: Literal["mean"] = "mean"
    row: ClassVar = ("reward", "length")

    def check(self, rows: Array) -> None:
        refuse(rows[:, 1] <= 0, rows[:, 1], "a cycle's length must be positive")

    def kish_factor(self, cells: Cells) -> float:
        return kish_factor(cells, 1)
