"""A function of means, less its bias of order 1/n."""

from typing import Literal, cast

from stoprule.problem.assessment import Assessment, Hold
from stoprule.problem.estimand import Smooth
from stoprule.problem.means import Mean
from stoprule.problem.pool import Pool
from stoprule.problem.resampling import jackknife
from stoprule.rules.consistent_batch_means import Growing
from stoprule.rules.delta import LinearisedRule
from stoprule.stats import critical
from stoprule.stats.batches import equal_edges, growing_edges

_UNDEFINED = Hold(
    "estimate_undefined",
    "The function is undefined once some of the data is left out, as the jackknife must.",
)


class Jackknife(Growing):
    """Stop on the spread of the estimates that each leave out one row, or one group of rows."""

    name: Literal["jackknife"] = "jackknife"


class JackknifeRule(LinearisedRule[Jackknife]):
    """Leaves out a row at a time below 512 rows, then a cell; in a steady-state run, a batch."""

    method = Jackknife
    source = "Glynn and Whitt (1992), Example 4"

    def assess_pool(self, pool: Pool) -> Assessment:
        assessment = super().assess_pool(pool)
        if assessment.half_width is None:
            return assessment
        counts = pool.cells.counts
        if self.goal.sampling == "steady_state":
            edges = growing_edges(counts, self.parameters.exponent)
        else:
            edges = equal_edges(len(counts), len(counts))
        result = jackknife(cast(Smooth, self.goal.estimand), pool.cells, edges)
        if result is None:
            return Assessment(assessment.estimate, hold=assessment.hold or _UNDEFINED)
        assessment.estimate, bias, error = result
        # Groups that happen to agree exactly say nothing of the error; the delta method's stands.
        if error > 1e-6 * (assessment.standard_error or 0):
            assessment.standard_error = error
            assessment.half_width = critical.student(self.goal.confidence, len(edges) - 2) * error
        assessment.diagnostics |= {"bias": bias, "groups": len(edges) - 1}
        return assessment


class CycleJackknifeRule(JackknifeRule):
    estimands = (Mean,)
    samplings = ("regenerative",)
    assumption = "Independent, identically distributed cycles with finite third moments."
