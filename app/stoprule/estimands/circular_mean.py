"""The mean of angles."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from stoprule.estimands.base import Pole, Smooth, refuse
from stoprule.fields import Number
from stoprule.stats.types import Array

_FARTHEST = 1.5  # turns from the middle: admits 0 to 2π for -π to π, but not degrees for radians


class CircularMean(Smooth):
    """The direction of the mean of unit vectors, for values on a circle from `low` to `high`."""

    type: Literal["circular_mean"] = "circular_mean"
    low: Number = -math.pi
    high: Number = math.pi
    """The same point of the circle as `low`: 0 and 360 for degrees, or 0 and 24 for hours."""

    _centre: float | None = None  # values lie within half a turn of this

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.low < self.high:
            raise ValueError("low must be less than high")
        return self

    @property
    def turn(self) -> float:
        return self.high - self.low

    def centred(self, means: Array) -> Smooth:
        centred = CircularMean(low=self.low, high=self.high)
        centred._centre = centred.value(means)
        return centred

    def nearest(self, value: float, other: float) -> float:
        return value - self.turn * round((value - other) / self.turn)

    def check(self, rows: Array) -> None:
        angles = rows[:, 0]
        complaint = (
            f"it is more than a turn outside the range from {self.low:.6g} to {self.high:.6g}. "
            "Give the estimand's low and high in the angles' units, or wrap the angles"
        )
        refuse(abs(angles - self._middle) > _FARTHEST * self.turn, angles, complaint)

    def features(self, rows: Array) -> Array:
        radians = (rows[:, 0] - self._middle) / self.turn * math.tau
        return np.column_stack([np.cos(radians), np.sin(radians)])

    def values(self, means: Array) -> Array:
        angles: Array = self._middle + np.arctan2(means[1], means[0]) / math.tau * self.turn
        if self._centre is None:
            return angles
        return angles - self.turn * np.round((angles - self._centre) / self.turn)

    def slopes(self, means: Array, scales: Array) -> Array:
        with np.errstate(all="ignore"):
            gradient = np.array([-means[1], means[0]]) / (means @ means)
            return np.asarray(gradient * scales * (self.turn / math.tau))

    def poles(self, means: Array, scales: Array) -> list[Pole]:
        length = math.hypot(*means)
        text = "the mean direction (of angles spread evenly round the circle)"
        return [Pole(length, means / (length or 1) * scales, text, divides=False)]

    @property
    def _middle(self) -> float:
        return self.low + self.turn / 2
