"""How strongly the spectrum of the cells points to a slow component, or to long memory.

The squared cosine coefficients of the cells are nearly independent, with the spectrum as their
mean. Three families of spectra are fitted to them by Whittle's likelihood: white noise plus a fast
AR(1), the same plus a slow AR(1), and a power law. Frequency k has k half-cycles in the run.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import cast

import numpy as np
from scipy import fft

from stoprule.stats.series import Series
from stoprule.stats.types import Array

CORNER = 32.0
"""A component is slow if it has half its power below this frequency,"""
SHORT_RUN_CORNER = 64.0
"""or below this one in a run so short that to double it costs little."""
SHORT_RUN = 32_000  # observations; more catch more slow components, and double dearer runs

_FREQUENCIES = (192, 96, 48)  # as many as the cells allow
_LINE = 20.0  # times the median power, past which a fast line is clipped, or it would set the scale
_MEMORIES = np.arange(0.05, 0.5, 0.05)  # d = H - 1/2
_FAST_FROM = 24  # the frequency above which a line is clipped; lower ones are the evidence sought
_STILL = 1e-24  # a mean square of the cells' means that is rounding
# The spectra that are tried. Finer grids fit a little better, and cost more at every checkpoint.
_FAST_CORNERS = 2 ** np.arange(0, 2.6, 0.5)  # times the corner
_FAST_HEIGHTS = (0.25, 0.5, 1, 2, 4, 10, 40)  # over the white noise
_BASE_CORNERS, _BASE_HEIGHTS = np.array([1.4, 3.0]), (1, 4, 20)  # the same, under a slow component
_SLOW_HEIGHTS = (1, 2, 4, 10, 40, 400)  # over that base


@dataclass(frozen=True, slots=True)
class SpectrumFit:
    """Twice the log of the likelihood ratio of each of the other two families to the first."""

    slow: float
    long_memory: float
    hurst: float
    coloured: float
    """The same for the best of all the spectra, to white noise."""


@lru_cache(maxsize=8)
def _models(frequencies: int, corner: float) -> tuple[Array, int, int]:
    """Reciprocal spectra with a geometric mean of 1, and where the later families begin."""
    k = np.arange(1.0, frequencies + 1)

    def bell(at: float) -> Array:
        shape: Array = 1 / (1 + (k / at) ** 2)
        return shape

    def fast(corners: Array, heights: tuple[float, ...]) -> list[Array]:
        return [np.ones(frequencies)] + [1 + h * bell(at) for at in corners for h in heights]

    first = fast(corner * _FAST_CORNERS, _FAST_HEIGHTS)
    slow = [
        base + base[0] * height * bell(at)
        for base in fast(corner * _BASE_CORNERS, _BASE_HEIGHTS)
        for at in 2.0 ** np.arange(math.log2(corner) - 0.5)
        for height in _SLOW_HEIGHTS
    ]
    logs = np.log([*first, *slow, *(k ** (-2 * d) for d in _MEMORIES)])
    return np.exp(logs.mean(axis=1, keepdims=True) - logs), len(first), len(first) + len(slow)


def fit_spectrum(series: Series, corner: float | None = None) -> SpectrumFit | None:
    """None for a series too short or too still."""
    corner = corner or (SHORT_RUN_CORNER if series.n < SHORT_RUN else CORNER)
    key = f"spectrum {corner}"
    if key not in series.computed:
        series.computed[key] = _fit(series, corner)
    return cast(SpectrumFit | None, series.computed[key])


def _fit(series: Series, corner: float) -> SpectrumFit | None:
    frequencies = next((count for count in _FREQUENCIES if count < len(series.counts)), None)
    if frequencies is None:
        return None
    power = fft.dct(series.residuals)[1 : frequencies + 1] ** 2
    high = power[_FAST_FROM:]
    typical = float(np.partition(high, len(high) // 2)[len(high) // 2])
    if not typical > _STILL * series.n**2 / frequencies:
        return None
    np.minimum(high, 2 * _LINE * typical, out=high)
    models, second, third = _models(frequencies, corner)
    scales = models @ power
    ratios = frequencies * np.log(
        scales[:second].min() / np.minimum.reduceat(scales, [second, third])
    )
    hurst = 0.5 + float(_MEMORIES[scales[third:].argmin()])
    slow, long_memory = ratios.tolist()
    return SpectrumFit(slow, long_memory, hurst, frequencies * math.log(scales[0] / scales.min()))
