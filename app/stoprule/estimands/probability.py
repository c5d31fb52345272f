"""The probability of an event."""

from typing import Literal, Self

import numpy as np
from pydantic import StrictBool, model_validator

from stoprule.estimands.base import Average, refuse
from stoprule.fields import Number
from stoprule.stats.types import Array


class Probability(Average):
    """The chance that a 0/1 outcome is 1, or that a number is on one side of a threshold."""

    type: Literal["probability"] = "probability"
    above: Number | None = None
    """The event is a value greater than this."""
    at_most: Number | None = None
    """The event is a value no greater than this."""
    time_weighted: StrictBool = False
    """Under a clock: whether each value counts for as long as it holds, as in a time average."""

    @model_validator(mode="after")
    def _one_threshold(self) -> Self:
        if self.above is not None and self.at_most is not None:
            raise ValueError("give above or at_most, not both")
        return self

    @property
    def takes_infinities(self) -> bool:
        return self.above is not None or self.at_most is not None

    def check(self, rows: Array) -> None:
        if self.above is None and self.at_most is None:
            outcomes = rows[:, 0]
            complaint = "an outcome must be 0 or 1, unless the estimand has above or at_most"
            refuse((outcomes != 0) & (outcomes != 1), outcomes, complaint)

    def features(self, rows: Array) -> Array:
        if self.above is not None:
            return (rows > self.above).astype(np.float64)
        return rows if self.at_most is None else (rows <= self.at_most).astype(np.float64)
