"""A rule's assessment held against the precision: met or not, why, and how far there is to go."""

import math
from dataclasses import dataclass, field

import numpy as np

from stoprule.control.status import Point
from stoprule.problem.assessment import UNDEFINED, Assessment
from stoprule.problem.precision import Precision
from stoprule.stats.types import Array


@dataclass(slots=True)
class Verdict:
    """One target at its last evaluation, in plain values. Its fields are stored by name."""

    reason: str = "no_data"
    message: str = "No observation has come yet."
    met: bool = False
    final: bool = False
    n_needed: float | None = None
    """A forecast of the count at which it will be met."""
    n_warmup: int | None = None
    estimate: Point | None = None
    lower: Point | None = None
    upper: Point | None = None
    half_width: float | None = None
    tolerance: float | None = None
    shape: list[list[float]] | None = None
    radius: float | None = None
    risk: float | None = None
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def plain(value: float | Array | None) -> Point | None:
    """A number or a list of numbers, or None unless all of it is finite."""
    if not isinstance(value, np.ndarray):
        return finite(value)
    numbers: list[float] = value.tolist()
    return numbers if np.isfinite(value).all() else None


def judge(assessment: Assessment, precision: Precision, n: int, least: int) -> Verdict:
    """The verdict at count n, for a session that may not stop before `least`."""
    verdict = _describe(assessment)
    used = n - (assessment.n_warmup or 0)
    hold = assessment.hold
    needed = None
    if verdict.half_width is None:
        hold = hold or UNDEFINED
    elif precision.weighs_risk:
        needed = _weigh_risk(verdict, assessment, precision, n, used)
    elif precision.bounds_width:
        needed = _weigh_width(verdict, assessment, precision, used)
    else:
        verdict.reason, verdict.message = "monitoring", "No precision is set, so there is no stop."

    if hold is not None:
        verdict.met, verdict.final = False, hold.final
        verdict.reason, verdict.message = hold.reason, hold.message
        if hold.reason == "too_few_observations" and assessment.n_warmup:
            verdict.message += f" Another {assessment.n_warmup:,} are warm-up."
        known = hold.needed is not None and (needed is not None or verdict.half_width is None)
        needed = max(hold.needed or 0, needed or 0) if known and precision.stops else None
    elif verdict.met and n < least:
        verdict.met, verdict.reason = False, "below_min_observations"
        verdict.message = f"The precision is met, but the spec asks for {least:,} observations."
    if needed is not None:
        verdict.n_needed = finite(max(least, n - used + needed))
    return verdict


def _describe(assessment: Assessment) -> Verdict:
    estimate, half_width = assessment.estimate, assessment.half_width
    verdict = Verdict(
        n_warmup=assessment.n_warmup,
        estimate=plain(estimate),
        diagnostics={key: finite(value) for key, value in assessment.diagnostics.items()},
        warnings=assessment.warnings,
    )
    if estimate is None or half_width is None or not math.isfinite(half_width):
        return verdict
    lower, upper = map(plain, assessment.ends or (estimate - half_width, estimate + half_width))
    if verdict.estimate is not None and lower is not None and upper is not None:
        verdict.lower, verdict.upper, verdict.half_width = lower, upper, float(half_width)
        if assessment.region is not None and np.isfinite(assessment.region[0]).all():
            verdict.shape = assessment.region[0].tolist()
            verdict.radius = float(assessment.region[1])
    return verdict


def magnitude(estimate: Point | None) -> float:
    """The absolute value of a number, or the Euclidean norm of a vector."""
    return math.hypot(*estimate) if isinstance(estimate, list) else abs(estimate or 0.0)


def _weigh_width(
    verdict: Verdict, assessment: Assessment, precision: Precision, used: int
) -> float | None:
    """Fill in the verdict, and forecast the observations past the warm-up that it needs."""
    size, half_width = magnitude(verdict.estimate), verdict.half_width or 0.0
    tolerance = verdict.tolerance = finite(precision.tolerance(size))
    width = half_width + assessment.margin
    verdict.met = tolerance is None or width <= tolerance
    verdict.reason = "precision_met" if verdict.met else "precision_not_met"
    if precision.relative and size and tolerance != precision.absolute:
        verdict.message = (
            f"Half-width is {100 * (half_width / size):.3g}% of the estimate; "
            f"the target is {100 * precision.relative:.3g}%."
        )
    elif precision.absolute:
        verdict.message = f"Half-width is {half_width:.3g}; the target is {precision.absolute:.3g}."
    else:
        verdict.message = f"Half-width is {half_width:.3g}, and no fraction of an estimate of 0."
    if verdict.met:
        return used
    if not tolerance or width / tolerance > 1e12:
        return None
    # Solve (1 + excess / growth) × growth^-rate = the fraction that the width must fall to.
    excess = assessment.inflation - 1
    bare = width / assessment.inflation / tolerance
    growth: float = (width / tolerance) ** (1 / assessment.rate)
    for _ in range(6 if excess else 0):
        growth = math.sqrt(growth * (bare * (1 + excess / growth)) ** (1 / assessment.rate))
    return used * growth


def _weigh_risk(
    verdict: Verdict, assessment: Assessment, precision: Precision, n: int, used: int
) -> float | None:
    """Pasupathy and Yeh (2020), rule (4): stop once n >= √(A/c) × (σ + margin)."""
    weight, cost = precision.error_weight or 0.0, precision.observation_cost or 1.0
    error = assessment.standard_error or 0.0
    best = math.sqrt(weight) / math.sqrt(cost) * (error * math.sqrt(used) + assessment.margin)
    verdict.risk = finite(weight * error * error + cost * n)
    verdict.met = used >= best
    verdict.reason = "risk_minimised" if verdict.met else "risk_still_falling"
    verdict.message = f"The risk is least at about {best:.4g} observations; {used:,} count so far."
    return finite(best)
