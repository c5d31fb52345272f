"""The interface between the engine and a stopping rule."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Generic, Literal, TypeVar

from stoprule.problem.assessment import Assessment
from stoprule.problem.estimand import Estimand
from stoprule.problem.evidence import Evidence
from stoprule.problem.fields import Model, Sampling
from stoprule.problem.goal import Goal
from stoprule.stats import grid
from stoprule.stats.types import Array, State


class Method(Model):
    """A method as a spec names it. Subclasses fix `name` and add their parameters."""

    name: str


class Auto(Method):
    """The rule that keeps its confidence at the stop, loose precisions included."""

    name: Literal["auto"] = "auto"


M = TypeVar("M", bound=Method)


class Rule(ABC, Generic[M]):
    """One method, for some estimands under some kinds of sampling.

    A rule holds no data, and one instance may serve many requests. Its constructor raises
    ValueError for parameters that do not fit the goal.
    """

    method: ClassVar[type[Method]]
    estimands: ClassVar[tuple[type[Estimand], ...]]
    samplings: ClassVar[tuple[Sampling, ...]]
    assumption: ClassVar[str]
    guarantee: ClassVar[str]
    source: ClassVar[str]
    weighs_risk: ClassVar[bool] = False
    """Whether its standard error is consistent, as the least-risk stop requires."""

    def __init__(self, parameters: M, goal: Goal) -> None:
        self.parameters = parameters
        self.goal = goal


class SamplingRule(Rule[M]):
    """A rule that takes whatever the streams send, and is evaluated at checkpoints."""

    keeps_observations: ClassVar[bool] = False
    """Whether `Run.read` must work, so that the session stores every observation."""

    @property
    def grid(self) -> grid.Grid:
        return grid.STEADY if self.goal.sampling == "steady_state" else grid.INDEPENDENT

    def check(self, rows: Array) -> None:
        """Raise InvalidBatch for rows that the estimand or the method cannot take."""
        self.goal.estimand.check(rows)

    def absorb(self, memory: State, rows: Array) -> None:
        """See the rows of all streams as they arrive, less a fixed warm-up. Most rules need not."""

    @abstractmethod
    def assess(self, evidence: Evidence) -> Assessment:
        """The estimate and its interval at a checkpoint."""


@dataclass(frozen=True, slots=True)
class Request:
    """Where a recursion wants samples, and how many values make one row of them."""

    iteration: int
    points: Array
    replications: int
    width: int


class Recursion(Rule[M]):
    """A rule that names the points to sample, and is evaluated after each iteration."""

    @abstractmethod
    def start(self) -> State:
        """Its memory before any data."""

    @abstractmethod
    def request(self, memory: State) -> Request:
        """What the current iteration needs."""

    @abstractmethod
    def feed(self, memory: State, rows: Array) -> int | None:
        """Take rows of the current iteration. If they end it, return how many it took."""

    @abstractmethod
    def assess(self, memory: State) -> Assessment:
        """The solution and its interval, from the iterations that have ended."""
