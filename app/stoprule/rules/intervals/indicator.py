"""The effective sample size of a correlated run of zeros and ones, by the rule for a mean."""

from dataclasses import dataclass

from stoprule.guards.effective_sample_size import LEAST
from stoprule.rules.intervals.auto_mean import auto_interval
from stoprule.rules.intervals.steady_mean import steady_interval
from stoprule.stats import critical_values
from stoprule.stats.serial_correlation import is_correlated
from stoprule.stats.series import Series
from stoprule.stats.types import Array
from stoprule.streams.pooling import Pool

_ALLOWANCE = 0.5
"""The share of a mean's widening that is kept: a binomial interval leans with the skew already."""

_WIDENING = 50
"""The least widening, over the effective size. An indicator can hide the skew of its process."""


@dataclass(frozen=True, slots=True)
class Indicator:
    """A series of zeros and ones that has varied."""

    series: Series
    efficiency: float
    """A binomial interval on n times this many trials is about as wide as the mean's."""
    inflation: float


def indicator_of(hits: Array, pool: Pool) -> Indicator | None:
    """From the number of ones in each of the pool's cells. None if only one outcome was seen."""
    n, counts, confidence = pool.n, pool.cells.counts, pool.target.confidence
    share = float(hits.sum()) / n
    if not 0 < share < 1:
        return None
    spread = share * (1 - share)
    residuals = hits - share * counts
    series = Series(n, counts, residuals, 1.0, spread * n / (n - 1), streams=len(pool.parts))
    cyclic = bool(pool.target.layout.period)
    mean = auto_interval(series, pool.target) if cyclic else steady_interval(series, confidence)
    (series,) = mean.series or (series,)
    if not mean.half_width:
        return Indicator(series, 1 / n, 1.0)
    effective = spread / (mean.standard_error or mean.half_width) ** 2
    allowance = _ALLOWANCE if series.correlated else 1.0  # it knows nothing of a few cycles' skew
    inflation = 1 + max(allowance * (mean.inflation - 1), _WIDENING / max(effective, LEAST))
    half_width = mean.half_width / mean.inflation * inflation
    efficiency = spread / n * (critical_values.normal(confidence) / half_width) ** 2
    return Indicator(series, efficiency, inflation)


def is_one_run(pool: Pool) -> bool:
    """Whether the data are a steady-state run, or behave like one though declared independent."""
    if pool.target.steady:
        return True
    return any(is_correlated(series) and (series.lag_one or 0) > 0 for series in pool.series)
