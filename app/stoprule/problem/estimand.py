"""What is estimated: the base classes."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from stoprule.errors import InvalidBatch
from stoprule.problem.fields import Model, Sampling
from stoprule.stats.types import Array


class Estimand(Model):
    """A quantity to estimate. Subclasses fix `type` and add their parameters."""

    type: str

    row: ClassVar[tuple[str, ...] | None] = ("value",)
    """The values in one observation; None if they are the spec's `columns`."""

    def choose_columns(self, columns: list[str]) -> list[str]:
        """Which of the offered columns it reads, in order. Raises ValueError if they do not fit."""
        return columns

    def under(self, sampling: Sampling) -> "Estimand":
        """The estimand that the rows stand for under this sampling."""
        return self

    def check(self, rows: Array) -> None:
        """Raise InvalidBatch if a row, finite and of the right width, is no valid observation."""

    def features(self, rows: Array) -> Array:
        """The columns whose path is kept."""
        return rows

    def level(self, means: Array) -> float | Array:
        """What a stretch of the path with these feature means is plotted at."""
        return float(means[0]) if len(means) == 1 else means


class Smooth(Estimand):
    """A differentiable scalar function of the features' means."""

    @abstractmethod
    def value(self, means: Array) -> float:
        """The function at `means`; NaN where it is undefined."""

    @abstractmethod
    def slopes(self, means: Array, scales: Array) -> Array:
        """Its gradient times `scales`, computed so that tiny or huge data do not overflow."""

    def level(self, means: Array) -> float:
        return self.value(means)


def refuse(bad: NDArray[np.bool_], values: Array, complaint: str) -> None:
    """Raise InvalidBatch for the first of a column's `values` that is `bad`."""
    if bad.any():
        index = int(bad.argmax())
        raise InvalidBatch(f"values[{index}] holds {values[index]:g}: {complaint}.")
