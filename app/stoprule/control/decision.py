"""The one place that decides: a rule's interval and the guards' findings, against the precision."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from stoprule.control.status import Point
from stoprule.control.widening import allowed_error, room_for, widened
from stoprule.estimands.precision import Precision
from stoprule.guards.findings import ONE_OBSERVATION, UNDEFINED, Finding, Wait, too_few
from stoprule.rules.estimate import Estimate
from stoprule.stats import critical_values
from stoprule.stats.types import Array, State

_CAUSES = (
    *("durations_grow", "repeated_values", "uneven_weights"),
    *("not_settled", "streams_disagree", "too_few_observations"),
    *("heavy_tail", "periodic", "long_memory"),
    *("denominator_near_zero", "near_singularity", "too_nonlinear", "too_correlated"),
)


@dataclass(slots=True)
class Decision:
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
    conclusion: str | None = None
    assumes: str | None = None
    diagnostics: dict[str, float | None] = field(default_factory=dict)
    warnings: dict[str, str] = field(default_factory=dict)

    def hold(self, wait: Wait, *remarks: str) -> None:
        self.met, self.conclusion, self.final = False, None, wait.final
        self.reason = wait.reason
        self.message = " ".join(filter(None, (wait.message, *remarks, wait.advice)))


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def plain(value: float | Array | None) -> Point | None:
    """A number or a list of numbers, or None unless all of it is finite."""
    if not isinstance(value, np.ndarray):
        return finite(value)
    numbers: list[float] = value.tolist()
    return numbers if np.isfinite(value).all() else None


def decide(
    estimate: Estimate,
    findings: Iterable[Finding],
    precision: Precision,
    n: int,
    n_warmup: int = 0,
    *,
    first_stop: int = 0,
    least: int = 0,
    confidence: float | None = None,
    memory: State | None = None,
) -> Decision:
    """Whether a target may stop at count n: its precision is met, and nothing says to wait.

    A wait whose bound fits the precision gives way, and the interval is widened in its place.

    `first_stop` is the method's least run, and `least` the spec's. `confidence` is the level that
    the interval was built at, if that is not the precision's. `memory` is the target's.
    """
    found, warnings = [estimate.wait] if estimate.wait else [], dict(estimate.warnings)
    for finding in findings:
        if isinstance(finding, Wait):
            found.append(finding)
        else:
            warnings[finding.code] = finding.message
    used, needed, confidence = n - n_warmup, None, confidence or precision.confidence
    room, own = room_for(estimate, precision, confidence, used), estimate.half_width or 0.0
    waits = [wait for wait in found if not wait.bound or wait.bound.fits_at(room, used) > used]
    if not waits and n < first_stop:
        waits.append(too_few(used, first_stop - n_warmup))
    # A guard lifts by chance as well as by right, so the stop that it releases is widened too.
    memory = {} if memory is None else memory
    released = memory.pop("held", False) and precision.bounds_width
    if own <= room and any(wait.bound for wait in waits):
        memory["held"] = True
    bounds = [wait.bound for wait in found if wait.bound]
    if widen := not waits and (bounds or (released and 0 < own < room)):
        fills = precision.bounds_width and (not bounds or any(bound.fills for bound in bounds))
        wide = room if fills else max(bound.half_width for bound in bounds)
        estimate = widened(estimate, wide)
        warnings |= {each.code: each.message for bound in bounds if (each := bound.warning)}
    decision = _describe(estimate, n_warmup, warnings)
    if decision.half_width is None:
        waits = waits or [ONE_OBSERVATION if used < 2 else UNDEFINED]
    elif precision.weighs_risk:
        needed = _weigh_risk(decision, estimate, precision, n, used)
    elif precision.threshold is not None:
        needed = _weigh_threshold(decision, estimate, precision, confidence, used)
    elif precision.bounds_width:
        needed = _weigh_width(decision, estimate, precision, used)
        if decision.met and precision.effective_n:
            needed = _weigh_effective_size(decision, precision.effective_n, used)
    elif precision.effective_n:
        needed = _weigh_effective_size(decision, precision.effective_n, used)
    else:
        decision.reason = "monitoring"
        decision.message = "No precision is set, so there is no stop."

    if widen and own:
        decision.message += f" It was widened from {own:.3g}, for what so short a run could hide."
    if waits:
        wait = min(waits, key=lambda each: _precedence(each, used))
        warm = wait.reason == "too_few_observations" and n_warmup
        remark = f"Another {n_warmup:,} are warm-up." if warm else ""
        decision.hold(wait, remark, _beside_target(wait, room, used))
        lifts = [_lifts_at(each, room, used) or 0 for each in waits]
        known = _lifts_at(wait, room, used) and (needed is not None or decision.half_width is None)
        forecast = max(needed or 0, first_stop - n_warmup, *lifts)
        needed = forecast if known and precision.stops else None
    elif decision.met and n < least:
        decision.met, decision.reason = False, "below_min_observations"
        decision.message = f"The precision is met, but the spec asks for {least:,} observations."
    if needed is not None:
        decision.n_needed = finite(max(least, n_warmup + needed))
    if not decision.met:
        decision.conclusion = None
    return decision


def _lifts_at(wait: Wait, room: float, used: int) -> float | None:
    """When it will lift or give way, whichever is sooner."""
    fits = wait.bound.fits_at(room, used) if wait.bound else math.inf
    return finite(min(fits, wait.needed or math.inf))


def _beside_target(wait: Wait, room: float, used: int) -> str:
    if not (wait.bound and room):
        return ""
    if (size := wait.bound.half_width) > room:
        return f"The estimate could be off by {size:.3g}, and the target allows {room:.3g}."
    fits = wait.bound.fits_at(room, used)
    sooner = fits < (wait.needed or math.inf)
    return f"So loose a target may be met by {math.ceil(fits):,}." if sooner else ""


def _precedence(wait: Wait, used: int) -> tuple[int, float, bool]:
    """A cause comes before its symptoms, and then the wait that will last longest.

    Too few observations is the cause only while under half of those needed have come.
    """
    minor = wait.reason == "too_few_observations" and 2 * used >= (wait.needed or 0)
    rank = len(_CAUSES) if minor or wait.reason not in _CAUSES else _CAUSES.index(wait.reason)
    return rank, -(wait.needed or math.inf), wait.bound is not None


def _describe(estimate: Estimate, n_warmup: int, warnings: dict[str, str]) -> Decision:
    value, half_width = estimate.value, estimate.half_width
    decision = Decision(
        n_warmup=n_warmup,
        assumes=estimate.assumes,
        estimate=plain(value),
        diagnostics={key: finite(value) for key, value in estimate.diagnostics.items()},
        warnings=warnings,
    )
    if value is None or half_width is None or not math.isfinite(half_width):
        return decision
    lower, upper = map(plain, estimate.ends or (value - half_width, value + half_width))
    if decision.estimate is not None and lower is not None and upper is not None:
        decision.lower, decision.upper, decision.half_width = lower, upper, float(half_width)
        if estimate.region is not None and np.isfinite(estimate.region[0]).all():
            decision.shape = estimate.region[0].tolist()
            decision.radius = float(estimate.region[1])
    return decision


def _weigh_width(
    decision: Decision, estimate: Estimate, precision: Precision, used: int
) -> float | None:
    """Fill in the decision, and forecast the observations past the warm-up that it needs."""
    size, half_width = estimate.size, decision.half_width or 0.0
    whole = "estimate" if estimate.reference is None else "baseline's mean"
    tolerance = decision.tolerance = finite(precision.tolerance(size))
    width = half_width + estimate.margin
    decision.met = tolerance is None or width <= tolerance
    decision.reason = "precision_met" if decision.met else "precision_not_met"
    if precision.relative and size and tolerance != precision.absolute:
        decision.message = (
            f"Half-width is {100 * (half_width / size):.3g}% of the {whole}; "
            f"the target is {100 * precision.relative:.3g}%."
        )
    elif precision.absolute:
        decision.message = (
            f"Half-width is {half_width:.3g}; the target is {precision.absolute:.3g}."
        )
    else:
        zero = "an estimate" if estimate.reference is None else "a baseline"
        decision.message = f"Half-width is {half_width:.3g}, and no fraction of {zero} of 0."
    if decision.met:
        return used
    if not tolerance or width / tolerance > 1e12:
        return None
    # Solve (1 + excess / growth) × growth^-rate = the fraction that the width must fall to.
    excess = estimate.inflation * estimate.student_factor - 1
    bare = width / (1 + excess) / tolerance
    growth: float = (width / tolerance) ** (1 / estimate.rate)
    for _ in range(6 if excess else 0):
        growth = math.sqrt(growth * (bare * (1 + excess / growth)) ** (1 / estimate.rate))
    return used * growth


def _weigh_risk(
    decision: Decision, estimate: Estimate, precision: Precision, n: int, used: int
) -> float | None:
    """Pasupathy and Yeh (2020), rule (4): stop once n >= √(A/c) × (σ + margin)."""
    weight, cost = precision.error_weight or 0.0, precision.observation_cost or 1.0
    error = estimate.standard_error or 0.0
    best = math.sqrt(weight) / math.sqrt(cost) * (error * math.sqrt(used) + estimate.margin)
    decision.risk = finite(weight * error * error + cost * n)
    decision.met = used >= best
    decision.reason = "risk_minimised" if decision.met else "risk_still_falling"
    decision.message = f"The risk is least at about {best:.4g} observations; {used:,} count so far."
    return finite(best)


def _weigh_effective_size(decision: Decision, wanted: float, used: int) -> float | None:
    size = decision.diagnostics.get("effective_n") or 0.0
    decision.met = size >= wanted
    decision.reason = "precision_met" if decision.met else "precision_not_met"
    said = f"The effective sample size is {math.floor(size):,}; the target is {wanted:,.0f}."
    decision.message = f"{decision.message} {said}" if decision.tolerance else said
    return used * max(1.0, wanted / size) if size else None


def _weigh_threshold(
    decision: Decision, estimate: Estimate, precision: Precision, confidence: float, used: int
) -> float | None:
    """A sequential test, with the standard error read from the interval's end that faces it."""
    threshold, value = precision.threshold or 0.0, cast(float, decision.estimate)
    side = "above" if value > threshold else "below"
    reach = abs(value - cast(float, decision.lower if side == "above" else decision.upper))
    error = (reach + estimate.margin) / critical_values.normal(confidence)
    if not any(series.correlated for series in estimate.series):
        # Part of that widening is for optional stopping, for which the test has its own allowance.
        error /= math.sqrt(estimate.inflation)
    allowed = allowed_error(estimate, precision, confidence, used)
    decision.met, decision.conclusion = error <= allowed and allowed > 0, side
    if decision.met:
        decision.reason = "threshold_decided"
        decision.message = f"The estimand is {side} the threshold of {threshold:.6g}"
        within = f", or within {precision.indifference:.6g} of it" if precision.indifference else ""
        decision.message += f"{within}."
        return used
    decision.reason = "threshold_undecided"
    decision.message = f"It is not yet known on which side of {threshold:.6g} the estimand lies."
    return used * (error / allowed) ** 2 if error < 1e6 * allowed else None
