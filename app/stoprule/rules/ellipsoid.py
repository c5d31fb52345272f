"""The fixed-volume confidence ellipsoid for a vector of means."""

from typing import Literal

from stoprule.problem.assessment import Assessment, too_few
from stoprule.problem.pool import Pool
from stoprule.problem.vector import ellipsoid, singular
from stoprule.rules.batched import too_short
from stoprule.rules.consistent_batch_means import Growing
from stoprule.rules.vector import VectorRule, covariance_of
from stoprule.stats.batches import growing_edges
from stoprule.stats.types import Array


class Ellipsoid(Growing):
    """Stop when half the d-th root of the confidence ellipsoid's volume is small enough."""

    name: Literal["ellipsoid"] = "ellipsoid"


class EllipsoidRule(VectorRule[Ellipsoid]):
    method = Ellipsoid
    assumption = (
        "A covariance that is not singular. "
        "Independent rows, or a settled run whose batches are much longer than its memory."
    )
    guarantee = "The region's coverage nears the confidence as the precision goes to zero."
    source = "Glynn and Whitt (1992), Examples 2 and 5"

    def region(self, pool: Pool, covariance: Array) -> Assessment:
        parameters, cells, n, d = self.parameters, pool.cells, pool.n, self.goal.width
        terms, least = n, parameters.first_stop
        hold = too_few(n, least) if n < least else None
        if self.goal.sampling == "steady_state":
            edges = growing_edges(cells.counts, parameters.exponent)
            terms, hold = len(edges) - 1, too_short(n, least)
            if terms <= d:
                needed = (d + 1) ** (1 / (1 - parameters.exponent))
                return Assessment(cells.means, hold=hold or too_few(n, max(needed, 1.5 * n)))
            covariance = covariance_of(pool, edges)
            if flat := singular(covariance, cells.squares.sum(axis=1) / n):
                return Assessment(cells.means, hold=hold or flat)
        assessment = ellipsoid(
            cells.means, covariance / n, cells.scale, self.goal.confidence, terms - 1
        )
        assessment.hold, assessment.margin = hold, parameters.margin / n
        return assessment
