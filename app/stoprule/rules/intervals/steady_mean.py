"""The interval of `auto` for the mean of a correlated series."""

import math
from dataclasses import replace

from stoprule.guards.effective_sample_size import LEAST, LEAST_BATCHES
from stoprule.rules.estimate import Estimate
from stoprule.stats import critical_values, skewness
from stoprule.stats.effective_sample_size import BATCHES, effective_size
from stoprule.stats.series import Series
from stoprule.stats.tail import effective_terms

SPIKE_WIDENING = 9
"""A variance that rests on K cells is a count of K events, so the interval adds this over K."""
SLOW_WIDENING = 0.1
"""σ² is underestimated while batch means are correlated: this much for each autocorrelation time
of theirs past the first."""
CELLS_A_FREEDOM = 2
"""σ² sums several lags, so this many effectively independent cells give a degree of freedom."""

_MOST_SQUARED_SKEW = 3  # of the cells; more than this is a spike, which has its own term
_FEW_TERMS = 10  # a variance that rests on more cells than this has no spikes,
_ORDINARY_KURTOSIS = 6  # and nor has one of few cells with no more kurtosis than this


def steady_interval(series: Series, confidence: float) -> Estimate:
    """Student's interval on σ², for a series that has varied.

    Skew widens it, because a run that is low by chance also looks calm, and so does a variance
    that rests on a few cells. Before the guards allow a stop, their least sizes cap each term.
    """
    series = series if series.correlated else replace(series, correlated=True)
    size = effective_size(series)
    error = series.unit * math.sqrt(size.variance / series.n)
    skew = min(skewness.skewness(series) ** 2, _MOST_SQUARED_SKEW)
    skewed = skewness.allowance(skewness.LONG_RUN, skew, max(size.observations, LEAST))
    ordinary = max(1 / _FEW_TERMS, _ORDINARY_KURTOSIS / len(series.counts))
    spiky = SPIKE_WIDENING * (1 / effective_terms(series) - ordinary)
    slow = SLOW_WIDENING * max(0, BATCHES / max(size.batches, LEAST_BATCHES) - 1)
    inflation = 1 + max(skewed, spiky) + slow
    student = critical_values.student(confidence, max(2, round(size.cells / CELLS_A_FREEDOM)))
    return Estimate(
        half_width=student * error * inflation,
        standard_error=error,
        inflation=inflation,
        series=(series,),
        diagnostics={"effective_n": size.observations},
    )
