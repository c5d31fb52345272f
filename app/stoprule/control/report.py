"""The status of a session, put together from its targets' verdicts."""

import math
from typing import Any

from stoprule import limits
from stoprule.control.driver import Driver
from stoprule.control.plan import Plan
from stoprule.control.spec import Spec
from stoprule.control.status import SessionState, Status, Summary
from stoprule.control.verdict import Verdict, magnitude

_NEAR_ZERO = {
    "code": "estimate_near_zero",
    "message": "The estimate cannot be told from zero, so a relative precision may never be met. "
    "Give an absolute precision, alone or as well.",
}


def build_status(
    spec: Spec, driver: Driver, verdicts: list[Verdict], state: SessionState, received: int, n: int
) -> Status:
    """The status of a session that has received so much and was last evaluated at n."""
    running = state == "running"
    plans = spec.plans
    targets = []
    for index, (plan, verdict) in enumerate(zip(plans, verdicts, strict=True)):
        target = _describe(plan, verdict, driver.summary(index), n)
        unknown = verdict.n_needed is None or _NEAR_ZERO in target["warnings"]
        remaining = None if unknown else _remaining(spec, driver, verdict, received)
        targets.append(
            target
            | {
                "decision": "continue" if running and not verdict.met else "stop",
                "state": state,
                "received": received,
                "n": n,
                "n_remaining": 0 if verdict.met else remaining if running else None,
            }
        )

    deciding = [at for at, plan in enumerate(plans) if plan.rule.goal.precision.stops]
    unmet = [at for at in deciding if not verdicts[at].met]
    # The blocker is the target with farthest to go; one with no forecast is farthest of all.
    blocker = max(unmet, key=lambda at: _distance(targets[at], verdicts[at]), default=None)
    leading = targets[blocker if blocker is not None else deciding[0] if deciding else 0]
    reason, message = leading["reason"], leading["message"]
    if len(plans) > 1 and blocker is not None:
        message = f"Target {plans[blocker].name!r} holds the stop back. {message}"
    elif len(deciding) > 1:
        message = f"All {len(deciding)} targets with a precision are met."
    if state == "exhausted":
        reason = "budget_exhausted"
        message = f"The budget of {spec.max_observations:,} observations ran out. {message}"
    elif state == "closed" and not any(verdict.final for verdict in verdicts):
        reason, message = "closed", f"The session was closed. {message}"

    return Status.model_validate(
        targets[0]
        | {
            "decision": "continue" if running else "stop",
            "reason": reason,
            "message": message,
            "n_remaining": leading["n_remaining"] if deciding else None,
            "warnings": _all_warnings(targets),
            "targets": targets,
            "blocker": None if blocker is None else plans[blocker].name,
            "next": driver.next() if running else None,
        }
    )


def _describe(plan: Plan, verdict: Verdict, summary: Summary, n: int) -> dict[str, Any]:
    goal = plan.rule.goal
    interval = region = None
    if verdict.half_width is not None:
        interval = {
            "lower": verdict.lower,
            "upper": verdict.upper,
            "half_width": verdict.half_width,
            "confidence": goal.precision.confidence,
        }
    if verdict.shape is not None:
        region = {"center": verdict.estimate, "shape": verdict.shape, "radius": verdict.radius}
    warnings = [{"code": code, "message": text} for code, text in verdict.warnings.items()]
    only_relative = goal.precision.relative and not goal.precision.absolute
    signed = goal.estimand.type != "probability"
    if only_relative and signed and _near_zero(verdict, summary, n):
        warnings.append(_NEAR_ZERO)
    diagnostics = verdict.diagnostics
    if goal.confidence != goal.precision.confidence:
        diagnostics = diagnostics | {"marginal_confidence": goal.confidence}
    return {
        "name": plan.name,
        "reason": verdict.reason,
        "message": verdict.message,
        "n_warmup": verdict.n_warmup,
        "estimate": verdict.estimate,
        "interval": interval,
        "target_half_width": verdict.tolerance,
        "region": region,
        "risk": verdict.risk,
        "summary": summary,
        "diagnostics": diagnostics,
        "warnings": warnings,
    }


def _near_zero(verdict: Verdict, summary: Summary, n: int) -> bool:
    if verdict.met or verdict.half_width is None or n < 20:
        return False
    if magnitude(verdict.estimate) > 2 * verdict.half_width:
        return False
    if isinstance(summary.min, float) and isinstance(summary.max, float):
        return summary.min < 0 < summary.max or verdict.estimate == verdict.half_width == 0
    return verdict.reason == "precision_not_met"


def _remaining(spec: Spec, driver: Driver, verdict: Verdict, received: int) -> int | None:
    needed = min(verdict.n_needed or 0, spec.max_observations or math.inf)
    if needed > limits.MAX_OBSERVATIONS:
        return None
    return driver.checkpoint_after(max(received, math.ceil(needed) - 1)) - received


def _distance(target: dict[str, Any], verdict: Verdict) -> float:
    unknown = verdict.n_needed is None or _NEAR_ZERO in target["warnings"]
    return math.inf if unknown else verdict.n_needed or 0.0


def _all_warnings(targets: list[dict[str, Any]]) -> list[dict[str, str]]:
    if len(targets) == 1:
        return list(targets[0]["warnings"])
    warnings: dict[str, dict[str, str]] = {}
    for target in targets:
        for warning in target["warnings"]:
            named = warning | {"message": f"Target {target['name']!r}: {warning['message']}"}
            warnings.setdefault(warning["message"], named)
    return list(warnings.values())
