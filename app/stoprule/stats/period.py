"""The length of a cycle, from the autocorrelation of the cells."""

import math

import numpy as np

from stoprule.stats.series import Series
from stoprule.stats.tail import effective_terms
from stoprule.stats.types import Array

SIGMAS = 2.8  # three peaks of that height do not come by chance
_LEAST_CELLS = 64  # fewer leave too few lags to tell a peak from those around it
_LEAST_PEAK = 0.15  # a correlation; lower finds fainter cycles, and raises more false alarms
_STILL = 1e-24  # a mean square of the cells' means that is rounding
_SUBMULTIPLE = 0.8  # of the peak's height, at each step of a shorter period; the rest is for noise
_LEAST_COINCIDENCES = 4  # a few large values may be evenly spaced by chance


def find_period(series: Series) -> float | None:
    """In observations: a lag at which, and at twice and thrice which, the autocorrelation peaks.

    A cycle shorter than two cells shows as a longer one, or not at all.
    """
    cells = len(series.counts)
    if cells < _LEAST_CELLS:
        return None
    size = 1024 if cells <= 512 else 2 * cells
    spectrum = np.fft.rfft(series.residuals, size)
    products = np.fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[: 3 * (cells // 4) + 1]
    if not products[0] > _STILL * series.n**2 / cells:
        return None
    overlap = 1 - np.arange(len(products)) / cells
    correlations = products / (products[0] * np.sqrt(overlap))  # so all have one standard error
    lags = np.arange(2, cells // 4 + 1)
    ends, totals = np.arange(4)[:, None] * lags, correlations.cumsum()
    # For each lag, the least by which its three multiples rise above the mean of the lags between.
    peaks = (correlations[ends[1:]] - np.diff(totals[ends], axis=0) / lags).min(axis=0)
    best = float(peaks.max())
    if best < _LEAST_PEAK:
        return None
    lobe = correlations[1 : 1 + int(np.argmax(correlations[1:] <= 0))]
    error = math.sqrt((1 + 2 * lobe.dot(lobe)) / cells)  # Bartlett's
    if best < max(SIGMAS * error, _LEAST_COINCIDENCES / effective_terms(series)):
        return None
    multiple = int(lags[peaks.argmax()])
    return _fundamental(correlations / np.sqrt(overlap), multiple) * float(series.counts[0])


def _fundamental(correlations: Array, multiple: int) -> float:
    """The shortest period of which this lag is a multiple, sharpened on its farthest peak."""
    height = correlations[multiple]
    period = float(multiple)
    for parts in range(multiple // 2, 1, -1):
        at = np.arange(1, parts) * multiple / parts
        around = np.maximum(correlations[at.astype(int)], correlations[np.ceil(at).astype(int)])
        share = 0.5 + abs(at % 1 - 0.5)  # of a sharp peak that falls between two lags
        if (around > _SUBMULTIPLE * share * height).all():
            period = multiple / parts
            break
    cycles = round(multiple / period)
    while (2 * cycles + 0.5) * period < len(correlations) - 1:
        cycles *= 2
        low = math.ceil((cycles - 0.5) * period)
        period = (low + int(correlations[low : low + math.ceil(period)].argmax())) / cycles
    return period
