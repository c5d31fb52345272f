"""The standardized sum process of Schruben, stopped sequentially."""

from typing import Literal

from stoprule.rules.batched import AreaBatches, Batched, BatchedRule
from stoprule.stats.batches import Edges, Walk, area


class StsArea(Batched):
    """Stop on the areas under the standardized time series of a fixed number of batches."""

    name: Literal["sts_area"] = "sts_area"
    batches: AreaBatches = 20
    """More batches stop sooner; fewer are safer on a short run."""


class StsAreaRule(BatchedRule[StsArea]):
    method = StsArea
    source = "Dong and Glynn (2019), Section 4"
    statistic = "area"
    cells_per_batch = 2

    def variance(self, walk: Walk, edges: Edges) -> tuple[float, float]:
        return float(area(walk, edges)), self.parameters.batches
