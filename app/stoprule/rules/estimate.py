"""What a rule answers at a checkpoint."""

import math
from dataclasses import dataclass, field

import numpy as np

from stoprule.guards.findings import Wait
from stoprule.stats.series import Series
from stoprule.stats.types import Array


@dataclass(slots=True)
class Estimate:
    """An estimate with its interval, in the data's units. `decide` judges it."""

    value: float | Array | None = None
    half_width: float | None = None
    """What is held against the precision: for an interval, the distance to its farther end."""
    ends: tuple[float, float] | tuple[Array, Array] | None = None
    """The interval, if it is not the estimate ± half_width."""
    possible: tuple[float, float] = (-math.inf, math.inf)
    """The values that the estimand can have."""
    region: tuple[Array, float] | None = None
    """Shape and radius of a confidence ellipsoid about the estimate."""
    standard_error: float | None = None
    """Of the estimate. Least risk needs it."""
    margin: float = 0.0
    """Added to the half-width, or for least risk to σ, in deciding whether to stop."""
    inflation: float = 1.0
    """The factor in half_width whose excess over 1 shrinks like 1/n; it sharpens the forecast."""
    student_factor: float = 1.0
    """Student's critical value over the normal one. It too sharpens the forecast."""
    rate: float = 0.5
    """The rest of half_width shrinks like n to the minus this power."""
    wait: Wait | None = None
    """Why there is no interval, or why the method's own definition forbids a stop on it."""
    series: tuple[Series, ...] = ()
    """The series whose means the interval rests on, for the guards to examine."""
    assumes: str | None = None
    """What these data could not have shown, in a sentence."""
    warnings: dict[str, str] = field(default_factory=dict)
    """Messages, by code."""
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    reference: float | None = None
    """For a difference: the size of the baseline's mean."""

    @property
    def size(self) -> float:
        """What a relative precision is a share of."""
        if self.reference is not None:
            return self.reference
        value = self.value
        return math.hypot(*value) if isinstance(value, np.ndarray) else abs(value or 0.0)
