"""The slope of h from a probe, and how far h departs from a straight line there.

Everything is in spacings: h times the inverse slope is a distance from the solution, so no result
depends on the units of the point or of the output.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stoprule.stats.scaling import scale_for
from stoprule.stats.stencils import NODES, at_centre
from stoprule.stats.types import Array

Mask = NDArray[np.bool_]

SIGNIFICANT = 4.0
"""Standard errors that make a finding significant, given how many tests a search makes."""

# Weights on the four nodes.
_OUTER = np.array([-1, 0, 0, 1]) / 3  # the slope between the outer two
_INNER = np.array([0.0, -1, 1, 0])  # that between the inner two
_CURVATURE = np.array([1, -1, -1, 1]) / 2  # half the right pair's slope less the left pair's
_SINGULAR = 1e-13  # a singular value, of readings scaled to 1, that rounding could give


@dataclass(frozen=True, slots=True)
class MeanWithError:
    """Means with their standard errors."""

    value: Array
    error: Array

    @classmethod
    def of(cls, groups: Array, rounding: Array | float) -> "MeanWithError":
        count = len(groups)
        mean = groups.sum(axis=0) / count
        spread = np.sqrt(((groups - mean) ** 2).sum(axis=0) / (count * (count - 1)))
        return cls(mean, np.hypot(spread, rounding))

    def beyond(self, errors: float) -> Array:
        """What is left of each magnitude once so many standard errors are taken off."""
        left: Array = np.maximum(abs(self.value) - errors * self.error, 0)
        return left


class AxisProfile:
    """One coordinate of h along its own axis, for each axis, expected to rise through zero."""

    def __init__(
        self, groups: Array, rounding: Array, smoothing: float, sign_threshold: float
    ) -> None:
        nodes = MeanWithError.of(groups, rounding[:, None])
        self.rise = groups.mean(axis=0) @ _OUTER
        self.cubic = MeanWithError.of(groups @ (_INNER - _OUTER), rounding)
        """The cubic term: the slope between the inner nodes, less that between the outer ones."""
        self.curvature = MeanWithError.of(groups @ _CURVATURE, rounding)
        """The quadratic term: half the difference between the slopes on the two sides."""
        signs = np.sign(nodes.value) * (nodes.beyond(sign_threshold) > 0)
        below = np.where(signs < 0, NODES, -np.inf)
        first = below.max(axis=1, keepdims=True)
        above = np.where((signs > 0) & (first < NODES), NODES, np.inf)
        self.low: Array = first[:, 0] - smoothing
        self.high: Array = above.min(axis=1) + smoothing
        """The bracket of the zero; an end is infinite if no significant sign shows it."""
        self.side: Array = np.trunc(-signs.mean(axis=1))
        """+1 or -1 if the signs put the zero past the last node or before the first, or else 0."""
        outward = np.where(self.side[:, None] > 0, -groups[:, :, ::-1], groups)
        edge = MeanWithError.of(
            (1 + smoothing) * outward[:, :, 0] - smoothing * outward[:, :, 1], rounding
        )
        self.edge: Array = edge.value / (edge.error + 1e-300)
        """In standard errors, how clearly h still points to that side at the end of the probe."""

    def departs(self, part: MeanWithError, share: float, errors: float = SIGNIFICANT) -> Mask:
        """Where the cubic or quadratic term is significant and exceeds this share of the slope."""
        large: Mask = abs(part.value) > share * abs(self.rise)
        return large & (part.beyond(errors) > 0)


class Slope:
    """A linear model of h, from the group means of a probe's readings.

    A reading averages h over `smoothing` spacings each way. Its sign counts once it is
    `sign_threshold` standard errors from zero.
    """

    def __init__(
        self, readings: Array, rounding: Array, smoothing: float, sign_threshold: float
    ) -> None:
        # From here on the indices are group, coordinate of h, axis and node.
        readings = readings.transpose(0, 3, 1, 2)
        self.unit = scale_for(abs(readings).max(axis=(0, 2, 3)))
        """A size for each coordinate of h."""
        readings = readings / self.unit[:, None, None]
        rounding = rounding / self.unit
        rises = readings @ _OUTER
        self.rise: Array = rises.mean(axis=0) * self.unit[:, None]
        """The change in each coordinate of h over one spacing of each axis."""
        self.level = MeanWithError.of(at_centre(readings).mean(axis=2), rounding)
        """h at the centre, in units."""
        self._raw, self._signing = _own(readings), (rounding, smoothing, sign_threshold)

        left, sizes, right = np.linalg.svd(rises.mean(axis=0))
        inverse = right.T / np.maximum(sizes, _SINGULAR) @ left.T
        self.inverse: Array = inverse / self.unit
        self.rounding: Array = abs(inverse) @ rounding + abs(right.T) @ (sizes <= _SINGULAR)
        distances = np.einsum("ij,gjam->giam", inverse, readings)
        floor = self.rounding[:, None]
        self.step = MeanWithError.of(-at_centre(distances).mean(axis=2), self.rounding)
        """Newton's step from the centre."""
        self.error: Array = np.linalg.norm(
            MeanWithError.of(distances @ _OUTER, floor).error, axis=1
        )
        """The relative error of the slope, as it affects each coordinate of the solution."""
        self.curvatures = MeanWithError.of(distances @ _CURVATURE, floor)
        """The curvature of each coordinate along each axis."""
        self.noise: Array = MeanWithError.of(_own(distances)[:, :, 1:3], floor).error.mean(axis=1)
        """The standard error of one reading near the centre."""
        self.profile = AxisProfile(_own(distances), self.rounding, smoothing, sign_threshold)

    @property
    def worst_error(self) -> Array:
        """The largest standard error among the slope, its cubic term and Newton's step."""
        return np.maximum(self.profile.cubic.error, np.maximum(self.error, self.step.error))

    def raw_profile(self, *, rising: bool) -> AxisProfile:
        """The profile of h itself, for when the slope cannot be inverted with any confidence."""
        groups = self._raw
        means = groups.mean(axis=0)
        falling = (means.argmax(axis=1) < means.argmin(axis=1)) & (not rising)
        return AxisProfile(np.where(falling[:, None], -groups, groups), *self._signing)


def _own(readings: Array) -> Array:
    own: Array = np.einsum("giim->gim", readings)
    return own
