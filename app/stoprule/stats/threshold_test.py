"""A sequential test of the side of a threshold on which a mean lies."""

import math

_TRIANGLE = 0.6
_ITERATED = 0.1
"""Shares of the error probability. The rest allows for a standard error that is estimated."""
_LEAST_HEIGHT = 0.5  # ln(1/2α) falls to zero at a low confidence, where any error would decide


def largest_error(distance: float, indifference: float | None, confidence: float, n: int) -> float:
    """The largest standard error at which an estimate this far from the threshold decides.

    Either of two boundaries is enough. The triangular one of Anderson (1960), distance + δ/2 ≥
    error² ln(1/2α)/δ, ends even when the mean is on the threshold. The iterated-logarithm one of
    Howard and others (2021) is sooner when the mean is many δ away, and needs no δ.
    """
    alpha, delta = 1 - confidence, indifference or 0.0
    share = _ITERATED if delta else 1.0
    # 1.7, 0.72 and 5.2 are those of Howard and others' stitched boundary.
    sigmas = 1.7 * math.sqrt(math.log(math.log(2 * n + 2)) + 0.72 * math.log(5.2 / (share * alpha)))
    height = max(_LEAST_HEIGHT, -math.log(2 * _TRIANGLE * alpha))
    triangular = math.sqrt(delta) * math.sqrt((distance + delta / 2) / height)
    return max(triangular, (distance + delta) / sigmas)
