"""What the engine asks of a rule for a root or a minimizer, and the parameters that they share."""

from abc import abstractmethod
from typing import ClassVar

from stoprule.estimands.target import ResolvedTarget
from stoprule.fields import Positive, Sampling
from stoprule.rules.base import M, Method, Rule
from stoprule.rules.solving.search.domain import Domain
from stoprule.rules.solving.search.solver import Solver
from stoprule.rules.solving.search.stochastic_approximation import StochasticApproximation

MONOTONE = "Independent replications of a smooth, monotone h with a non-zero slope."
FAILS = "It is far lower if rows are correlated, or if a rare event that matters is yet to be seen."


class SolvingMethod(Method):
    """The parameter that every named method has."""

    spacing: Positive | None = None
    """The first and largest gap between neighbouring points of a probe or a difference. By default
    it is fitted to the noise."""


class GainMethod(SolvingMethod):
    """The parameters of a stochastic approximation."""

    gain: Positive | None = None
    """The size of c in the step length c / n. By default one over the estimated slope, the best."""

    def solver(self, target: ResolvedTarget, *, observes: str) -> Solver:
        """Raises ValueError unless the target is a scalar that is observed as the method needs."""
        domain = Domain(target, self.spacing, observes=observes)
        if len(domain.origin) > 1:
            raise ValueError(
                f"method {self.name} needs a single number as its start; "
                "for several use adaptive_sampling or auto"
            )
        if domain.differenced != (observes == "value"):
            other = "kiefer_wolfowitz" if domain.differenced else "robbins_monro"
            raise ValueError(
                f"method {self.name} needs the objective's {observes}; "
                f"for what this minimizer observes use {other}, adaptive_sampling or auto"
            )
        return Solver(domain, StochasticApproximation(self.gain, differenced=domain.differenced))


class SolvingRule(Rule[M]):
    """A rule that names the points to sample, and is evaluated after each iteration."""

    kind = "solving"
    samplings: ClassVar[tuple[Sampling, ...]] = ("steady_state", "independent")

    def __init__(self, parameters: M, target: ResolvedTarget) -> None:
        super().__init__(parameters, target)
        self.solver = self.build_solver()

    @abstractmethod
    def build_solver(self) -> Solver:
        """The search for this target. Raises ValueError if the method does not fit it."""
