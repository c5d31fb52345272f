"""The status of a session, put together from its targets' decisions."""

import math
from typing import Any, cast

from stoprule import limits
from stoprule.control.decision import Decision
from stoprule.control.drivers.base import Driver
from stoprule.control.drivers.selection import SelectionDriver
from stoprule.control.spec import Spec
from stoprule.control.status import SessionState, Status, Summary
from stoprule.estimands.target import ResolvedTarget

_LEAST_FOR_NEAR_ZERO = 20  # observations; with fewer, most intervals hold zero
_NEAR_ZERO = {
    "code": "estimate_near_zero",
    "message": "The estimate, or a difference's baseline, cannot be told from zero, so a relative "
    "precision may never be met. Give an absolute precision, alone or as well.",
}


def build_status(
    spec: Spec,
    driver: Driver,
    decisions: list[Decision],
    state: SessionState,
    received: int,
    n: int,
    whole: bool,
    ending: str,
) -> Status:
    """The status of a session that has received so much and was last evaluated at n.

    `ending` begins the message of one that is closed.
    """
    running = state == "running"
    resolved = [rule.target for rule in spec.rules]
    targets = []
    for index, (each, decision) in enumerate(zip(resolved, decisions, strict=True)):
        target = _describe(each, decision, driver.summary(index), n)
        unknown = decision.n_needed is None or _NEAR_ZERO in target["warnings"]
        remaining = None if unknown else _remaining(spec, driver, decision, received)
        targets.append(
            target
            | {
                "decision": "continue" if running and not decision.met else "stop",
                "state": state,
                "assumes": None if running else decision.assumes,
                "received": received,
                "n": n,
                "n_remaining": 0 if decision.met else remaining if running else None,
            }
        )

    deciding = [at for at, each in enumerate(resolved) if each.precision.stops]
    unmet = [at for at in deciding if not decisions[at].met]
    # The blocker is the target with farthest to go; one with no forecast is farthest of all.
    blocker = max(unmet, key=lambda at: _distance(targets[at], decisions[at]), default=None)
    leading = targets[blocker if blocker is not None else deciding[0] if deciding else 0]
    reason, message = leading["reason"], leading["message"]
    if len(resolved) > 1 and blocker is not None:
        message = f"Target {resolved[blocker].name!r} holds the stop back. {message}"
    elif len(deciding) > 1:
        message = f"All {len(deciding)} targets with a precision are met."
    if state == "exhausted":
        reason = "budget_exhausted"
        message = f"The budget of {spec.max_observations:,} observations ran out. {message}"
    elif state == "closed" and not any(decision.final for decision in decisions):
        reason, message = "closed", f"{ending} {message}"

    selection = {}
    if isinstance(driver, SelectionDriver):
        selection = driver.report(running=running, whole=whole)
    return Status.model_validate(
        targets[0]
        | selection
        | {
            "decision": "continue" if running else "stop",
            "reason": reason,
            "message": message,
            "n_remaining": leading["n_remaining"] if deciding else None,
            "warnings": _all_warnings(targets),
            "targets": targets,
            "blocker": None if blocker is None else resolved[blocker].name,
            "next": driver.next() if running else None,
        }
    )


def _describe(
    target: ResolvedTarget, decision: Decision, summary: Summary, n: int
) -> dict[str, Any]:
    interval = region = None
    if decision.half_width is not None:
        interval = {
            "lower": decision.lower,
            "upper": decision.upper,
            "half_width": decision.half_width,
            "confidence": target.precision.confidence,
        }
    if decision.shape is not None:
        region = {"center": decision.estimate, "shape": decision.shape, "radius": decision.radius}
    warnings = [{"code": code, "message": text} for code, text in decision.warnings.items()]
    only_relative = target.precision.relative and not target.precision.absolute
    signed = target.estimand.type != "probability"
    near_zero = _baseline_near_zero if target.estimand.type == "difference" else _near_zero
    if only_relative and signed and near_zero(decision, summary, n):
        warnings.append(_NEAR_ZERO)
    diagnostics = decision.diagnostics
    if target.confidence != target.precision.confidence:
        diagnostics = diagnostics | {"marginal_confidence": target.confidence}
    return {
        "name": target.name,
        "reason": decision.reason,
        "message": decision.message,
        "n_warmup": decision.n_warmup,
        "estimate": decision.estimate,
        "interval": interval,
        "target_half_width": decision.tolerance,
        "region": region,
        "risk": decision.risk,
        "conclusion": decision.conclusion,
        "summary": summary,
        "diagnostics": diagnostics,
        "warnings": warnings,
    }


def _near_zero(decision: Decision, summary: Summary, n: int) -> bool:
    if decision.met or decision.half_width is None or n < _LEAST_FOR_NEAR_ZERO:
        return False
    estimate = decision.estimate or 0.0
    if (
        math.hypot(*(estimate if isinstance(estimate, list) else [estimate]))
        > 2 * decision.half_width
    ):
        return False
    if isinstance(summary.min, float) and isinstance(summary.max, float):
        return summary.min < 0 < summary.max or decision.estimate == decision.half_width == 0
    return decision.reason == "precision_not_met"


def _baseline_near_zero(decision: Decision, summary: Summary, n: int) -> bool:
    if decision.met or n < _LEAST_FOR_NEAR_ZERO:
        return False
    mean, sd, least, most = (cast(list[float], each)[1] for _, each in summary)
    return (least < 0 < most or least == most) and abs(mean) <= 4 * sd / math.sqrt(n)


def _remaining(spec: Spec, driver: Driver, decision: Decision, received: int) -> int | None:
    needed = min(decision.n_needed or 0, spec.max_observations or math.inf)
    if needed > limits.MAX_OBSERVATIONS:
        return None
    return driver.checkpoint_after(max(received, math.ceil(needed) - 1)) - received


def _distance(target: dict[str, Any], decision: Decision) -> float:
    unknown = decision.n_needed is None or _NEAR_ZERO in target["warnings"]
    return math.inf if unknown else decision.n_needed or 0.0


def _all_warnings(targets: list[dict[str, Any]]) -> list[dict[str, str]]:
    if len(targets) == 1:
        return list(targets[0]["warnings"])
    warnings: dict[str, dict[str, str]] = {}
    for target in targets:
        for warning in target["warnings"]:
            named = warning | {"message": f"Target {target['name']!r}: {warning['message']}"}
            warnings.setdefault(warning["message"], named)
    return list(warnings.values())
