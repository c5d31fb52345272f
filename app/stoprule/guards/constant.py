"""Replications that have all been equal: a constant, a rare event yet to come, or a fixed seed."""

import math
from collections.abc import Iterator

from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import NO_VARIATION, Bound, Finding, Notice, Wait
from stoprule.guards.skewness import LEAST

TELLING = 60
"""So many equal replications rule out any other outcome with a chance of 1 in 20."""

_ROUND_DIGITS = 3  # a model's true constants are mostly round numbers, and its random ones are not


def wait(value: float, n: int, target: ResolvedTarget) -> Wait:
    """For a mean. After n equal values, another has a chance of under -ln(1 - confidence)/n.

    If it is within d of them, the mean is within d times that chance. For 0/1 output d is 1.
    """
    seen = f"All {n:,} replications gave {value:.6g}"
    if not value and target.precision.tolerance(0.0) == 0:
        advice = "Give an absolute precision, alone or as well."
        return Wait(NO_VARIATION.reason, f"{seen}, and no fraction of 0 can be met.", advice=advice)
    reach, chance = max(abs(value), 1.0), -math.log1p(-target.confidence) / n
    assumed = (
        f"{seen}. The interval assumes that any other outcome is within {reach:.6g} of that, and "
        "that each replication had its own seed."
    )
    bound = Bound(
        reach * chance,
        rate=1.0,
        earliest=LEAST if value else TELLING,  # a zero says nothing of the other outcomes' size
        warning=Notice(code="constant", message=assumed),
    )
    message = f"{seen}, so a constant cannot yet be told from a rare event still to come."
    advice = "If they have all had the same seed, give each its own."
    return Wait(NO_VARIATION.reason, message, bound=bound, advice=advice)


def check(evidence: Evidence) -> Iterator[Finding]:
    target, n, row = evidence.target, evidence.pool.n, evidence.only_row
    if target.sampling != "independent" or not target.precision.stops or n < 2:
        return
    odd = [value for value in row or () if not _is_round(value)]
    if odd and evidence.pool.constant.all():
        message = (
            f"All {n:,} replications gave {odd[0]!r}, and nothing else has varied, so they have "
            "probably had the same seed. Give each its own. If the model is not random, one "
            "replication is its answer; if it varies only rarely, give min_observations."
        )
        yield Wait(NO_VARIATION.reason, message)
        yield Notice(code="repeated_values", message=message)
    elif evidence.half_width == 0 and evidence.pool.constant[0]:  # a quantile
        message = f"All {n:,} replications were equal. It is assumed that each had its own seed."
        yield Notice(code="constant", message=message)


def _is_round(value: float) -> bool:
    return math.isclose(value, float(f"{value:.{_ROUND_DIGITS}g}"), rel_tol=1e-12)
