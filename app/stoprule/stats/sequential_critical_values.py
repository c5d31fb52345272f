"""Critical values for stopping on a fixed number of batches (Dong and Glynn, 2019).

Such an estimate σ̂² never settles, and the rule stops when it happens to be low. In the limit the
error over its standard error is then Z / √T, with Z normal and independent of the hitting time T.
The law of T depends on how often the rule is checked, so each grid has its own quantiles.
"""

import math
from functools import lru_cache
from typing import Literal

import numpy as np
from scipy import special

from stoprule.stats import calibrated, checkpoints
from stoprule.stats.types import Array

Statistic = Literal["batch_means", "area", "maximum"]

WIDEST = 1.5
"""The most by which `reported` widens an interval. The calibration allows for this limit."""

_SCORES = np.linspace(-8, 8, 321)  # normal scores to integrate over; 1e-15 of the mass is beyond
_TAIL_SCORE = 4  # the table's low tail is extended along its chord from the first score to this one
_INSIDE = 1 - 1e-12  # of the tolerance, so that rounding cannot put the half-width over it
_BRACKET, _HALVINGS = (1e-6, 1e12), 50  # of u, on a log scale, which leaves an error of 4e-14


@lru_cache(maxsize=1024)
def sequential(
    statistic: Statistic, batches: int, confidence: float, marks: tuple[int, ...] = checkpoints.FINE
) -> float:
    """u with P(|Z| <= u √T) = confidence, for a rule checked at `marks` in each doubling."""
    table = calibrated.hitting_times(statistic, len(marks))
    if not min(table) <= batches <= max(table):
        raise ValueError(f"{statistic} is calibrated for {min(table)} to {max(table)} batches")
    # T is interpolated as a multiple of a fixed-sample χ², which also gives it the right tail.
    gaps = np.log([row / _fixed(statistic, m, calibrated.SCORES) for m, row in table.items()])
    known = np.array([np.interp(math.log(batches), np.log(list(table)), at) for at in gaps.T])
    span = calibrated.SCORES[_TAIL_SCORE] - calibrated.SCORES[0]
    slope = max(0.0, (known[_TAIL_SCORE] - known[0]) / span)
    gap = np.interp(_SCORES, calibrated.SCORES, known)
    gap += slope * np.minimum(_SCORES - calibrated.SCORES[0], 0)
    times = np.exp(gap) * _fixed(statistic, batches, _SCORES)
    return solve(times, np.exp(-(_SCORES**2) / 2), confidence)


def reported(half_width: float, tolerance: float | None) -> float:
    """The half-width to report for u σ̂ / √n, given the one that was asked for.

    Between checkpoints the width falls past the tolerance by chance, and it is the paper's interval
    of ± tolerance that covers. A run that has gone on well past its stop still shows its gain.
    """
    if tolerance is None:
        return half_width
    return max(half_width, min(tolerance * _INSIDE, WIDEST * half_width))


def solve(times: Array, weights: Array, confidence: float) -> float:
    """u with E[Φ(u √T)] = 1 − δ/2, where T takes these values with these relative weights."""
    roots, miss = np.sqrt(times), (1 - confidence) / 2 * weights.sum()
    low, high = _BRACKET
    for _ in range(_HALVINGS):
        u = math.sqrt(low * high)
        low, high = (u, high) if weights @ special.ndtr(-u * roots) > miss else (low, u)
    return high


def _fixed(statistic: Statistic, batches: int, scores: Array) -> Array:
    freedom = batches - 1 if statistic == "batch_means" else batches
    quantiles: Array = 2 * special.gammaincinv(freedom / 2, special.ndtr(scores)) / freedom
    return quantiles
