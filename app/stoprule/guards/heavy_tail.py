"""Warns of a heavy tail or of lone spikes, and waits while the variance looks infinite."""

import math
from collections.abc import Iterator

from stoprule.guards import skewness
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Bound, Finding, Notice, Wait
from stoprule.stats.effective_sample_size import effective_size
from stoprule.stats.series import Series
from stoprule.stats.tail import BROAD, Tail, effective_terms, tail_of

INFINITE = 0.7
"""The least Hill estimate that raises the alarm. It is as much as a wide lognormal gives."""
HEAVY = 0.62
"""The least that draws the warning."""
SIGMAS = 2.0
"""By how many of its standard errors the estimate must pass that of a lognormal(0, 1.5)."""

_WARNING_SHARE = 0.68  # of the alarm's bar; a lognormal(0, 1) stays under it
_GROWTH = 1.6  # less than other alarms' doubling, as a wide lognormal raises this one often
_MANY_TERMS = 20  # an infinite variance rests on fewer cells than this
_SPIKE_GAP = 6.0  # the ratio of one large cell to the next, past which it stands alone,
_SPIKE_CELLS = 128  # among enough cells that a smooth tail would have left no such gap
_OUTLIER_GAP = 3.0  # the same ratio, between outliers and a body whose own tail is light
_HEAVY_END = 0.52  # the very largest cells too must show an infinite variance
_TWO_SIDED_SIGMAS = 0.7  # few, as no common distribution with a variance comes near on both sides
_TWO_SIDED_WARNING_SHARE = 0.9  # of the alarm's bar there
_LOGNORMAL = 0.42, 0.92, -0.56
"""a + b m^c is a fit to the broad Hill estimate of a lognormal(0, 1.5) in cells that sum m."""

_HEAVY = (
    "The tail is so heavy that the variance, or even the mean, may be infinite, and then an "
    "interval for the mean is too narrow. Estimate a quantile, or bound the values."
)
_SPIKES = (
    "A few lone spikes carry the variance, so the interval is widened until more have been seen. "
    "If you know how far apart they come, give that as the spec's time_scale."
)


def check(evidence: Evidence) -> Iterator[Finding]:
    layout = evidence.target.layout
    signs = {sign for series in evidence.series for sign in _signs(series, bool(layout.period))}
    if until := evidence.alarm("heavy tail", "infinite" in signs, _GROWTH):
        yield Wait("heavy_tail", _HEAVY, until, bound=_bound(evidence))
    heavy = "heavy" in signs and layout.weights is None  # their own tail has its own warning
    if until or heavy or "spiky" in signs:
        yield Notice(
            code="heavy_tail", message=_SPIKES if "spiky" in signs and not heavy else _HEAVY
        )


def _bound(evidence: Evidence) -> Bound | None:
    """A heavy tail has none. Replications that are light-tailed but for a few outliers have."""
    if len(evidence.series) != 1 or evidence.correlated:
        return None
    (series,) = evidence.series
    if (tail := tail_of(series)) and tail.gap > _OUTLIER_GAP and tail.hill_past_gap < _HEAVY_END:
        return skewness.bound(series, evidence)
    return None


def notice(series: Series) -> Notice | None:
    """The warning alone, for a rule that cannot wait."""
    heavy = {"infinite", "heavy"} & set(_signs(series, cyclic=False))
    return Notice(code="heavy_tail", message=_HEAVY) if heavy else None


def _signs(series: Series, cyclic: bool) -> Iterator[str]:
    """Which of "infinite", "heavy" and "spiky" it looks."""
    terms, cells = effective_terms(series), len(series.counts)
    if terms >= 2 * _MANY_TERMS or not (tail := tail_of(series)):
        return
    n = effective_size(series).observations if series.correlated else series.n
    n = min(n, cells) if cyclic else n  # a cycle is the observation
    hill, warning, alarm = _against_bars(tail, cells, n)
    if terms < _MANY_TERMS and hill > alarm:
        yield "infinite"
    # Correlated values come in bursts, which spread the cells as a heavy tail would.
    if hill > warning and tail.hill > _HEAVY_END and 2 * n > series.n:
        yield "heavy"
    if terms < _MANY_TERMS and tail.gap > _SPIKE_GAP and cells >= _SPIKE_CELLS:
        yield "spiky"


def _against_bars(tail: Tail, cells: int, n: float) -> tuple[float, float, float]:
    """The Hill estimate to judge by, and the values past which it warns and raises the alarm.

    Hill's estimate from k terms has a relative standard error of 1/√k. Measured from the median, a
    one-sided tail looks heavier than it is, and the less so the more observations a cell sums.
    """
    if tail.two_sided:
        alarm = INFINITE * (1 + _TWO_SIDED_SIGMAS / math.sqrt(tail.terms))
        return tail.hill, _TWO_SIDED_WARNING_SHARE * alarm, alarm
    floor, excess, power = _LOGNORMAL
    lognormal = floor + excess * math.pow(max(1.0, n / cells), power)
    bar = lognormal * (1 + SIGMAS / math.sqrt(cells / BROAD))
    return tail.broad_hill, max(HEAVY, _WARNING_SHARE * bar), max(INFINITE, bar)
