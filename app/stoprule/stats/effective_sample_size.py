"""How many independent observations a correlated series is equivalent to."""

from dataclasses import dataclass

from stoprule.stats.series import Series, once
from stoprule.stats.variance_parameter import initial_sequence, overlapping

BATCHES = 128
"""The resolution at which fast noise no longer hides a slow component."""
WINDOWS = 64
"""The run over the length of an overlapping batch."""


@dataclass(frozen=True, slots=True)
class EffectiveSize:
    """σ², and the effective sample size at three resolutions."""

    variance: float
    """The larger of Geyer's estimate and that by overlapping batches."""
    observations: float
    cells: float
    batches: float
    """Of `BATCHES` batch means, so about that many once they are independent."""


@once
def effective_size(series: Series) -> EffectiveSize:
    """For a series that has varied."""
    n, cells = series.n, len(series.counts)
    geyer, _, covariances = initial_sequence(series)
    single = series.variance or covariances[0] * cells / n
    floor = single / n  # a periodic run's batches agree, but its mean is off by an observation
    variance = max(geyer, overlapping(covariances, max(1, round(cells / WINDOWS))), floor)
    batch = max(1, round(cells / BATCHES))
    return EffectiveSize(
        variance,
        observations=n * min(1, single / variance),
        cells=cells * min(1, covariances[0] / variance),
        batches=cells / batch * max(overlapping(covariances, batch), floor) / variance,
    )
