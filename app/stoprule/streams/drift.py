"""Which unsettled streams are far from the settled ones."""

import math

import numpy as np

from stoprule.stats.cells import Cells, concatenate, evened
from stoprule.stats.variance_parameter import long_run_variance

SIGMAS = 4.0  # by chance once in 16,000, and there may be 1,024 streams


def far_off(streams: list[Cells], cuts: list[int | None]) -> list[int]:
    """The places of those with no cut whose second half is far from the mean of the rest.

    A stable stream may be slow to cross its level by chance, most of all in a long excursion, and
    to leave such streams out would bias the estimate.
    """
    settled = [
        cells.after(cut) for cells, cut in zip(streams, cuts, strict=True) if cut is not None
    ]
    if len(settled) in (0, len(streams)):
        return []
    rest = evened(concatenate(settled))
    variances = [max(long_run_variance(rest.counts, sums), 1e-24) for sums in rest.sums]
    sds = rest.scale * np.sqrt(variances)
    halves = {
        at: cells.after(len(cells.counts) // 2)
        for at, cells in enumerate(streams)
        if cuts[at] is None
    }
    return [
        at
        for at, half in halves.items()
        if (abs(half.means - rest.means) > SIGMAS * sds * math.sqrt(1 / half.n + 1 / rest.n)).any()
    ]
