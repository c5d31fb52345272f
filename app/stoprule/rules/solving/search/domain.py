"""The domain of a search: its bounds, its scales, and the stencil on which h is observed."""

import math

import numpy as np

from stoprule import limits
from stoprule.estimands.root_and_minimizer import Minimizer, Solution
from stoprule.estimands.target import ResolvedTarget
from stoprule.stats import critical_values
from stoprule.stats.running_sums import GROUPS
from stoprule.stats.slope import SIGNIFICANT
from stoprule.stats.stencils import Differences, Direct, Stencil
from stoprule.stats.types import Array

MAX_DIFFERENCED = 16  # coordinates; a probe of an objective has 2d² + 2d + 1 points
_MAX_WIDENING = 2.0**30  # times the first spacing; wider finds a farther root, but gives up later
_DIVERGED = 16  # widest spacings from the start, which no sound search needs
_SIGN_TESTS = 20  # that share the error probability, since each node of each probe is one
# The first spacing is a tenth of the start, kept to between 1 and so many tolerances. Too narrow
# costs a few doublings, and too wide samples points far from those that the user chose.
_FIRST_PARTS, _FIRST_TOLERANCES = 10, 16
# The least spacing is the tolerance over these: finer near a bound, whose side must be told.
_FINEST, _FINEST_AT_BOUND = 4, 32
_RESOLUTION = 2.0**-44  # of the point: 256 floats or more lie between two nodes
_MAX_NARROWING = 2.0**-24  # of the first spacing, as a relative tolerance vanishes at zero


class Domain:
    """A target, as the bracketing and the recursion need it."""

    def __init__(self, target: ResolvedTarget, spacing: float | None, *, observes: str) -> None:
        """`observes` is what a minimizer's simulator returns unless the estimand says."""
        estimand = target.estimand
        assert isinstance(estimand, Solution)
        self.precision, self.confidence = target.precision, target.confidence
        level = 1 - (1 - target.confidence) / _SIGN_TESTS
        self.sign_threshold = max(SIGNIFICANT, critical_values.student(level, GROUPS - 1))
        """Standard errors at which a reading's sign may carry an end of the interval."""
        self.origin = estimand.origin
        self.lower, self.upper = (np.resize(ends, len(self.origin)) for ends in estimand.box)
        self.minimizing = isinstance(estimand, Minimizer)
        self.differenced = (
            isinstance(estimand, Minimizer) and (estimand.observes or observes) == "value"
        )
        """Whether h is a central difference of the objective's values."""
        dimension = len(self.origin)
        if self.differenced and dimension > MAX_DIFFERENCED:
            raise ValueError(
                f"a minimizer that observes values has at most {MAX_DIFFERENCED} coordinates; "
                'for more, send gradients and set "observes": "gradient"'
            )
        self.stencil: Stencil = Differences(dimension) if self.differenced else Direct(dimension)

        tenth, tolerance = abs(self.origin) / _FIRST_PARTS, self.tolerance(self.origin)
        first = np.where(tenth > 0, tenth, 1 / _FIRST_PARTS)
        if tolerance:
            first = np.clip(tenth, tolerance, _FIRST_TOLERANCES * tolerance)
        self.flat_spacing: Array = _MAX_WIDENING * np.minimum(
            np.maximum(np.maximum(first, tenth), spacing or 0), limits.MAX_MAGNITUDE / _MAX_WIDENING
        )
        """A spacing this wide that shows no slope shows a flat function."""
        room = (self.upper - self.lower) / (2 * self.stencil.probe_reach)
        self.max_spacing: Array = np.minimum(
            self.flat_spacing if spacing is None else spacing, room
        )
        self.first_spacing: Array = np.minimum(spacing or first, self.max_spacing)

    def tolerance(self, point: Array) -> float:
        """The half-width that is small enough at this point; 0 if there is none."""
        return self.precision.tolerance(math.hypot(*point)) or 0.0

    def min_spacing(self, point: Array) -> Array:
        """The spacing below which a probe at this point has nothing to add."""
        tolerance = self.tolerance(point)
        clear = self.distance_to_bounds(point) > tolerance
        needed = np.where(clear, tolerance / _FINEST, tolerance / _FINEST_AT_BOUND)
        needed = np.maximum(needed, abs(point) * _RESOLUTION)
        if not self.precision.absolute:
            needed = np.maximum(needed, self.first_spacing * _MAX_NARROWING)
        spacing: Array = np.minimum(needed, self.max_spacing)
        return spacing

    def distance_to_bounds(self, point: Array) -> Array:
        """The distance of each coordinate from its nearer bound; negative beyond it."""
        return np.minimum(point - self.lower, self.upper - point)

    def project(self, point: Array, margin: Array | float = 0.0) -> Array:
        """The nearest point that is at least `margin` within the bounds."""
        return np.minimum(np.maximum(point, self.lower + margin), self.upper - margin)

    def has_diverged(self, point: Array) -> bool:
        """Whether the point is implausibly far from the start, or no number at all."""
        return not (abs(point - self.origin) / _DIVERGED <= self.flat_spacing).all()
