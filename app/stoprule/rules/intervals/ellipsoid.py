"""Hotelling's confidence ellipsoid for a vector of means."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stoprule.guards.findings import NO_VARIATION, Wait
from stoprule.rules.estimate import Estimate
from stoprule.stats.types import Array

_SINGULAR = 1e-8  # the least eigenvalue of a correlation matrix that is more than rounded output
_STILL = 1e-24  # of a column's mean square: a spread of 1e-12 of its size is rounding
_INVOLVED = 1e-6  # a column's squared part in a null direction that is more than rounding
_ORDINARY = 1e100  # scales up to this far from 1 leave room to be squared


def singular(covariance: Array, squares: Array) -> Wait | None:
    """A wait if the region would have no volume. `squares` says what is rounding in each column."""
    variances = covariance.diagonal()
    still = variances <= _STILL * squares
    if still.all():
        return NO_VARIATION
    if still.any():
        cause = f"{_places(still)} of the vector has not varied"
    else:
        sizes = np.sqrt(variances)
        values, vectors = np.linalg.eigh(covariance / sizes / sizes[:, None])
        if values[0] > _SINGULAR:
            return None
        tied = (vectors[:, values <= _SINGULAR] ** 2).sum(axis=1) > _INVOLVED
        cause = f"{_places(tied)} of the vector move in a fixed linear relation"
    return Wait(
        "singular_covariance",
        f"The covariance is singular, so the region has no volume: {cause}. "
        "If that is by design, leave such a column out.",
    )


def ellipsoid(
    centre: Array, covariance: Array, scales: Array, confidence: float, freedom: float
) -> Estimate:
    """Hotelling's region, from the covariance of the estimate in multiples of `scales`.

    Its half-width is half the d-th root of its volume, which for one column is the interval's.
    """
    d = len(centre)
    quantile = float(special.betaincinv((freedom - d + 1) / 2, d / 2, 1 - confidence))
    radius = math.sqrt(freedom * (1 / quantile - 1))
    sizes = np.sqrt(covariance.diagonal())
    correlation = covariance / sizes / sizes[:, None]
    # The logarithms of the d-th roots of the unit ball's volume and of √det(correlation).
    ball = math.log(math.pi) / 2 - math.lgamma(d / 2 + 1) / d
    thinness = float(np.linalg.slogdet(correlation)[1]) / (2 * d)
    with np.errstate(all="ignore"):
        errors = sizes * scales
        typical = float(np.prod(errors ** (1 / d)))
        ends = (centre - radius * errors, centre + radius * errors)
        # A shape in squared units cannot hold very small or large data, so the radius takes over.
        unit = 1.0
        if not (errors.min() > 1 / _ORDINARY and errors.max() < _ORDINARY):
            unit = math.sqrt(errors.min()) * math.sqrt(errors.max())
        shape = correlation * np.outer(errors / unit, errors / unit)
    half_width = radius * typical * math.exp(ball + thinness) / 2
    region = ((shape + shape.T) / 2, radius * unit) if shape.diagonal().all() else None
    return Estimate(centre, half_width, ends, region=region, diagnostics={"critical_value": radius})


def _places(chosen: NDArray[np.bool_]) -> str:
    numbers = [str(place + 1) for place in np.flatnonzero(chosen)]
    return f"column{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
