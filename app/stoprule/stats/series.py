"""A scalar process in cells, about its mean: what every variance estimator reads."""

from dataclasses import dataclass, field

from stoprule.stats.types import Array


@dataclass(slots=True)
class Series:
    """Each cell's count and its sum of deviations from the mean, in multiples of `unit`.

    Cells are equal, except that the last may be short and those of pooled streams vary a little.
    """

    n: int
    counts: Array
    residuals: Array
    unit: float
    variance: float | None
    """Of single observations, in unit², with divisor n - 1. None where rounding has lost it."""
    lag_one: float | None = None
    """The correlation of successive observations, where the path keeps it."""
    streams: int = 1
    """How many streams were joined end to end to make it."""
    skew: float | None = field(default=None, init=False)
    """Kept by `variance.skewness` once it has been asked for."""
