"""Estimates of a sample quantile's variance parameter from batches, read one at a time.

The equations are those of Alexopoulos and others (2020). Each function returns the batches'
quantiles, and σ̂ in place of its square, which could overflow.
"""

import math
from collections.abc import Iterable

import numpy as np
import scipy

from stoprule.stats.order import prefix_ranks, rank_of
from stoprule.stats.types import Array


def spread_of_quantiles(batches: Iterable[Array], p: float) -> tuple[Array, float]:
    """σ̂² is the batch size times the sample variance of the batches' quantiles: (39)."""
    sizes, quantiles = np.array([(len(batch), _quantile(batch, p)) for batch in batches]).T
    gaps = quantiles - quantiles[0]
    gaps -= (gaps * (sizes / sizes.sum())).sum()
    return quantiles, math.hypot(*(gaps * np.sqrt(sizes / (len(sizes) - 1))))


def area_of_quantiles(batches: Iterable[Array], p: float) -> tuple[Array, float]:
    """σ̂² is the mean of the batches' squared areas, with the constant weight: (26)."""
    quantiles, areas = np.array([_area(batch, p) for batch in batches]).T
    return quantiles, math.hypot(*areas) / math.sqrt(len(areas))


def prefix_quantiles(values: Array, p: float) -> Array:
    """For k from 1 to m, the ⌈kp⌉-th smallest of the first k values, in O(m log m).

    SciPy's compiled rank filter slides a window of m over the values, with m - 1 infinities before
    them. As value k enters, one of those leaves: a negative one if ⌈kp⌉ has just grown. So the
    window's fixed rank ⌈mp⌉ always falls on the wanted value.
    """
    m = len(values)
    grows = np.diff(prefix_ranks(m, p)) > 0
    padded = np.concatenate([np.where(grows, -np.inf, np.inf), values])
    rank = rank_of(m, p)
    quantiles: Array = scipy.ndimage.rank_filter(
        padded, rank - 1, size=m, origin=-(m // 2), mode="nearest"
    )
    return quantiles[:m]


def _quantile(batch: Array, p: float) -> float:
    index = rank_of(len(batch), p) - 1
    return float(np.partition(batch, index)[index])


def _area(batch: Array, p: float) -> tuple[float, float]:
    """The batch's quantile q_m, and √12 m^(-3/2) Σ k (q_m - q_k): (16) and (23)."""
    m, prefixes = len(batch), prefix_quantiles(batch, p)
    weights = np.arange(1, m + 1) / m**2  # they sum to at most 1, so nothing overflows
    last = float(prefixes[-1])
    return last, math.sqrt(12 * m) * float((weights * (last - prefixes)).sum())
