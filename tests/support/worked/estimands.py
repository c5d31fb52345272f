"""Each smooth estimand as a function g of the means of some columns, with its gradient."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Smooth:
    columns: Callable
    g: Callable
    gradient: Callable

    def linearised(self, rows):
        """The delta method's series, whose mean is the estimate."""
        columns = self.columns(rows)
        means = columns.mean(axis=0)
        return self.g(*means) + (columns - means) @ self.gradient(*means)


def _quotient(columns):
    return Smooth(columns, lambda a, b: a / b, lambda a, b: np.array([1 / b, -a / b**2]))


MEAN = Smooth(lambda values: values[:, None], lambda a: a, lambda a: np.ones(1))
RATIO = _quotient(lambda rows: rows)
DIFFERENCE = Smooth(lambda rows: rows, lambda a, b: a - b, lambda a, b: np.array([1, -1]))
TIME_AVERAGE = _quotient(lambda rows: np.column_stack([rows[:, 0] * rows[:, 1], rows[:, 1]]))
EXPRESSION = "a * exp(-b)"
FUNCTION = Smooth(
    lambda rows: rows, lambda a, b: a * np.exp(-b), lambda a, b: np.exp(-b) * np.array([1, -a])
)
CIRCULAR_MEAN = Smooth(
    lambda angles: np.column_stack([np.cos(angles), np.sin(angles)]),
    lambda x, y: np.arctan2(y, x),
    lambda x, y: np.array([-y, x]) / (x * x + y * y),
)
