"""`auto` for a vector of means: the mean's own rule, along each axis of the ellipsoid."""

import math

import numpy as np

from stoprule.problem.assessment import NO_VARIATION, Assessment
from stoprule.problem.pool import Pool
from stoprule.problem.vector import ellipsoid
from stoprule.rules.auto_independent import independent_interval
from stoprule.rules.auto_steady import steady_interval
from stoprule.rules.base import Auto
from stoprule.rules.vector import VectorRule
from stoprule.stats import critical
from stoprule.stats.types import Array

_WINDOW = 4  # cells; about the longest memory at which the mean's guard allows a stop
_CELLS_A_TERM = 3  # such windows make this many cells worth one independent term of a covariance


class AutoVector(VectorRule[Auto]):
    """Every column and every axis must pass the mean's guards, and widens the region as it would.

    The axes are combinations of the columns that are uncorrelated and have unit variance.
    """

    method = Auto
    assumption = "As for a mean, in every direction, and a covariance that is not singular."
    guarantee = "Measured coverage of the region at the stop; exact in the limit."
    source = "Stoprule's own guards on the ellipsoid of Glynn and Whitt (1992)"

    def region(self, pool: Pool, covariance: Array) -> Assessment:
        confidence, d, n = self.goal.confidence, self.goal.width, pool.n
        steady = not pool.independent
        axes = _axes(pool, covariance, steady)
        parts = [self._along(pool, slopes) for slopes in (*axes, *np.eye(d))]
        holds = [part.hold for part in parts if part.hold]
        hold = max(holds, key=lambda hold: hold.needed or math.inf, default=None)
        if not all(part.half_width and part.standard_error for part in parts):
            return Assessment(pool.cells.means, hold=hold or NO_VARIATION)

        freedom: float = n - 1
        if steady:
            cells = len(pool.cells.counts) - 1
            freedom = max(cells / _CELLS_A_TERM, min(cells, 2 * d))
        errors = np.array([part.standard_error for part in parts])
        widening = np.array([part.half_width for part in parts]) / errors
        widening /= critical.student(confidence, freedom)
        factor = max(1.0, float(widening[:d].mean()), float(widening[d:].mean()))
        # The axes were fitted to these data, so one that looks faster than white noise is luck.
        spans = np.linalg.inv(axes) * (factor * np.maximum(errors[:d], 1 / math.sqrt(n)))
        assessment = ellipsoid(
            pool.cells.means, spans @ spans.T, pool.cells.scale, confidence, freedom
        )
        assessment.hold = hold
        assessment.inflation = float(np.mean([part.inflation for part in parts]))
        sizes = [size for part in parts if (size := part.diagnostics.get("effective_n"))]
        assessment.diagnostics["effective_n"] = min(sizes, default=None)
        return assessment

    def _along(self, pool: Pool, slopes: Array) -> Assessment:
        series, goal = pool.series(slopes), self.goal
        if pool.independent:
            return independent_interval(series, goal.confidence, sequential=goal.precision.stops)
        return steady_interval(series, goal.confidence)


def _axes(pool: Pool, covariance: Array, steady: bool) -> Array:
    """One axis a row. In a steady-state run they also part slow directions from fast ones."""
    sizes = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / sizes / sizes[:, None])
    axes: Array = (vectors / np.sqrt(values)).T / sizes
    if not steady:
        return axes
    cells = pool.cells
    residuals = axes @ (cells.sums - cells.sums.sum(axis=1)[:, None] * (cells.counts / pool.n))
    walk = np.cumsum(np.pad(residuals, ((0, 0), (_WINDOW, _WINDOW))), axis=1)
    windows = walk[:, _WINDOW:] - walk[:, :-_WINDOW]
    turned: Array = np.linalg.eigh(windows @ windows.T)[1].T @ axes
    return turned
