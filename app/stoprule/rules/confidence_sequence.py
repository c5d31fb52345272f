"""An interval for the mean of bounded independent data that holds at every n at once."""

from typing import Literal

from pydantic import field_validator

from stoprule.problem.assessment import Assessment
from stoprule.problem.distribution import Probability
from stoprule.problem.estimand import refuse
from stoprule.problem.evidence import Evidence
from stoprule.problem.fields import Number
from stoprule.problem.goal import Goal
from stoprule.problem.independence import correlation_warning
from stoprule.problem.means import Mean
from stoprule.problem.pool import pool_of, warming_up
from stoprule.rules.base import Method, SamplingRule
from stoprule.stats import bernstein
from stoprule.stats.types import Array


class ConfidenceSequence(Method):
    """Intervals that all hold together, so the run may be stopped at any time for any reason."""

    name: Literal["confidence_sequence"] = "confidence_sequence"
    bounds: tuple[Number, Number] = (0.0, 1.0)
    """The least and greatest value that an observation can take, known before the run."""

    @field_validator("bounds")
    @classmethod
    def _ordered(cls, bounds: tuple[float, float]) -> tuple[float, float]:
        if bounds[0] >= bounds[1]:
            raise ValueError("must be [least, greatest], the first less than the second")
        return bounds


class ConfidenceSequenceRule(SamplingRule[ConfidenceSequence]):
    method = ConfidenceSequence
    estimands = (Mean, Probability)
    samplings = ("independent",)
    assumption = "Independent observations with one mean, all within known bounds."
    guarantee = "At least the confidence for all n together, so at any stop, with no asymptotics."
    source = "The empirical-Bernstein sequence of Howard, Ramdas, McAuliffe and Sekhon (2021)"

    def __init__(self, parameters: ConfidenceSequence, goal: Goal) -> None:
        super().__init__(parameters, goal)
        if isinstance(goal.estimand, Probability) and parameters.bounds != (0, 1):
            raise ValueError("method.bounds: those of a probability are [0, 1]; leave them out")

    def check(self, rows: Array) -> None:
        super().check(rows)
        if isinstance(self.goal.estimand, Mean):
            (least, greatest), values = self.parameters.bounds, rows[:, 0]
            complaint = f"it is outside the method's bounds, [{least!r}, {greatest!r}]"
            refuse((values < least) | (values > greatest), values, complaint)

    def assess(self, evidence: Evidence) -> Assessment:
        pool = pool_of(evidence, self.goal)
        if pool is None:
            return warming_up(evidence)
        n, cells = pool.n, pool.cells
        least, greatest = self.parameters.bounds
        spread = max(0.0, float(cells.squares.sum()) - float(cells.sums.sum()) ** 2 / n)
        scatter = spread and spread * (float(cells.scale[0]) / (greatest - least)) ** 2
        radius = (greatest - least) * min(1.0, bernstein.radius(n, scatter, self.goal.confidence))
        estimate = min(max(float(cells.means[0]), least), greatest)
        assessment = Assessment(
            estimate,
            min(radius, max(estimate - least, greatest - estimate)),
            (max(least, estimate - radius), min(greatest, estimate + radius)),
            rate=0.5 if scatter else 1.0,
            diagnostics={"effective_n": n},
        )
        assessment.warnings |= correlation_warning(pool.series(pool.cells.scale))
        return pool.mark(assessment)
