"""The difference of two means, from paired observations."""

from typing import ClassVar, Literal

import numpy as np

from stoprule.estimands.base import Smooth
from stoprule.stats.types import Array


class Difference(Smooth):
    """The mean of the values less that of their baselines. A relative precision is a share of the
    baselines' mean."""

    type: Literal["difference"] = "difference"
    row: ClassVar = ("value", "baseline")

    def features(self, rows: Array) -> Array:
        """Subtracting first keeps a small difference exact, and one of 0 constant."""
        return np.column_stack([rows[:, 0] - rows[:, 1], rows[:, 1]])

    def values(self, means: Array) -> Array:
        return np.asarray(means[0])

    def slopes(self, means: Array, scales: Array) -> Array:
        return np.array([scales[0], 0.0])

    def reference(self, means: Array) -> float:
        return abs(float(means[1]))
