"""Warns of uneven weights or durations, and waits while a few of them carry the sample."""

import math
from collections.abc import Iterator

from stoprule.estimands.base import Smooth
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice, Wait
from stoprule.streams.pooling import Pool

CODE = "uneven_weights"
WAIT = 0.7
"""The Pareto k past which no estimate is trusted (Vehtari and others, 2024),"""
WARN = 0.5
"""and past which the weights' variance is infinite."""
LEAST_KISH = 100
"""Kish's effective sample size before a stop: a smaller sample does not show the tail."""

_NEARLY_EQUAL = 0.98  # Kish's size over n. A tail of such weights cannot matter yet.
_UNEVEN = 0.1  # Kish's size over n. Under this the weights are the cause, and not too few rows.
_ADVICE = "Sample from a wider distribution, or one nearer the target."


def check(evidence: Evidence) -> Iterator[Finding]:
    pool = evidence.pool
    if (size := pool.kish_size) is None:
        if wait := _uneven_durations(pool):
            yield wait
        return
    k = (pool.pareto_k or 0.0) if size < _NEARLY_EQUAL * pool.n else 0.0
    trusted = size >= LEAST_KISH / 4  # before that, k is too noisy to be remembered
    until = evidence.alarm(CODE, k > WAIT and trusted)
    if until or k > WAIT:
        now = f"is {k:.2f}, past" if k > WAIT else "was lately past"
        message = (
            f"A few weights carry the sample: their Pareto k {now} the {WAIT} up to which an "
            f"estimate can be trusted. {_ADVICE}"
        )
        yield Wait(CODE, message, None if k > WAIT else until)
        yield Notice(code=CODE, message=message)
    elif k > WARN and size >= LEAST_KISH:
        message = (
            f"The weights' Pareto k is {k:.2f}. Past {WARN} their variance is infinite, so the "
            f"interval is widened and narrows slowly. {_ADVICE}"
        )
        yield Notice(code=CODE, message=message)
    if size < LEAST_KISH:
        message = (
            f"The weights make {pool.n:,} observations count as {math.floor(size + 1e-6):,} "
            f"(Kish's effective sample size), and a stop needs {LEAST_KISH}."
        )
        reason = CODE if size < _UNEVEN * pool.n else "too_few_observations"
        yield Wait(reason, message, pool.n * LEAST_KISH / size)


def warn(evidence: Evidence) -> Iterator[Finding]:
    if wait := _uneven_durations(evidence.pool):
        yield Notice(code=CODE, message=wait.message)


def _uneven_durations(pool: Pool) -> Wait | None:
    """A row that holds nearly all the time is nearly the estimate, so it shows no error."""
    estimand = pool.target.estimand
    if pool.kish_size or not isinstance(estimand, Smooth) or pool.slopes is None:
        return None
    size = pool.n * estimand.kish_factor(pool.cells)
    if size >= min(LEAST_KISH, _UNEVEN * pool.n):
        return None
    message = (
        f"A few long durations hold most of the time, so {pool.n:,} observations count as "
        f"{math.floor(size + 1e-6):,} (Kish's effective sample size), and a stop needs "
        f"{LEAST_KISH}. If one is a jump of the clock or a pause, leave it out."
    )
    return Wait(CODE, message, pool.n * LEAST_KISH / size)
