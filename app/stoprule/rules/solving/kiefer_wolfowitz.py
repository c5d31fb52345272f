"""Kiefer-Wolfowitz stochastic approximation: a scalar minimizer from the objective's values."""

from typing import Literal

from stoprule.estimands.root_and_minimizer import Minimizer
from stoprule.rules.solving.base import FAILS, GainMethod, SolvingRule
from stoprule.rules.solving.search.solver import Solver


class KieferWolfowitz(GainMethod):
    """Step by -(c / n) times a central difference of noisy values of a scalar objective."""

    name: Literal["kiefer_wolfowitz"] = "kiefer_wolfowitz"


class KieferWolfowitzRule(SolvingRule[KieferWolfowitz]):
    method = KieferWolfowitz
    estimands = (Minimizer,)
    assumption = "Independent replications of a smooth objective with one minimum, curved there."
    guarantee = (
        "Measured, not proved: with the default gain, coverage at a confidence of 0.95 was 0.96 or "
        f"more in 7 cases of quadratic and asymmetric minima under normal noise. {FAILS}"
    )
    source = "Glynn and Whitt (1992), Example 6, with Stoprule's own interval"

    def build_solver(self) -> Solver:
        return self.parameters.solver(self.target, observes="value")
