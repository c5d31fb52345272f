"""The skewness of a series, and what an interval allows for it."""

import math
from typing import NamedTuple, TypeVar

from stoprule.stats.series import Series, once
from stoprule.stats.types import Array

T = TypeVar("T", float, Array)


class Calibration(NamedTuple):
    """The constants of `allowance` for one use. Each was set by that use's coverage study."""

    stopping: float
    """A stop comes when the sample's variance is low, even with no skew."""
    skew: float
    sides: int = 2


MONITORED = Calibration(0, 3)
"""With no stop, the skew alone counts."""
REPLICATIONS = Calibration(3, 9)
"""Three times that, since a sample that is calm enough to stop also understates its skew."""
LONG_RUN = Calibration(0, 50)
"""The skew is that of the cells, which is a fraction of the observations'."""
SOLUTION = Calibration(4, 5)
"""A search is judged less often than a mean, and its slope's error is allowed for separately."""
BOUND = Calibration(0, 11, sides=1)
"""Three times Johnson's term at z = 3.3. It is added to the critical value."""


def allowance(calibration: Calibration, squared_skewness: T, n: T) -> T:
    """What an interval on n independent observations adds for their skewness γ.

    In the Edgeworth expansion of Student's statistic, each tail is off by γ(2z² + 1)/6√n
    (Johnson, 1978). A one-sided bound must allow for that. Over two sides those terms cancel, and
    the next is of order γ²/n.
    """
    stopping, skew, sides = calibration
    total: T = stopping / n + skew * (squared_skewness / n) ** (sides / 2)
    return total


@once
def skewness(series: Series) -> float:
    """The skewness of the cells' sums; of single observations while each has its own cell."""
    residuals = series.residuals
    total, cubes = float(residuals.dot(residuals)), float((residuals * residuals).dot(residuals))
    return math.sqrt(len(residuals)) * cubes / total / math.sqrt(total) if total else 0.0


def squared_skewness_of_observations(series: Series) -> float:
    """γ² of single observations, if they are independent: that of a sum falls with its count."""
    return skewness(series) ** 2 * series.n / len(series.counts)
