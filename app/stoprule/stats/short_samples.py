"""Several short samples, each with its own mean and spread, as one series for the guards."""

from collections.abc import Iterable

import numpy as np

from stoprule.stats.serial_correlation import von_neumann
from stoprule.stats.series import Series
from stoprule.stats.types import Array

MOST_SAMPLES = 6
LONGEST = 512
"""Of one sample. A correlation that so many do not show changes a half-width by under 15%."""

_LEAST = 4  # values; fewer have no spread of their own to be measured in
_ALIKE = 0.5  # a correlation between two samples, past which the second would count the first twice
_ROUNDING = 1e-9


def residuals_of(samples: Iterable[Array]) -> Array:
    """A row for each value: its deviation in its sample's typical ones, and that sample's lag-1
    correlation. Samples that share their random numbers are taken once."""
    chosen: list[Array] = []
    for sample in samples:
        sample = sample[:LONGEST]
        if len(sample) < _LEAST or np.ptp(sample) <= _ROUNDING * abs(sample).max():
            continue
        deviations = (sample - sample[0]) / np.ptp(sample)
        deviations -= deviations.mean()
        if all(abs(_correlation(deviations, other)) < _ALIKE for other in chosen):
            chosen.append(deviations)
        if len(chosen) == MOST_SAMPLES:
            break
    rows = [np.empty((0, 2))]
    for deviations in chosen:
        centred = deviations - np.median(deviations)
        typical = np.median(abs(centred[abs(centred) > _ROUNDING]))  # which no one value can set
        lag_one = von_neumann(deviations, [0]).repeat(len(deviations))
        rows.append(np.column_stack([centred / typical, lag_one]))
    return np.concatenate(rows)


def as_series(residuals: Array) -> Series:
    """From rows of `residuals_of`, of which there must be some."""
    n, (mean, lag_one) = len(residuals), residuals.mean(axis=0).tolist()
    deviations = residuals[:, 0] - mean
    variance = float(deviations.dot(deviations)) / (n - 1)
    return Series(n, np.ones(n), deviations, 1.0, variance, max(0.0, lag_one), correlated=False)


def _correlation(one: Array, other: Array) -> float:
    """Of their increments, since two short paths that wander look alike by chance."""
    one, other = np.diff(one[: len(other)]), np.diff(other[: len(one)])
    return float(one.dot(other) / np.sqrt(one.dot(one) * other.dot(other) + 1e-300))
