"""Robbins-Monro stochastic approximation: a scalar root, or a minimizer from its derivative."""

from typing import Literal

from stoprule.estimands.root_and_minimizer import Minimizer, Root
from stoprule.rules.solving.base import FAILS, MONOTONE, GainMethod, SolvingRule
from stoprule.rules.solving.search.solver import Solver


class RobbinsMonro(GainMethod):
    """Step by -(c / n) h, from noisy values of a scalar h or of an objective's derivative."""

    name: Literal["robbins_monro"] = "robbins_monro"


class RobbinsMonroRule(SolvingRule[RobbinsMonro]):
    method = RobbinsMonro
    estimands = (Root, Minimizer)
    assumption = MONOTONE
    guarantee = (
        "Measured, not proved: with the default gain, coverage at a confidence of 0.95 was 0.94 or "
        f"more in 7 cases of linear and exponential h under normal noise. {FAILS}"
    )
    source = "Glynn and Whitt (1992), Example 7, with Stoprule's own interval"

    def build_solver(self) -> Solver:
        return self.parameters.solver(self.target, observes="gradient")
