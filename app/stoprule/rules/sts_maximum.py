"""The standardized maximum of Schruben, stopped sequentially."""

from typing import Literal

import numpy as np

from stoprule.rules.batched import Batched, BatchedRule, MaximumBatches
from stoprule.stats.batches import Edges, Walk, maximum
from stoprule.stats.calibrated import peak_freedom


class StsMaximum(Batched):
    """Stop on the peaks of the standardized time series of a fixed number of batches."""

    name: Literal["sts_maximum"] = "sts_maximum"
    batches: MaximumBatches = 10
    """More batches stop sooner; fewer are safer on a short run."""


class StsMaximumRule(BatchedRule[StsMaximum]):
    method = StsMaximum
    source = "Dong and Glynn (2019), Section 4"
    statistic = "maximum"
    cells_per_batch = 4

    def variance(self, walk: Walk, edges: Edges) -> tuple[float, float]:
        return float(maximum(walk, edges)), float(peak_freedom(np.diff(edges)).sum())
