"""Waits until skewed independent observations have had time to show their tail."""

import math
from collections.abc import Iterator

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Bound, Finding, too_few
from stoprule.stats.series import Series, once
from stoprule.stats.skewness import squared_skewness_of_observations
from stoprule.stats.tail import effective_terms, lighter_reach, median_skewness

LEAST = 14  # observations before any stop,
PER_SKEW = 55  # and so many more for each unit of skewness,
_MOST_SKEW = 7  # up to this
_ORDINARY_KURTOSIS = 4.5  # more than this counts as skew, for large values of both signs cancel

FEW_TERMS_WIDENING = 8
"""Until then, Student's half-width may be short by this over the terms that carry the variance,"""
LEAST_NEEDED = 50
"""or by the factor that the sample falls short of its least size, or of this: one that lacks its
tail is calm, and may look symmetric too."""
SKEW_RANGE = 0.75, 1.5
"""That size goes by the median skewness, which shows sooner, within these times the usual."""
_MOST_WIDENING = 3.5  # a large value that has come widens Student's own interval enough
_HEAVY_BOTH_SIDES = 1.15  # times ln n: as far as exponential tails reach. Past it may be no mean


def check(evidence: Evidence) -> Iterator[Finding]:
    for series in evidence.series if evidence.target.precision.stops else ():
        if not series.correlated and series.n < (needed := sample_size(series)):
            yield too_few(series.n, needed, bound(series, evidence))


def bound(series: Series, evidence: Evidence) -> Bound | None:
    """For independent observations that have yet to show all of their tail."""
    if not (evidence.half_width and evidence.plain_half_width):
        return None
    if series.n >= LEAST and lighter_reach(series) > _HEAVY_BOTH_SIDES * math.log(series.n):
        return None
    few_terms = 1 + FEW_TERMS_WIDENING / effective_terms(series)
    least, most = (share * _skewness(series) for share in SKEW_RANGE)
    skew = min(max(median_skewness(series), least), most)
    shortfall = max(_size_for(skew), LEAST_NEEDED) / series.n
    factor = min(max(few_terms, shortfall), _MOST_WIDENING)
    size = max(evidence.half_width, factor * evidence.plain_half_width)
    return Bound(size, rate=1.0, earliest=LEAST)  # the factor shrinks as well


def sample_size(series: Series) -> int:
    """The observations that a stop needs."""
    return _size_for(_skewness(series))


@once
def _skewness(series: Series) -> float:
    cells = len(series.counts)
    kurtosis = (cells / effective_terms(series) - _ORDINARY_KURTOSIS) * series.n / cells
    return math.sqrt(max(squared_skewness_of_observations(series), kurtosis / 2))


def _size_for(skewness: float) -> int:
    return math.ceil(LEAST + PER_SKEW * min(round(skewness, 9), _MOST_SKEW))
