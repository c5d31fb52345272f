"""The jackknife of a smooth function of means."""

import math

import numpy as np

from stoprule.problem.estimand import Smooth
from stoprule.stats.batches import Edges
from stoprule.stats.cells import Cells

_LOST = 1e-9  # a change this small beside the terms that make it has too few digits left


def jackknife(estimand: Smooth, cells: Cells, edges: Edges) -> tuple[float, float, float] | None:
    """The estimate, the bias taken off it and its standard error; None if they are undefined.

    Leaving out group j, of n_j rows, moves g by d_j, for a pseudo-value g − (n/n_j − 1) d_j. The
    estimate is their mean, weighted by n_j. For equal groups this is Glynn and Whitt's (3.1).
    """
    counts = np.add.reduceat(cells.counts, edges[:-1])
    sums = np.add.reduceat(cells.sums, edges[:-1], axis=1)
    n, means = counts.sum(), cells.means
    moves = (sums.sum(axis=1)[:, None] * (counts / n) - sums) / (n - counts)
    whole, slopes = estimand.value(means), estimand.slopes(means, cells.scale)
    with np.errstate(all="ignore"):
        changes = slopes @ moves
        terms = abs(whole) + abs(slopes / cells.scale) @ abs(means)
        if not abs(changes).mean() < _LOST * terms < math.inf:
            changes = estimand.values(means[:, None] + cells.scale[:, None] * moves) - whole
        unit = float(abs(changes).max()) or 1.0
    if not math.isfinite(unit):
        return None
    others = n / counts - 1
    pseudo = -others * (changes / unit)
    centre = float(pseudo @ counts / n)
    error = math.sqrt(float(((pseudo - centre) ** 2 / others).mean()))
    return whole + unit * centre, -unit * centre, unit * error
