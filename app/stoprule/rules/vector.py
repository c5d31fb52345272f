"""What the rules for a vector of means have in common."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from stoprule.problem.assessment import Assessment, too_few
from stoprule.problem.evidence import Evidence
from stoprule.problem.fields import Sampling
from stoprule.problem.independence import correlation_warning
from stoprule.problem.pool import Pool, pool_of, warming_up
from stoprule.problem.vector import MeanVector, singular
from stoprule.rules.base import M, SamplingRule
from stoprule.stats.batches import Edges, batch_covariance, equal_edges
from stoprule.stats.types import Array


class VectorRule(SamplingRule[M]):
    """Finds the covariance of the rows, refuses a singular one, then calls `region`."""

    estimands = (MeanVector,)
    samplings: ClassVar[tuple[Sampling, ...]] = ("independent", "steady_state")

    @abstractmethod
    def region(self, pool: Pool, covariance: Array) -> Assessment:
        """The ellipsoid, given the covariance of independent rows or else of the cells."""

    def assess(self, evidence: Evidence) -> Assessment:
        pool = pool_of(evidence, self.goal)
        return warming_up(evidence) if pool is None else pool.mark(self._assess_pool(pool))

    def _assess_pool(self, pool: Pool) -> Assessment:
        cells, d = pool.cells, self.goal.width
        if len(cells.counts) <= d:
            return Assessment(cells.means, hold=too_few(pool.n, max(d + 1, self.grid.first_stop)))
        steady = not pool.independent
        if steady or (scatter := pool.scatter()) is None:
            covariance = covariance_of(pool, equal_edges(len(cells.counts), len(cells.counts)))
        else:
            covariance = scatter[0] / (pool.n - 1)
        if hold := singular(covariance, cells.squares.sum(axis=1) / pool.n):
            return Assessment(cells.means, hold=hold)
        assessment = self.region(pool, covariance)
        if not steady:
            for column in np.eye(d):
                assessment.warnings |= correlation_warning(pool.series(column))
        return assessment


def covariance_of(pool: Pool, edges: Edges) -> Array:
    """The time-average covariance matrix from batch means, in the cells' scale."""
    return batch_covariance(pool.cells.counts, pool.cells.sums, edges)
