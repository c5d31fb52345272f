"""A function of means, less its bias of order 1/n."""

import math
from typing import Literal, cast

import numpy as np

from stoprule.estimands.base import Smooth
from stoprule.estimands.function import Function
from stoprule.estimands.mean import Mean
from stoprule.estimands.ratio import Ratio
from stoprule.estimands.time_average import TimeAverage
from stoprule.guards.findings import Wait
from stoprule.rules.base import SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.batches import ROWS_OR_BATCHES, SMOOTH, consistent_estimate
from stoprule.rules.parameters import GrowingBatches
from stoprule.stats import critical_values
from stoprule.stats.batch_variance import Edges, equal_edges, growing_edges
from stoprule.stats.cells import Cells
from stoprule.stats.types import State
from stoprule.streams.pooling import Pool

_LOST = 1e-9  # a change this small beside the terms that make it has too few digits left
_AGREEING = 1e-6  # of the delta method's error: groups that differ by less differ by rounding

_UNDEFINED = Wait(
    "estimate_undefined",
    "The function is undefined once some of the data is left out, as the jackknife must.",
)


class Jackknife(GrowingBatches):
    """Stop on the spread of the estimates that each leave out one row, or one group of rows."""

    name: Literal["jackknife"] = "jackknife"


class JackknifeRule(SamplingRule[Jackknife]):
    """Leaves out a row at a time below 512 rows, then a cell; in a steady-state run, a batch."""

    method = Jackknife
    source = "Glynn and Whitt (1992), Example 4"
    estimands = (Ratio, Function, TimeAverage)
    samplings = ("independent", "steady_state")
    assumption = f"{SMOOTH} {ROWS_OR_BATCHES}"
    guarantee = (
        "The paper's proof leaves out one independent row at a time, and needs a positive "
        "margin; this leaves out groups from 512 rows on. At 0.95, on a ratio of independent "
        "skewed pairs, it covered 0.945 at a precision of 3% and 0.92 at 25%."
    )
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return _jackknifed(pool, self.parameters)


class CycleJackknifeRule(SamplingRule[Jackknife]):
    method = Jackknife
    source = JackknifeRule.source
    estimands = (Mean,)
    samplings = ("regenerative",)
    assumption = "Independent, identically distributed cycles with finite third moments."
    guarantee = JackknifeRule.guarantee
    weighs_risk = True

    def estimate(self, pool: Pool, memory: State) -> Estimate:
        return _jackknifed(pool, self.parameters)


def _jackknifed(pool: Pool, parameters: Jackknife) -> Estimate:
    estimate = consistent_estimate(pool, parameters)
    if estimate.half_width is None:
        return estimate
    counts = pool.cells.counts
    if pool.target.steady:
        edges = growing_edges(counts, parameters.exponent)
    else:
        edges = equal_edges(len(counts), len(counts))
    result = jackknife(cast(Smooth, pool.target.estimand), pool.cells, edges)
    if result is None:
        return Estimate(estimate.value, wait=estimate.wait or _UNDEFINED)
    estimate.value, bias, error = result
    # Groups that happen to agree exactly say nothing of the error; the delta method's stands.
    if error > _AGREEING * (estimate.standard_error or 0):
        estimate.standard_error = error
        estimate.half_width = (
            critical_values.student(pool.target.confidence, len(edges) - 2) * error
        )
    estimate.diagnostics |= {"bias": bias, "groups": len(edges) - 1}
    return estimate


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
