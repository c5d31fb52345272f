"""The local linear model of h near the solution, with its errors."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from stoprule.rules.solving.search.stored_fields import StoredFields
from stoprule.stats.slope import Mask, Slope
from stoprule.stats.stencils import Stencil
from stoprule.stats.types import Array

# A central difference's bias is 1/24 of h's quadratic term if the objective is smooth, and falls as
# the square of the spacing. If h has a kink at the minimum it is 1/4, and falls as the first power.
BIAS_PER_CURVATURE = 1 / 7
BIAS_POWER = 1.3

MAX_SLOPE_ERROR = 0.2
"""The largest relative standard error of a slope that an interval can rest on."""
SLACK = 1.001  # on a distance, so that rounding does not decide whether an end is reached

# Standard errors that are taken off a term as noise. More narrow the interval, and miss more bends.
_CUBIC_NOISE, _CURVATURE_NOISE = 0.5, 1
_CROSS_NOISE = 2.5  # the most, since the d - 1 curvatures along other axes add up
# Terms, over the slope, past which the bracket gives the interval. Within them the slope that is
# left next to the solution is still about a tenth of the line's.
_LEAST_CUBIC, _MOST_CUBIC, _MOST_CURVATURE = -0.4, 1, 0.8
_POOR_SLOPE_RATIO = 0.1  # that tenth, for a fit past them
_CUBIC_AT_CENTRE = 9 / 8  # a cubic's slope at the centre, less the outer nodes', per cubic term


@dataclass(frozen=True)
class LinearModel(StoredFields):
    """The fit to the probe that bracketed the solution. Distances are in its spacings."""

    stored_as: ClassVar = {"worst_error": "roughness", "cubic": "taper", "curvature": "bend"}

    centre: Array
    spacing: Array
    unit: Array
    inverse: Array
    error: Array
    """The slope's relative standard error."""
    worst_error: Array
    cubic: Array
    curvature: Array
    """Departures from a straight line, less what noise explains."""
    bias: Array
    """Of a difference as wide as the spacing."""
    rounding: Array
    low: Array
    high: Array
    """The bracket of the solution, unless that is past a bound."""

    @classmethod
    def of(cls, slope: Slope, centre: Array, spacing: Array, stencil: Stencil) -> "LinearModel":
        profile, reach = slope.profile, stencil.probe_reach
        across = slope.curvatures.beyond(_CROSS_NOISE) * (1 - np.eye(len(centre)))
        return cls(
            centre=centre,
            spacing=spacing,
            unit=slope.unit,
            inverse=slope.inverse,
            error=slope.error,
            worst_error=slope.worst_error,
            cubic=np.sign(profile.cubic.value) * profile.cubic.beyond(_CUBIC_NOISE),
            curvature=np.hypot(
                profile.curvature.beyond(_CURVATURE_NOISE), np.linalg.norm(across, axis=1)
            ),
            bias=BIAS_PER_CURVATURE
            * abs(slope.curvatures.value.sum(axis=1))
            * (stencil.step_reach > 0),
            rounding=slope.rounding,
            low=np.clip(profile.low, -reach, reach),
            high=np.clip(profile.high, -reach, reach),
        )

    @property
    def poor_fit(self) -> Mask:
        """The axes on which the slope is too noisy, or h too nonlinear, to give an interval."""
        linear = (self.cubic >= _LEAST_CUBIC) & (self.cubic <= _MOST_CUBIC)
        linear &= self.curvature <= _MOST_CURVATURE
        return ~(linear & (self.worst_error <= MAX_SLOPE_ERROR))

    @property
    def least_slope_ratio(self) -> Array:
        """The least slope that h may have next to the solution, as a share of the line's."""
        at_centre = 1 + _CUBIC_AT_CENTRE * np.minimum(self.cubic, 0)
        share = at_centre * (1 - self.curvature) / (1 + self.error)
        return np.where(self.poor_fit, _POOR_SLOPE_RATIO, share)

    @property
    def slopes(self) -> np.ndarray[tuple[int, ...], np.dtype[np.complex128]]:
        """The eigenvalues of the slope."""
        inverse = np.nan_to_num(self.spacing[:, None] * self.inverse)
        values = inverse[0] if len(inverse) == 1 else np.linalg.eigvals(inverse)
        return 1 / values.astype(np.complex128)

    def newton(self, h: Array) -> Array:
        """The distance from the solution at which the mean output is h."""
        return self.spacing * (self.inverse @ h)

    def spans(self, points: Array, reach: float) -> Mask:
        """Whether each point is within so many spacings of the centre."""
        within = abs(points - self.centre) <= SLACK * reach * self.spacing
        return np.asarray(within.all(axis=-1))

    def nearest(self, point: Array, reach: float) -> Array:
        """The point, brought within so many spacings of the centre."""
        span = reach * self.spacing
        return np.clip(point, self.centre - span, self.centre + span)
