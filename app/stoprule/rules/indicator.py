"""How much a correlated run of zeros and ones is worth, by the steady-state rule for a mean."""

import math
from dataclasses import dataclass

from stoprule.problem.assessment import Hold
from stoprule.problem.independence import correlation_warning
from stoprule.problem.pool import Pool
from stoprule.rules.auto_steady import steady_interval
from stoprule.stats import critical
from stoprule.stats.series import Series
from stoprule.stats.types import Array

LEAST_EVENTS = 20
"""Independent events' worth of the rarer outcome: fewer do not show how events cluster."""

_ALLOWANCE = 0.5
"""The share of a mean's widening that is kept: a binomial interval leans with the skew already."""

_WIDENING = 50
"""The least widening, over the effective size. An indicator can hide the skew of its process."""


@dataclass(frozen=True, slots=True)
class Worth:
    """What one observation counts as, in independent ones, and whether to trust that yet."""

    each: float
    hold: Hold | None
    inflation: float


def worth_of(hits: Array, pool: Pool, confidence: float) -> Worth | None:
    """From the number of ones in each of the pool's cells. None if only one outcome was seen.

    A binomial interval on n × `each` trials is about as wide as the mean's.
    """
    n, counts = pool.n, pool.cells.counts
    share = float(hits.sum()) / n
    if not 0 < share < 1:
        return None
    spread = share * (1 - share)
    residuals = hits - share * counts
    series = Series(n, counts, residuals, 1.0, spread * n / (n - 1), streams=len(pool.spans))
    mean = steady_interval(series, confidence)
    if not mean.half_width:
        return Worth(1 / n, mean.hold, 1.0)
    effective = spread / (mean.standard_error or mean.half_width) ** 2
    inflation = 1 + max(_ALLOWANCE * (mean.inflation - 1), _WIDENING / max(effective, 100))
    half_width = mean.half_width / mean.inflation * inflation
    return Worth(spread / n * (critical.normal(confidence) / half_width) ** 2, mean.hold, inflation)


def dependence(pool: Pool) -> tuple[dict[str, str], bool]:
    """For data declared independent: any warning, and whether to treat them as one run instead."""
    series = pool.series(pool.cells.scale)
    warnings = correlation_warning(series)
    return warnings, bool(warnings) and (series.lag_one or 0) > 0


def too_few_events(n: int, events: float) -> Hold | None:
    """The hold of a run of n that holds this many independent events' worth, if that is too few."""
    if events >= LEAST_EVENTS:
        return None
    message = (
        f"The rarer side has been visited too seldom to show how its visits cluster: as much as "
        f"{events:.2g} independent times, of at least {LEAST_EVENTS}."
    )
    return Hold("too_few_events", message, n * LEAST_EVENTS / events if events else None)


def longest(holds: list[Hold | None]) -> Hold | None:
    """The hold that will last longest. One with no forecast may never lift."""
    return max(filter(None, holds), key=lambda hold: hold.needed or math.inf, default=None)
