"""The fixed-volume confidence ellipsoid for a vector of means."""

from typing import Literal

from stoprule.estimands.mean_vector import MeanVector
from stoprule.guards.findings import too_few
from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import (
    GLYNN_WHITT,
    ON_BATCHES,
    ROWS_OR_BATCHES,
    too_short,
    unused_exponent,
)
from stoprule.rules.intervals.ellipsoid import ellipsoid, singular
from stoprule.rules.intervals.mean_vector import vector_estimate
from stoprule.rules.parameters import GrowingBatches
from stoprule.stats.batch_variance import batch_covariance, growing_edges
from stoprule.stats.types import Array, State
from stoprule.streams.pooling import Pool

_LEAST_FORECAST = 1.5  # times the run, as batch sizes go in powers of two and the formula's do not


class Ellipsoid(GrowingBatches):
    """Stop when half the d-th root of the confidence ellipsoid's volume is small enough."""

    name: Literal["ellipsoid"] = "ellipsoid"


class EllipsoidRule(SamplingRule[Ellipsoid]):
    method = Ellipsoid
    estimands = (MeanVector,)
    samplings = ("independent", "steady_state")
    assumption = f"A covariance that is not singular. {ROWS_OR_BATCHES}"
    guarantee = (
        f"{GLYNN_WHITT} {ON_BATCHES} At 0.95 the region covered 0.92 on three normal columns at "
        "a tight precision, and 0.85 on three exponential ones at a loose one."
    )
    source = "Glynn and Whitt (1992), Examples 2 and 5"

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return vector_estimate(pool, self._region)

    def _region(self, pool: Pool, covariance: Array) -> Estimate:
        parameters, cells, n, d = self.parameters, pool.cells, pool.n, self.target.width
        terms, least = n, parameters.first_stop
        wait = too_few(n, least) if n < least else None
        if self.target.steady:
            edges = growing_edges(cells.counts, parameters.exponent)
            terms, wait = len(edges) - 1, too_short(n, least)
            if terms <= d:
                needed = (d + 1) ** (1 / (1 - parameters.exponent))
                return Estimate(
                    cells.means, wait=wait or too_few(n, max(needed, _LEAST_FORECAST * n))
                )
            covariance = batch_covariance(cells.counts, cells.sums, edges)
            if flat := singular(covariance, cells.squares.sum(axis=1) / n):
                return Estimate(cells.means, wait=wait or flat)
        estimate = ellipsoid(
            cells.means, covariance / n, cells.scale, self.target.confidence, terms - 1
        )
        estimate.wait, estimate.margin = wait, parameters.margin / n
        spreads = cells.squares.sum(axis=1) - cells.sums.sum(axis=1) ** 2 / n
        estimate.diagnostics["effective_n"] = min(n, float((spreads / covariance.diagonal()).min()))
        estimate.warnings |= unused_exponent(parameters, self.target)
        return estimate
