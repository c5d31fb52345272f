"""Observations that have all been equal: a constant, a rare event yet to come, or a fixed seed."""

import math
from collections.abc import Iterator

import numpy as np

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import NO_VARIATION, Bound, Finding, Notice, Wait
from stoprule.guards.least_run import LEAST_RUN, least_run
from stoprule.guards.skewness import LEAST
from stoprule.stats.effective_sample_size import effective_size
from stoprule.stats.series import Series
from stoprule.streams.pooling import Pool

TELLING = 60
"""So many equal replications rule out any other outcome with a chance of 1 in 20."""
BASELINE_SDS = 2
"""A difference that has yet to vary is taken to stay within so many of its baseline's."""

_ROUND_DIGITS = 3  # a model's true constants are mostly round numbers, and its random ones are not


def wait(pool: Pool, value: float, size: float) -> Wait:
    """For a mean. After n equal values, another has a chance of under -ln(1 - confidence)/n.

    If it is within d of them, the mean is within d times that chance. For 0/1 output d is 1.
    `size` is what a relative precision is a share of.
    """
    target, n, baseline = pool.target, pool.n, _varying_baseline(pool, value)
    # An unseen row could have any weight, and a function that is flat here may not stay so.
    if target.weighted or not all(series.unit for series in pool.series):
        return NO_VARIATION
    if target.steady and not baseline:  # the run is stuck
        return NO_VARIATION
    seen = f"All {n:,} replications gave {value:.6g}"
    if target.estimand.type in ("difference", "ratio"):
        seen = f"Every pair gave a {target.estimand.type} of {value:.6g}"
    if not size and target.precision.tolerance(0.0) == 0:
        advice = "Give an absolute precision, alone or as well."
        return Wait(NO_VARIATION.reason, f"{seen}, and no fraction of 0 can be met.", advice=advice)
    reach, in_words = _reach(pool, value, size, baseline)
    earliest: float = LEAST if value else TELLING  # a zero says nothing of other outcomes' size
    trials: float = n
    if baseline and target.steady:
        trials = effective_size(baseline).observations
        earliest = max(TELLING * n / trials, min(least_run(target), LEAST_RUN))
    assumed = f"{seen}. The interval assumes that any other outcome is within {in_words} of that"
    assumed += "." if baseline else ", and that each replication had its own seed."
    chance = -math.log1p(-target.confidence) / trials
    warning = Notice(code="constant", message=assumed)
    message = f"{seen}, so a constant cannot yet be told from a rare event still to come."
    return Wait(
        NO_VARIATION.reason,
        message,
        bound=Bound(
            reach * chance, rate=1.0, earliest=earliest, warning=warning, fills=not baseline
        ),
        advice="" if baseline else "If they have all had the same seed, give each its own.",
    )


def _varying_baseline(pool: Pool, value: float) -> Series | None:
    """The second column of a difference, or of a ratio of 1: an output that a change left alone."""
    kind = pool.target.estimand.type
    if not (kind == "difference" or (kind == "ratio" and value == 1)) or pool.constant[1]:
        return None
    series = pool.combination(np.diag(pool.cells.scale)[1])
    return series if series.variance else None


def _reach(pool: Pool, value: float, size: float, baseline: Series | None) -> tuple[float, str]:
    """How far from the constant another outcome is taken to be at most, and that in words."""
    reach = max(abs(value), size, 1.0)
    if baseline and pool.target.estimand.type == "difference":
        sd, n = baseline.unit * math.sqrt(baseline.variance or 0), pool.n
        is_binary = 0 < size < 1 and math.isclose(sd * sd * (n - 1) / n, size * (1 - size))
        reach = max(abs(value), 1.0 if is_binary else BASELINE_SDS * sd)
        if reach == BASELINE_SDS * sd:
            return reach, f"{BASELINE_SDS} of the baseline's standard deviations"
    return reach, f"{reach:.6g}"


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
