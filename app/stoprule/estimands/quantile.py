"""A quantile of the observations' distribution."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field, StrictBool, field_validator

from stoprule import limits
from stoprule.estimands.base import Estimand
from stoprule.stats.types import Array


class Quantile(Estimand):
    """The least x such that an observation is at most x with probability p or more."""

    type: Literal["quantile"] = "quantile"
    p: Annotated[float, Field(strict=True, gt=0, lt=1)]
    """0.5 for the median, 0.99 for the 99th percentile."""
    time_weighted: StrictBool = False
    """Under a clock: whether each value counts for as long as it holds, as in a time average."""

    _usual: float = 0.0  # what the path shows for an infinite value, which would drown the others

    @property
    def takes_infinities(self) -> bool:
        return True

    def anchored(self, first: Array) -> Estimand:
        anchored = self.model_copy()
        anchored._usual = float(self.features(first)[0])
        return anchored

    def features(self, rows: Array) -> Array:
        infinite = abs(rows) > limits.MAX_MAGNITUDE
        return np.where(infinite, self._usual, rows) if infinite.any() else rows

    @field_validator("p")
    @classmethod
    def _within_reach(cls, p: float) -> float:
        if min(p, 1 - p) * limits.MAX_KEPT_OBSERVATIONS < 1:
            raise ValueError(
                f"is too near 0 or 1 to be seen in {limits.MAX_KEPT_OBSERVATIONS:,} observations, "
                "the most that a quantile keeps"
            )
        return p
