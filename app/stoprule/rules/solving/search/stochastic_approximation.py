"""The scalar recursion whose step length falls as 1/n: Robbins-Monro, or Kiefer-Wolfowitz."""

import math

import numpy as np

from stoprule.rules.estimate import Estimate
from stoprule.rules.solving.search.linear_model import LinearModel
from stoprule.rules.solving.search.probe_schedule import SPACING_DECAY
from stoprule.rules.solving.search.recursion import Recursion
from stoprule.rules.solving.search.state import Average, SolverState, Steps, StepSampleSize
from stoprule.stats.types import Array

# The rows so far over those of a step. At the best gain, the size of the steps changes no variance.
_COARSE, _FINE = 4, 8


class StochasticApproximation(Recursion[SolverState]):
    """θ ← θ - c (m / n) h̄, where h̄ averages a step's m rows and n counts the rows so far.

    With slope J, and differences that narrow as n^-γ, the iterate's standard error is κ n^(γ - 1/2)
    where κ² = c²σ² / (2cJ - 1 + 2γ); see Glynn and Whitt (1992), Examples 6 and 7.
    """

    state_type = SolverState

    def __init__(self, gain: float | None, *, differenced: bool) -> None:
        self.has_fixed_gain = gain is not None
        self._gain, self._decay = gain, SPACING_DECAY * differenced

    def sample_size(self, state: SolverState, least: int) -> StepSampleSize:
        rows = max(least, state.rows // (_FINE if self.has_fixed_gain else _COARSE))
        return StepSampleSize(rows, rows)

    def next_iterate(self, state: SolverState, model: LinearModel, steps: Steps) -> Array:
        if self._gain is None and state.average is not None:
            # With c = 1 / J the recursion sums to the mean iterate less J⁻¹ times the mean output.
            # In this form a better J also corrects the steps that were taken before it.
            return state.average.estimate
        share: float = min(self._relative_gain(model) * steps.count[-1] / state.rows, 1.0)
        return state.point - share * model.newton(steps.mean[-1])

    def interval(
        self, state: SolverState, model: LinearModel, average: Average
    ) -> tuple[Array, Array]:
        if self._gain is None:
            return average.estimate, average.half_widths
        # κ leaves out the pull of the start. While that lasts, the average's interval is the wider.
        reach = abs(state.point - average.estimate) + average.half_widths
        return state.point, np.maximum(reach, (self._inflation(model) or 1) * average.half_widths)

    def annotate(self, estimate: Estimate, model: LinearModel, average: Average | None) -> None:
        slope, inflation = float(model.slopes[0].real), self._inflation(model)
        estimate.diagnostics["slope"] = slope
        if inflation is None:
            estimate.warnings["gain_too_small"] = (
                f"At a slope of {slope:.3g} this gain converges very slowly. "
                f"Leave it out, or use about {1 / abs(slope):.3g}."
            )
        elif average is not None:
            error = inflation * float(average.errors[0])
            estimate.diagnostics["kappa"] = error * average.rows ** (0.5 - self._decay)

    def _relative_gain(self, model: LinearModel) -> float:
        """cJ, up to the value at which each step is already a whole Newton step."""
        gain = self._gain
        return 1.0 if gain is None else min(gain * float(abs(model.slopes[0])), _FINE + 1)

    def _inflation(self, model: LinearModel) -> float | None:
        """κ over its value at cJ = 1; None if the gain is too small for the limit to hold."""
        gain = self._relative_gain(model)
        denominator = 2 * gain - 1 + 2 * self._decay
        return gain * math.sqrt((1 + 2 * self._decay) / denominator) if denominator > 0 else None
