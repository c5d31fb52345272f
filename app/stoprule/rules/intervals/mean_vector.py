"""The covariance of a vector of means, from which each of its rules starts."""

from collections.abc import Callable

import numpy as np

from stoprule.guards.findings import too_few
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.ellipsoid import singular
from stoprule.stats.batch_variance import batch_covariance
from stoprule.stats.types import Array
from stoprule.streams.pooling import Pool


def vector_estimate(pool: Pool, region: Callable[[Pool, Array], Estimate]) -> Estimate:
    """The `region`, given the covariance of independent rows or of the cells, if not singular."""
    cells, d = pool.cells, pool.target.width
    if len(cells.counts) <= d:
        return Estimate(cells.means, wait=too_few(pool.n, d + 1))
    if pool.target.steady or (scatter := pool.scatter()) is None:
        covariance = batch_covariance(cells.counts, cells.sums, np.arange(len(cells.counts) + 1))
    else:
        covariance = scatter[0] / (pool.n - 1)
    covariance = covariance * np.outer(~pool.constant, ~pool.constant)
    if wait := singular(covariance, cells.squares.sum(axis=1) / pool.n):
        return Estimate(cells.means, wait=wait)
    return region(pool, covariance)
