"""What is estimated: the base classes."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from stoprule.errors import InvalidBatch
from stoprule.fields import Sampling, SpecModel
from stoprule.stats.cells import Cells
from stoprule.stats.types import Array


class Estimand(SpecModel):
    """A quantity to estimate. Subclasses fix `type` and add their parameters."""

    type: str

    row: ClassVar[tuple[str, ...] | None] = ("value",)
    """The values in one observation; None if they are the spec's `columns`."""

    @property
    def takes_infinities(self) -> bool:
        """Whether only the order of the values counts, so that one may be infinite."""
        return False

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

    def anchored(self, first: Array) -> "Estimand":
        """The same estimand, with features that may be measured from the session's first row."""
        return self

    def centred(self, means: Array) -> "Estimand":
        """The same estimand, with no jump near these means: an angle's is moved away."""
        return self

    def nearest(self, value: float, other: float) -> float:
        """The number that means the same as `value` and is nearest to `other`."""
        return value

    def reference(self, means: Array) -> float | None:
        """What a relative precision is a share of, if not the estimate itself."""
        return None

    def level(self, means: Array) -> float | Array:
        """What a stretch of the path with these feature means is plotted at."""
        return float(means[0]) if len(means) == 1 else means


@dataclass(frozen=True, slots=True)
class Pole:
    """A quantity at whose zero a function stops being smooth, and its `Smooth.slopes`."""

    value: float
    slopes: Array
    text: str
    """The part of the function that fails there."""
    divides: bool
    """Whether the quantity is a denominator."""


class Smooth(Estimand):
    """A differentiable scalar function of the features' means."""

    @property
    def may_flatten(self) -> bool:
        """Whether its gradient can be zero."""
        return False

    @abstractmethod
    def values(self, means: Array) -> Array:
        """The function at each column of `means`."""

    def value(self, means: Array) -> float:
        """The function at `means`; NaN where it is undefined."""
        return float(self.values(means[:, None])[0])

    @abstractmethod
    def slopes(self, means: Array, scales: Array) -> Array:
        """Its gradient times `scales`, computed so that tiny or huge data do not overflow."""

    def centred(self, means: Array) -> "Smooth":
        return self

    def poles(self, means: Array, scales: Array) -> list[Pole]:
        """What must be clear of zero for the delta method to hold."""
        return []

    def kish_factor(self, cells: Cells) -> float:
        """Kish's effective sample size, per row: 1 if all rows have the same weight."""
        return 1.0

    def why_undefined(self, means: Array, scales: Array) -> tuple[str, str] | None:
        """A reason code and a message for a value or gradient that is not finite, if known."""
        return None

    def level(self, means: Array) -> float:
        return self.value(means)


class Average(Smooth):
    """The mean of its one feature."""

    def value(self, means: Array) -> float:
        return float(means[0])

    def values(self, means: Array) -> Array:
        return np.asarray(means[0])

    def slopes(self, means: Array, scales: Array) -> Array:
        return scales


class Wrapper(Smooth):
    """An estimand that is made of another, from rows with further values at their end."""

    inner: Smooth

    @property
    def may_flatten(self) -> bool:
        return self.inner.may_flatten

    @property
    def takes_infinities(self) -> bool:
        return self.inner.takes_infinities

    def nearest(self, value: float, other: float) -> float:
        return self.inner.nearest(value, other)

    def check(self, rows: Array) -> None:
        self.inner.check(rows)

    def _around(self, inner: Estimand) -> Smooth:
        return self if inner is self.inner else self.model_copy(update={"inner": inner})


def refuse(
    bad: NDArray[np.bool_], values: Array, complaint: str, option: str | None = None
) -> None:
    """Raise InvalidBatch for the first of a column's `values` that is `bad`."""
    if bad.any():
        index = int(bad.argmax())
        shown = repr(float(values[index])).removesuffix(".0")
        raise InvalidBatch(f"holds {shown}: {complaint}.", index, option=option)
