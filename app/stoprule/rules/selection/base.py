"""The interface between the selection driver and a selection rule."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from stoprule.estimands.base import Estimand
from stoprule.estimands.mean import Mean
from stoprule.estimands.target import ResolvedTarget
from stoprule.rules.base import M, Rule
from stoprule.rules.selection.problem import Problem
from stoprule.rules.selection.sample_means import SampleMeans
from stoprule.stats.types import Array, State

Counts = NDArray[np.int64]
Mask = NDArray[np.bool_]

STATES = ("contending", "eliminated", "infeasible", "selected")
CONTENDING, ELIMINATED, INFEASIBLE, SELECTED = range(4)


class Outputs(Protocol):
    """The data of the alternatives that still contend. Every array has an entry for each."""

    members: Counts
    """Their numbers among all the alternatives."""
    counts: Counts

    def means(self, column: int) -> SampleMeans: ...

    def differences(self, column: int, leader: int) -> SampleMeans:
        """Of each one less the one at place `leader`, on the observations that both have."""


@dataclass(slots=True)
class Screening:
    """What a rule makes of a round, for each of the alternatives that it was shown."""

    states: Counts
    """As places in `STATES`. Any but `CONTENDING` is for good."""
    leader: int | None
    """The place of the one that would be chosen now."""
    goals: Counts | None
    """The count that each should reach in the next round; None once the choice is made."""


class SelectionRule(Rule[M]):
    """A rule that says how much of each alternative to simulate, a round at a time."""

    kind = "selection"
    estimands: ClassVar[tuple[type[Estimand], ...]] = (Mean,)
    first_stage: int
    """The replications of each alternative in the first round."""

    def __init__(self, parameters: M, target: ResolvedTarget, problem: Problem) -> None:
        super().__init__(parameters, target)
        self.problem = problem

    @property
    def _alpha(self) -> float:
        """Of one bound. A rival can win through only one; the best can fail each constraint."""
        problem = self.problem
        return problem.alpha / (problem.k - 1 + len(problem.constraints))

    def verdicts(self, outputs: Outputs, leader: int | None, memory: State) -> Array:
        """For the status: see `Standings.verdicts`."""
        rows = [np.full(len(outputs.counts), np.nan)] * 3
        if leader is not None:
            rows = self._bounded_differences(outputs, leader, memory)
        for column in self.problem.constrained:
            rows += outputs.means(column).bounded(self._alpha)
        return np.array(rows)

    def _bounded_differences(self, outputs: Outputs, leader: int, memory: State) -> list[Array]:
        return outputs.differences(self.problem.objective.column, leader).bounded(self._alpha)

    @abstractmethod
    def screen(self, outputs: Outputs, memory: State) -> Screening:
        """Judge a round. Replace the values in `memory`, and never change one in place."""
