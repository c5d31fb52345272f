"""Sequential batch means with a fixed number of batches."""

from typing import Literal

from stoprule.rules.batched import Batched, BatchedRule, MeanBatches
from stoprule.stats.batches import Edges, Walk, batch_means


class BatchMeans(Batched):
    """Stop on the spread of a fixed number of batch means."""

    name: Literal["batch_means"] = "batch_means"
    batches: MeanBatches = 20
    """More batches stop sooner; fewer are safer on a short run."""


class BatchMeansRule(BatchedRule[BatchMeans]):
    method = BatchMeans
    source = "Dong and Glynn (2019), Algorithm 1"
    statistic = "batch_means"
    cells_per_batch = 1

    def variance(self, walk: Walk, edges: Edges) -> tuple[float, float]:
        return float(batch_means(walk, edges)), self.parameters.batches - 1
