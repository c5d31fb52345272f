"""What the rules for a quantile have in common: kept observations, and intervals from ranks."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import cast

import numpy as np

from stoprule.problem.assessment import Assessment, Hold, too_few
from stoprule.problem.distribution import Quantile
from stoprule.problem.evidence import Evidence
from stoprule.problem.pool import Pool, pool_of, warming_up
from stoprule.rules.base import M, SamplingRule
from stoprule.stats import critical, grid
from stoprule.stats.binomial import quantile_ranks
from stoprule.stats.order import IN_MEMORY, Sample, rank_of
from stoprule.stats.types import Array, State

_STEADY = grid.Grid(marks=grid.COARSE, first_stop=grid.STEADY.first_stop)
_INDEPENDENT = grid.Grid(marks=grid.COARSE, every_until=grid.INDEPENDENT.every_until)

_LOOKS = 64
"""Neighbouring checkpoints share most of their data: all of a run's count as about this many."""

AT_A_JUMP = Hold(
    "quantile_at_jump",
    "The distribution jumps from one value to another close to this quantile, and the data cannot "
    "yet tell on which side it lies. If p is exactly at the jump they never will: change p a "
    "little, or allow a half-width as large as the jump.",
)


def observations(pool: Pool) -> Iterator[Array]:
    """One pass over the pool's observations, in the order of its cells."""
    for span in pool.spans:
        yield from span.run.read(span.start, span.run.received)


class QuantileRule(SamplingRule[M]):
    """The estimate is the ⌈np⌉-th smallest of the pooled observations."""

    estimands = (Quantile,)
    keeps_observations = True

    @property
    def grid(self) -> grid.Grid:
        return _STEADY if self.goal.sampling == "steady_state" else _INDEPENDENT

    @property
    def p(self) -> float:
        return cast(Quantile, self.goal.estimand).p

    @abstractmethod
    def assess_pool(self, pool: Pool, memory: State) -> Assessment:
        """The estimate and its interval."""

    def assess(self, evidence: Evidence) -> Assessment:
        pool = pool_of(evidence, self.goal)
        if pool is None:
            return warming_up(evidence)
        assessment = self.assess_pool(pool, evidence.memory)
        if pool.n > IN_MEMORY // 2:
            estimate = cast(float, assessment.estimate)
            reach = 3 * (assessment.half_width or 0.0)
            evidence.memory["range"] = [estimate - reach, estimate + reach]
        return pool.mark(assessment)

    def sample_of(self, pool: Pool, memory: State) -> Sample:
        """The pool in its own cells, searched first where the last checkpoint ended."""
        sizes = pool.cells.counts.astype(np.int64)
        return Sample(lambda: observations(pool), sizes, memory.get("range"))

    def rank_interval(self, sample: Sample, worth: float = 1.0) -> Assessment:
        """The interval between two order statistics, each observation counting as `worth`."""
        n, p, confidence = sample.n, self.p, self.goal.confidence
        rank = rank_of(n, p)
        estimate, ties = sample.value(rank), sample.ties(rank)
        tolerance = self.goal.precision.tolerance(abs(estimate))
        counted = worth if tolerance is None else worth / _stopping_allowance(n, p)
        first, last = quantile_ranks(n, p, confidence, counted)
        if first < 1 or last > n:
            least = math.log((1 - confidence) / 2) / math.log1p(-min(p, 1 - p)) / counted
            return Assessment(estimate, hold=too_few(n, max(n + 1, least)))
        lower, upper = self._ends(sample, first, last)
        if tolerance is not None:
            lower, upper = self._across_jumps(sample, counted, lower, upper)
        half_width = max(estimate - lower, upper - estimate)
        assessment = Assessment(estimate, half_width, (lower, upper))
        assessment.diagnostics["effective_n"] = n * worth
        if tolerance is not None and half_width > tolerance and 2 * ties >= last - first:
            assessment.hold = AT_A_JUMP
        return assessment

    def _across_jumps(
        self, sample: Sample, worth: float, lower: float, upper: float
    ) -> tuple[float, float]:
        """This interval, or one that holds at all checkpoints together if that reaches a jump.

        Beside an atom or a gap, the interval collapses the moment that chance carries it to one
        side, and a rule that looks often would stop just then. A jump shows as a wider interval
        that is twice as wide as a smooth distribution would make it.
        """
        confidence = self.goal.confidence
        strict = 1 - (1 - confidence) / _LOOKS
        low, high = self._ends(sample, *quantile_ranks(sample.n, self.p, strict, worth))
        smooth = (upper - lower) * (critical.normal(strict) / critical.normal(confidence))
        return (low, high) if high - low > 2 * smooth else (lower, upper)

    def _ends(self, sample: Sample, first: int, last: int) -> tuple[float, float]:
        rank = rank_of(sample.n, self.p)
        return sample.value(min(max(first, 1), rank)), sample.value(max(min(last, sample.n), rank))


def _stopping_allowance(n: int, p: float) -> float:
    """The factor on the variance that makes up for stopping when the interval is narrow by chance.

    The width is a sum of about 4 √(np(1 - p)) gaps between neighbours, and as noisy as that.
    """
    return 1 + 1 / (2 + math.sqrt(n * p * (1 - p)))
