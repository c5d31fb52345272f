"""The solution and its interval, from the slope and the interval on h at the recent iterates.

With mean iterate x, mean output y and slope J, the solution is x - J⁻¹y and its covariance is
J⁻¹ΣJ⁻ᵀ/n. The width also allows for the error in J, for curvature and for the bias of differences.
"""

from dataclasses import dataclass

import numpy as np

from stoprule.rules.recursion.survey import Survey
from stoprule.rules.recursion.terrain import Terrain
from stoprule.stats import critical
from stoprule.stats.slope import Slope
from stoprule.stats.types import Array, State

KEPT_STEPS = 40
LEAST_ROWS = 64
QUIET_ROWS = 256  # without variation, before the simulator is taken to be free of noise

# A central difference is off by bend / 24 if the objective is smooth, and that falls as the square
# of the spacing. If the curvature jumps at the minimum it is bend / 4, and falls as the first power.
BIAS_PER_BEND = 1 / 7
BIAS_POWER = 1.3


@dataclass(frozen=True, slots=True)
class Model:
    """What is kept of the probe that ended a survey. Distances are in its spacings."""

    centre: Array
    spacing: Array
    unit: Array
    inverse: Array
    error: Array
    """The slope's relative standard error."""
    taper: Array
    bend: Array
    """Departures from a straight line, less what noise explains."""
    bias: Array
    rounding: Array
    low: Array
    high: Array
    """Between these the solution surely lies."""

    @classmethod
    def of(cls, slope: Slope, survey: Survey, place: State, terrain: Terrain) -> "Model":
        profile, reach = slope.profile, terrain.stencil.probe_reach
        blur = terrain.stencil.step_reach
        across = slope.bends.beyond(2.5) * (1 - np.eye(len(slope.unit)))
        return cls(
            centre=place["centre"],
            spacing=place["spacing"],
            unit=slope.unit,
            inverse=slope.inverse,
            error=slope.error,
            taper=np.sign(profile.taper.value) * profile.taper.beyond(0.5),
            bend=np.hypot(profile.bend.beyond(1), np.linalg.norm(across, axis=1)),
            bias=BIAS_PER_BEND * abs(slope.bends.value.sum(axis=1)) * terrain.differenced,
            rounding=slope.rounding,
            low=np.maximum(profile.low - blur, -reach),
            high=np.minimum(profile.high + blur, reach),
        )

    def newton(self, h: Array) -> Array:
        """The distance from the solution at which the mean output is h."""
        return self.spacing * (self.inverse @ h)

    def spans(self, point: Array, reach: float) -> bool:
        return bool((abs(point - self.centre) <= 1.001 * reach * self.spacing).all())


@dataclass(frozen=True, slots=True)
class Pooled:
    """The solution from the steps that were worth pooling."""

    estimate: Array
    half_widths: Array
    errors: Array
    """Standard errors, from the noise alone."""
    rows: int
    rows_needed: float
    """Before the noise is known well enough for a stop."""
    bracketed: Array
    """1 where the width is that of the probe's bracket, which only a narrower probe can reduce."""
    quiet: bool


def pool(steps: list[State], model: Model, terrain: Terrain) -> Pooled | None:
    """Pool the last so many of the steps within the probe's span, to the least error."""
    steps = [step for step in steps if model.spans(step["point"], terrain.stencil.probe_reach)]
    if not steps:
        return None
    column = {key: np.array([step[key] for step in steps]) for key in steps[0]}
    counts = column["count"].astype(np.float64)
    places = (column["point"] - model.centre) / model.spacing
    residuals = column["mean"] @ model.inverse.T
    variances = ((model.inverse @ column["factor"]) ** 2).sum(axis=2)
    widths = column["spacing"] / model.spacing if terrain.differenced else np.ones_like(places)

    # Row s of `weights` pools the steps from s on. The choice among them uses one variance for all,
    # or it would favour the steps that happened to miss a long tail.
    weights = np.triu(np.tile(counts, (len(counts), 1)))
    rows = weights.sum(axis=1, keepdims=True)
    weights /= rows
    solutions = weights @ (places - residuals)
    common = weights[0] @ (variances * widths**2)
    noise = weights @ (common / widths**2) / rows
    strays = np.einsum("sk,skd->sd", weights, abs(places - solutions[:, None]))
    doubt = model.error + abs(model.taper) + model.bend
    flaws = (doubt * (weights @ residuals)) ** 2 + (model.bend * strays) ** 2
    flaws += (model.bias * (weights @ widths**BIAS_POWER)) ** 2 + model.rounding**2
    best = int(np.log(noise + flaws + 1e-300).sum(axis=1).argmin())

    quiet = common < 1e-12
    count = int(rows[0, 0] if quiet.all() else rows[best, 0])
    solution = solutions[best]
    variance = np.maximum(noise[best], weights[best] @ variances / count)
    skew = 0.0 if quiet.all() else _squared_skewness(weights[best], column, model)
    # Šidák's level for each coordinate makes the confidence hold for all together.
    level = terrain.confidence ** (1 / len(solution))
    width = critical.student(level, max(count - len(steps) + best, 1)) * (
        1 + (4 + 5 * skew) / count
    )
    # The slope that counts is the least that h may have next to the solution.
    weakest = (1 + 9 / 8 * np.minimum(model.taper, 0)) * (1 - model.bend) / (1 + model.error)
    half_widths = width * np.sqrt(variance + flaws[best]) / np.maximum(weakest, 0.05)
    bracketed = quiet | (model.taper < -0.4) | (model.taper > 1) | (model.bend > 0.8)
    bracket = np.maximum(solution - model.low, model.high - solution)
    return Pooled(
        estimate=model.centre + model.spacing * solution,
        half_widths=model.spacing * np.where(bracketed, bracket, half_widths),
        errors=model.spacing * np.sqrt(variance),
        rows=count,
        rows_needed=max(QUIET_ROWS * quiet.any(), LEAST_ROWS + 25 * min(skew, 16)),
        bracketed=1.0 * bracketed,
        quiet=bool(quiet.all()),
    )


def _squared_skewness(weights: Array, column: dict[str, Array], model: Model) -> float:
    """Of the most skewed coordinate of the output."""
    spreads = np.linalg.norm(column["factor"] / model.unit[:, None], axis=2)
    third, second = weights @ (column["skew"] * spreads**3), weights @ spreads**2
    return float(np.nan_to_num(third / second**1.5, posinf=0, neginf=0).__abs__().max() ** 2)
