"""Waits until a correlated run is long enough to estimate its own variance parameter."""

import math
from collections.abc import Iterator
from dataclasses import replace

from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.bounds import drift, slow_change
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import NOT_SETTLED, Finding, Wait
from stoprule.guards.least_run import LEAST_RUN, SLOW_ADVICE, shortening
from stoprule.stats.effective_sample_size import effective_size
from stoprule.stats.series import Series
from stoprule.streams.warmup import transient

LEAST = 100
"""Effective observations before a stop: σ² is poorly known from fewer."""
PER_STREAM = 20
"""More for each further stream, whose start-up must be told from its noise."""
LEAST_BATCHES = 70
"""The same of 128 batch means. Fast noise can make the first large while this is small."""
SHORT_RUN_BATCHES = 50_000
"""Over n, so many more: a short run is cheap to lengthen, and likeliest to hide something."""

_LEAST_SHARE = 0.4  # of both, however short a time scale the spec vouches for


def check(evidence: Evidence) -> Iterator[Finding]:
    for series in evidence.correlated:
        if wait := shortfall(series, evidence.target):
            # Under a fixed warm-up nothing else says that a drift is the cause.
            fixed = evidence.target.steady and not evidence.target.find_warmup
            parts = evidence.pool.parts if fixed and not evidence.target.mixing else ()
            if parts and all(transient(part.judged) is None for part in parts):
                yield replace(NOT_SETTLED, bound=drift(evidence))
            else:
                yield replace(wait, bound=slow_change(evidence))


def shortfall(series: Series, target: ResolvedTarget) -> Wait | None:
    n, size = series.n, effective_size(series)
    share = max(_LEAST_SHARE, math.sqrt(shortening(target)))
    needed = share * LEAST + PER_STREAM * (series.streams - 1)
    if size.observations < needed:
        message = (
            f"The effective sample size is too small: {math.floor(size.observations):,}, "
            f"and a stop needs {math.ceil(needed):,}."
        )
        return Wait("too_correlated", message, n * needed / size.observations)
    needed = share * (LEAST_BATCHES + SHORT_RUN_BATCHES / max(n, LEAST_RUN))
    if size.batches < needed:
        message = "The run is too short to measure the slowest of its fluctuations."
        return Wait("too_correlated", message, n * needed / size.batches, advice=SLOW_ADVICE)
    return None
