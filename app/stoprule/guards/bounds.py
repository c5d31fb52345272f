"""How wrong the estimate from a run could be, while a guard doubts the run's own interval."""

import math
from dataclasses import dataclass

import numpy as np

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Bound
from stoprule.stats import critical_values
from stoprule.stats.effective_sample_size import effective_size
from stoprule.stats.series import Series
from stoprule.stats.types import Array

HALF_WIDTHS = 3.0
"""A bound is at least so many, since σ² from too short a run is often far too low,"""
RANGES = 2.5
"""and so many times the range of the means of the run's four quarters, where slow change shows."""
IN_DRIFT = 1.4
"""The factor on both for a drift, which may have further to go than it has come."""
REST_OF_DRIFT = 0.2
"""And the least that is allowed for it, in standard deviations of an observation."""
UNSEEN = 0.6
"""The same for what a short run cannot have shown. A drift that is larger than this has no bound.
Half a standard deviation is a common target, which should not hang on chance."""
LEAST = 128
"""Observations past the warm-up before any bound is trusted,"""
LEAST_EFFECTIVE = 20
"""and effective observations a stream. With fewer the run is mostly drift."""

_ALARM_SHARE = 0.7  # of those; a random walk has them now and then, but not for a whole doubling
_CELLS_A_STREAM = 4  # or its quarters cannot be told apart


@dataclass(frozen=True, slots=True)
class _Run:
    """What a bound rests on, in the estimand's units."""

    half_width: float
    change: float
    """The range of the means of its quarters."""
    sd: float
    earliest: float

    def bound(self, factor: float, floor: float) -> Bound:
        size = factor * max(HALF_WIDTHS * self.half_width, RANGES * self.change)
        return Bound(size, floor=floor * self.sd, earliest=self.earliest)


def slow_change(evidence: Evidence) -> Bound | None:
    """For a cycle or a slow component that the run has yet to measure."""
    run = _measure(evidence)
    return run.bound(1, 0) if run else None


def unseen_change(evidence: Evidence) -> Bound | None:
    """For one that a short run may not have shown at all."""
    run = _measure(evidence)
    return run.bound(1, UNSEEN) if run else None


def past_drift(evidence: Evidence) -> Bound | None:
    run = _measure(evidence)
    return run.bound(IN_DRIFT, REST_OF_DRIFT) if run else None


def drift(evidence: Evidence, *, by_stream: bool = False) -> Bound | None:
    """None if it is large beside the noise. `by_stream` counts the streams' own means too."""
    run = _measure(evidence, by_stream)
    return run.bound(IN_DRIFT, REST_OF_DRIFT) if run and run.change <= UNSEEN * run.sd else None


def _measure(evidence: Evidence, by_stream: bool = False) -> _Run | None:
    half_width, pool = evidence.half_width, evidence.pool
    if not (half_width and evidence.plain_half_width and evidence.series):
        return None
    lengths = np.array([part.cells.n for part in pool.parts], float)
    change, sd, effective = 0.0, 0.0, math.inf
    for series in evidence.series:
        if len(series.counts) < _CELLS_A_STREAM * len(lengths) or not series.variance:
            return None
        sums, scale = _sums_of_quarters(series, lengths), _scale(series, evidence)
        means = (4 * sums.sum(axis=0) / pool.n).tolist()
        means += (sums.sum(axis=1) / lengths).tolist() if by_stream else []
        change = max(change, scale * (max(means) - min(means)))
        sd = max(sd, scale * math.sqrt(series.variance))
        effective = min(effective, effective_size(series).observations)
    if evidence.target.estimand.type == "quantile" and pool.series[0].variance:
        sd = min(sd, pool.series[0].unit * math.sqrt(pool.series[0].variance))
    needed = LEAST_EFFECTIVE * len(lengths)
    alarm = evidence.alarm("mostly drift", effective < _ALARM_SHARE * needed) or 0
    return _Run(half_width, change, sd, max(LEAST, pool.n * needed / effective, alarm))


def _sums_of_quarters(series: Series, lengths: Array) -> Array:
    """A row for each stream."""
    edges = lengths.cumsum()[:, None] - lengths[:, None] * np.array([1, 0.75, 0.5, 0.25, 0])
    counts, sums = np.zeros((2, len(series.counts) + 1))
    counts[1:], sums[1:] = series.counts.cumsum(), series.residuals.cumsum()
    walk = np.interp(edges, counts, sums)
    return np.asarray(np.diff(walk))


def _scale(series: Series, evidence: Evidence) -> float:
    """The estimand's units in one of the series'."""
    if evidence.target.estimand.type not in ("quantile", "mean_vector"):
        return series.unit
    error = (evidence.plain_half_width or 0.0) / critical_values.normal(evidence.target.confidence)
    return error / math.sqrt(effective_size(series).variance / series.n)
