"""What the rules on batches have in common, Dong and Glynn's three most of all."""

import math
from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, TypeVar

from pydantic import AfterValidator, Field, WithJsonSchema

from stoprule import limits
from stoprule.problem.assessment import NO_VARIATION, Assessment, Hold, too_few
from stoprule.problem.fields import Count
from stoprule.problem.means import STEADY_ESTIMANDS
from stoprule.problem.pool import Pool
from stoprule.problem.precision import Precision
from stoprule.rules.base import Method
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical, grid
from stoprule.stats.batches import Edges, Walk, equal_edges
from stoprule.stats.hitting import Statistic, reported, sequential
from stoprule.stats.series import Series


def _batches(least: int, most: int) -> Any:
    def check(batches: int) -> int:
        if batches < least:
            raise ValueError(
                f"must be at least {least}: with fewer, Dong and Glynn find that the rule stops "
                "at once, however small the precision"
            )
        if batches > most:
            raise ValueError(f"must be at most {most}, the most that it is calibrated for")
        return batches

    schema = {"type": "integer", "minimum": least, "maximum": most}
    return Annotated[Count, AfterValidator(check), WithJsonSchema(schema)]


if TYPE_CHECKING:
    MeanBatches = int
    AreaBatches = int
    MaximumBatches = int
else:
    MeanBatches, AreaBatches, MaximumBatches = _batches(4, 64), _batches(3, 64), _batches(2, 32)


class Batched(Method):
    """A fixed number of batches, which lengthen with the run."""

    batches: int
    beta: Annotated[float, Field(strict=True, gt=0.5, le=1)] | None = None
    """If given, no stop comes before ε^(-1/β) observations, ε being the precision as written."""

    def least_run(self, precision: Precision) -> float:
        """The paper's least run, which depends on the data's units if ε is absolute."""
        epsilon = max(precision.absolute or 0.0, precision.relative or 0.0)
        if self.beta is None or not epsilon:
            return 0.0
        return math.exp(min(-math.log(epsilon) / self.beta, math.log(10 * limits.MAX_OBSERVATIONS)))


B = TypeVar("B", bound=Batched)


class BatchedRule(SmoothRule[B]):
    """Half-width u σ̂ / √n, with u calibrated for the stop; Student's t if there is no stop."""

    estimands = STEADY_ESTIMANDS
    samplings = ("steady_state",)
    assumption = "A settled run whose batches are much longer than its memory."
    guarantee = "Coverage tends to the confidence as the precision goes to zero."

    statistic: ClassVar[Statistic]
    cells_per_batch: ClassVar[int]
    """The least that the statistic is defined for."""

    @abstractmethod
    def variance(self, walk: Walk, edges: Edges) -> tuple[float, float]:
        """σ̂², and its degrees of freedom at a fixed run length."""

    def interval(self, series: Series) -> Assessment:
        batches, goal = self.parameters.batches, self.goal
        hold = too_short(series.n, self.parameters.least_run(goal.precision))
        if len(series.counts) < batches * self.cells_per_batch:
            return Assessment(hold=hold or too_few(series.n, 2 * series.n))
        edges = equal_edges(len(series.counts), batches)
        variance, freedom = self.variance(Walk.of(series), edges)
        if goal.precision.stops:
            value = sequential(self.statistic, batches, goal.confidence, self.grid.marks)
        else:
            value = critical.student(goal.confidence, freedom)
        return batch_interval(series, variance, value, batches, hold)

    def assess_pool(self, pool: Pool) -> Assessment:
        assessment = super().assess_pool(pool)
        if assessment.half_width is not None and isinstance(assessment.estimate, float):
            tolerance = self.goal.precision.tolerance(abs(assessment.estimate))
            assessment.half_width = reported(assessment.half_width, tolerance)
        return assessment


def too_short(n: int, least: float) -> Hold | None:
    """The hold on a steady-state run of n past its warm-up, whose method asks for `least`."""
    first = grid.STEADY.first_stop  # of the whole run, half of which may be warm-up
    return too_few(n, max(least, first)) if n < max(least, first // 2) else None


def batch_interval(
    series: Series, variance: float, value: float, batches: int, hold: Hold | None
) -> Assessment:
    """Half-width `value` × σ̂ / √n, from σ̂² in the series' unit²."""
    # The batches of a periodic run agree exactly, but its mean is still off by an observation.
    single = series.variance or 0.0
    variance = max(variance, single / series.n)
    if not variance:
        return Assessment(hold=NO_VARIATION)
    error = series.unit * math.sqrt(variance / series.n)
    diagnostics = {
        "effective_n": series.n * single / variance or None,
        "batches": batches,
        "critical_value": value,
    }
    return Assessment(
        half_width=value * error, standard_error=error, hold=hold, diagnostics=diagnostics
    )
