"""Several sample means at once, with bounds on their errors that hold in every round."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stoprule.stats.skewness import BOUND, allowance
from stoprule.stats.types import Array

LEAST_GROWTH = 0.15
"""A count that grows at all grows by this share or more."""

_OVERSHOOT = 0.583 * math.sqrt(LEAST_GROWTH)  # Siegmund's -ζ(1/2)/√(2π) times a step's sd
_SKEW_NOISE = 0.5  # standard errors of a sample's skewness that are put down to chance
_LOOSEST = 0.02  # a bound any looser is crossed too soon for a skew to have shown


@dataclass(slots=True)
class SampleMeans:
    """Every array has an entry for each mean."""

    n: Array
    value: Array
    error: Array
    """The standard error."""
    freedom: Array
    """Its degrees of freedom."""
    skewness: Array
    """Of single observations, where the error does not already allow for it."""
    unseen: Array
    """What one more event would add to the mean, of a kind too rare to show in the error."""
    below: Array
    above: Array
    """Further room on each side for the true mean: infinite where nothing is known yet."""
    start: float
    """The count in the first round."""
    correlated: bool = False
    """Whether replications proved to be correlated, which the errors allow for."""
    suspect: bool = False
    """Whether the samples look correlated, and are too short to show how much."""

    @property
    def trusted(self) -> NDArray[np.bool_]:
        """Whether each has an interval. One that has not can be ruled out, but never in."""
        trusted: NDArray[np.bool_] = (self.below == 0) & (self.above == 0)
        return trusted

    def bounded(self, alpha: float, among: int = 1) -> list[Array]:
        """The means, and their lower and upper bounds."""
        with np.errstate(over="ignore"):
            ends = [self.value + side * self.margin(alpha, side, among) for side in (-1, 1)]
        return [self.value, *ends]

    def margin(self, alpha: float, side: float, among: int = 1) -> Array:
        """How far each true mean may lie above (side 1) or below (side -1) its sample mean.

        It lies farther, in some round or other, with a chance of about alpha. Skew counts for more
        where the bound must hold `among` very many, one of which will have a misleading sample.
        """
        z = boundary(min(alpha, _LOOSEST), self.n / self.start)
        t = -special.stdtrit(self.freedom, special.ndtr(-z))
        # A sample that lacks its long tail is both off centre and calm.
        skew = np.maximum(side * self.skewness - _SKEW_NOISE * np.sqrt(6 / self.n), 0)
        t += max(1, math.log10(among)) * allowance(BOUND, skew * skew, self.n)
        with np.errstate(over="ignore"):
            margin: Array = t * self.error + z * z / 2 * self.unseen
            return margin + (self.above if side > 0 else self.below)


def boundary(alpha: float, length: Array) -> Array:
    """Robbins's (1970) normal-mixture boundary, in standard errors, for one side.

    `length` is the count over the first round's. The boundary is lowered by Siegmund's (1985)
    correction, because it is looked at only once a round.
    """
    time = 2 * np.maximum(length, 1)
    height = -2 * math.log(2 * alpha)
    z: Array = np.sqrt((1 + 1 / time) * (height + np.log1p(time))) - _OVERSHOOT
    return z
