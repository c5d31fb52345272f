"""A recursion with a fixed step length, whose sample at each iterate is sized sequentially."""

import math
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal

from pydantic import Field

from stoprule.estimands.root_and_minimizer import Minimizer, Root
from stoprule.fields import Positive
from stoprule.rules.estimate import Estimate
from stoprule.rules.solving.base import FAILS, MONOTONE, SolvingMethod, SolvingRule
from stoprule.rules.solving.search.domain import Domain
from stoprule.rules.solving.search.linear_model import LinearModel
from stoprule.rules.solving.search.recursion import Recursion
from stoprule.rules.solving.search.solver import Solver
from stoprule.rules.solving.search.state import Average, SolverState, Steps, StepSampleSize
from stoprule.stats.types import Array

_MAX_GROWTH = 3  # a step's rows over those of all before it; an h near 0 by luck asks for too many
_SLOPE_ERRORS = 3  # by which the slope is taken smaller, so that noise does not fail a sound beta


class AdaptiveSampling(SolvingMethod):
    """Step by -h / β, sampling at each iterate until the error in h is small beside a target."""

    name: Literal["adaptive_sampling"] = "adaptive_sampling"
    beta: Positive | None = None
    """The size of β. By default β is the estimated slope, a matrix in several dimensions."""
    rule: Literal["21", "R1", "R2"] = "21"
    """The target: 21 follows h at the previous iterate, where the paper's rule (21) takes it at the
    current one; R1 and R2 fall geometrically."""
    alpha: Annotated[float, Field(strict=True, gt=0, lt=1)] = 0.2
    """The squared standard error of h, as a share of the target."""
    growth: Annotated[float, Field(strict=True, gt=1, le=4)] = 2.0
    """For R1 and R2, the factor by which the target falls at each step."""


class AdaptiveSamplingRule(SolvingRule[AdaptiveSampling]):
    method = AdaptiveSampling
    estimands = (Root, Minimizer)
    assumption = MONOTONE
    guarantee = (
        "Measured, not proved: with the defaults, the mean squared error fell about as 1/n, and "
        "coverage at a confidence of 0.95 was 0.95 or more in 8 cases of smooth h under normal "
        f"noise. {FAILS} Rule 21 takes its target at the previous iterate, where the paper's takes "
        "it at the current one. The paper proves the rate only for R1 and R2 with a fixed beta and "
        "a growth that suits the slope, which the defaults do not ensure."
    )
    source = "After Hashemi, Ghosh and Pasupathy (2014), with Stoprule's own interval and stop"

    def build_solver(self) -> Solver:
        domain = Domain(self.target, self.parameters.spacing, observes="gradient")
        return Solver(domain, AdaptiveRecursion(self.parameters))


@dataclass(kw_only=True)
class AdaptiveState(SolverState):
    """With the geometric target of R1 and R2, which is `target_share` × `first_sd`²."""

    stored_as: ClassVar = SolverState.stored_as | {
        "first_sd": "first_spread",
        "target_share": "target",
    }

    first_sd: float = 0.0
    target_share: float = 1.0


class AdaptiveRecursion(Recursion[AdaptiveState]):
    """θ ← θ - h̃(θ) / β, where h̃ averages the least m rows with σ̂² / m < α × target.

    Under rule 21 the target is |h̃|² at the previous iterate. The paper's (21) has |h̃|² at the
    current one, from a sample of the previous step's size. Under R1 and R2 the target is the first
    step's σ̂² / m over growth^k, and R2 also wants m > (α × target / σ̂²)^(-1/2) + 1.
    """

    state_type = AdaptiveState

    def __init__(self, parameters: AdaptiveSampling) -> None:
        self.has_fixed_gain = parameters.beta is not None
        self._parameters = parameters

    def sample_size(self, state: AdaptiveState, least: int) -> StepSampleSize:
        parameters = self._parameters
        if state.steps is None:
            return StepSampleSize(least, least)
        least = max(least, math.ceil(state.iteration**1.1))  # the paper's γ_k in (21)
        most = max(least, _MAX_GROWTH * state.rows)
        if parameters.rule == "21":
            error = math.sqrt(parameters.alpha) * math.hypot(*state.steps.mean[-1])
        else:
            share = math.sqrt(parameters.alpha * state.target_share)
            error = share * state.first_sd
            if parameters.rule == "R2":
                least = max(least, math.floor(1 / max(share, 1 / most)) + 2)
        return StepSampleSize(least, max(least, most) if state.sd else least, error)

    def next_iterate(self, state: AdaptiveState, model: LinearModel, steps: Steps) -> Array:
        if not state.first_sd:
            state.first_sd, state.target_share = state.sd, 1 / state.rows
        state.target_share /= self._parameters.growth
        mean: Array = steps.mean[-1]
        if self._parameters.beta is None:
            return state.point - model.newton(mean)
        return state.point - mean / math.copysign(self._parameters.beta, model.slopes.real.sum())

    def is_stable(self, model: LinearModel) -> bool:
        if self._parameters.beta is None:
            return True
        slopes = model.slopes
        beta = math.copysign(self._parameters.beta, slopes.real.sum())
        rates = slopes / beta / (1 + _SLOPE_ERRORS * model.error.max())
        return bool((abs(rates) ** 2 < 2 * rates.real).all())  # |1 - rate| < 1

    def annotate(self, estimate: Estimate, model: LinearModel, average: Average | None) -> None:
        sizes = abs(model.slopes)
        estimate.diagnostics |= {"least_slope": sizes.min(), "greatest_slope": sizes.max()}
