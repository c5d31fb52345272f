"""What a difference or a ratio reports of its two columns: their means, and what pairing saves."""

import numpy as np

from stoprule.estimands.difference import Difference
from stoprule.estimands.ratio import Ratio
from stoprule.stats.batch_variance import equal_edges
from stoprule.streams.pooling import Pool

_BATCHES = 64  # of a long run


def describe_pairs(pool: Pool, value: float) -> dict[str, float | None]:
    """`pairing_gain` is the estimate's variance if the columns were independent, over its own."""
    estimand, cells = pool.target.estimand, pool.cells
    if not isinstance(estimand, Difference | Ratio):
        return {}
    sums = cells.sums - cells.sums.sum(axis=1, keepdims=True) * (cells.counts / cells.n)
    if pool.target.steady and len(cells.counts) > _BATCHES:
        sums = np.add.reduceat(sums, equal_edges(len(cells.counts), _BATCHES)[:-1], axis=1)
    (first, second), (mean, baseline) = (
        sums * (cells.scale / cells.scale.max())[:, None],
        cells.means,
    )
    with np.errstate(all="ignore"):
        if isinstance(estimand, Difference):
            own, theirs, paired, mean = first + second, second, first, mean + baseline
        else:
            own, theirs, paired = first, value * second, first - value * second
        gain = float((own @ own + theirs @ theirs) / (paired @ paired))
    return {"mean": mean, "baseline_mean": baseline, "pairing_gain": gain if gain < 1e18 else None}
