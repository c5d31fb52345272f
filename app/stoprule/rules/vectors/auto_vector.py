"""`auto` for a vector of means: the mean's own rule, along each axis of the ellipsoid."""

import math

import numpy as np

from stoprule.estimands.mean_vector import MeanVector
from stoprule.guards import lists
from stoprule.guards.findings import NO_VARIATION
from stoprule.guards.least_run import steady_grid
from stoprule.rules.base import Auto, SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.ellipsoid import ellipsoid
from stoprule.rules.intervals.independent_mean import independent_interval
from stoprule.rules.intervals.mean_vector import vector_estimate
from stoprule.rules.intervals.steady_mean import steady_interval
from stoprule.stats import critical_values
from stoprule.stats.checkpoints import INDEPENDENT, Grid
from stoprule.stats.types import Array, State
from stoprule.streams.pooling import Pool

_WINDOW = 4  # cells; about the longest autocorrelation time at which the mean's guard allows a stop
_CELLS_A_TERM = 3  # such windows make this many cells worth one independent term of a covariance


class AutoVector(SamplingRule[Auto]):
    """Every column and every axis must pass the mean's guards, and widens the region as it would.

    The axes are combinations of the columns that are uncorrelated and have unit variance.
    """

    method = Auto
    estimands = (MeanVector,)
    samplings = ("independent", "steady_state")
    guards = lists.AUTO_FOR_MEANS
    assumption = "As for a mean, in every direction, and a covariance that is not singular."
    guarantee = (
        "Measured, not proved: the region's coverage at the stop on normal, skewed and "
        "autoregressive rows. It fails where the rule for a mean does."
    )
    source = "Stoprule's own guards on the ellipsoid of Glynn and Whitt (1992)"

    @property
    def grid(self) -> Grid:
        return steady_grid(self.target) if self.target.steady else INDEPENDENT

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return vector_estimate(pool, self._region)

    def _region(self, pool: Pool, covariance: Array) -> Estimate:
        confidence, d, n = self.target.confidence, self.target.width, pool.n
        steady = self.target.steady
        axes = _axes(pool, covariance, steady)
        parts = [self._along(pool, slopes) for slopes in (*axes, *np.eye(d))]
        series = tuple(each for part in parts for each in part.series)
        if not all(part.half_width and part.standard_error for part in parts):
            return Estimate(pool.cells.means, wait=NO_VARIATION, series=series)

        freedom: float = n - 1
        if steady:
            cells = len(pool.cells.counts) - 1
            freedom = max(cells / _CELLS_A_TERM, min(cells, 2 * d))
        errors = np.array([part.standard_error for part in parts])
        widening = np.array([part.half_width for part in parts]) / errors
        widening /= critical_values.student(confidence, freedom)
        factor = max(1.0, float(widening[:d].mean()), float(widening[d:].mean()))
        # The axes were fitted to these data, so one that looks faster than white noise is luck.
        spans = np.linalg.inv(axes) * (factor * np.maximum(errors[:d], 1 / math.sqrt(n)))
        estimate = ellipsoid(
            pool.cells.means, spans @ spans.T, pool.cells.scale, confidence, freedom
        )
        estimate.series = series
        estimate.inflation = float(np.mean([part.inflation for part in parts]))
        sizes = [size for part in parts if (size := part.diagnostics.get("effective_n"))]
        estimate.diagnostics["effective_n"] = min(sizes, default=None)
        return estimate

    def _along(self, pool: Pool, slopes: Array) -> Estimate:
        series, target = pool.combination(slopes), self.target
        if target.steady:
            return steady_interval(series, target.confidence)
        return independent_interval(series, target)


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
