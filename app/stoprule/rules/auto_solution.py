"""`auto` for a root or a minimizer: the recursion that fits what is observed."""

from dataclasses import replace
from typing import Any

from stoprule.problem.assessment import Assessment
from stoprule.problem.goal import Goal
from stoprule.problem.solutions import Minimizer, Root, Solution
from stoprule.rules.adaptive_sampling import AdaptiveSampling, AdaptiveSamplingRule
from stoprule.rules.base import Auto, Recursion, Request
from stoprule.rules.stochastic_approximation import (
    KieferWolfowitz,
    KieferWolfowitzRule,
    RobbinsMonro,
    RobbinsMonroRule,
)
from stoprule.stats.types import Array, State


def _choose(goal: Goal) -> Recursion[Any]:
    estimand = goal.estimand
    assert isinstance(estimand, Solution)
    values = isinstance(estimand, Minimizer) and estimand.observes != "gradient"
    if values:
        goal = replace(goal, estimand=estimand.model_copy(update={"observes": "value"}))
    if len(estimand.origin) > 1:
        return AdaptiveSamplingRule(AdaptiveSampling(), goal)
    if values:
        return KieferWolfowitzRule(KieferWolfowitz(), goal)
    return RobbinsMonroRule(RobbinsMonro(), goal)


class AutoSolution(Recursion[Auto]):
    method = Auto
    estimands = (Root, Minimizer)
    samplings = AdaptiveSamplingRule.samplings
    assumption = "Independent replications of a smooth function with one root or minimum."
    guarantee = "Measured coverage at the stop, loose precisions included; exact in the limit."
    source = "robbins_monro or kiefer_wolfowitz for a scalar, and adaptive_sampling for a vector"

    def __init__(self, parameters: Auto, goal: Goal) -> None:
        super().__init__(parameters, goal)
        self._chosen = _choose(goal)

    def start(self) -> State:
        return self._chosen.start()

    def request(self, memory: State) -> Request:
        return self._chosen.request(memory)

    def feed(self, memory: State, rows: Array) -> int | None:
        return self._chosen.feed(memory, rows)

    def assess(self, memory: State) -> Assessment:
        return self._chosen.assess(memory)
