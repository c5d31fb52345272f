"""Estimates of the variance parameter σ² from batches of a path of partial sums.

Batches begin and end on cell bounds, so they differ a little in length. Each term is scaled by its
own batch's length, which keeps its distribution what it is for equal batches.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from stoprule.stats import calibrated
from stoprule.stats.series import Series
from stoprule.stats.types import Array

Edges = NDArray[np.intp]
"""Cell bounds at which batches meet, both ends included, along the last axis."""

_TIE = 1e-9  # a relative difference so small is rounding, which must decide nothing


@dataclass(frozen=True, slots=True)
class Walk:
    """Counts and partial sums at every cell bound. `sums` may stack paths in its leading axes."""

    times: Array
    sums: Array

    @classmethod
    def of(cls, series: Series) -> Self:
        both = np.zeros((2, len(series.counts) + 1))
        np.cumsum(series.counts, out=both[0, 1:])
        np.cumsum(series.residuals, out=both[1, 1:])
        return cls(both[0], both[1])


def equal_edges(cells: int, batches: int) -> Edges:
    """Batches as nearly equal as whole cells allow."""
    return (np.arange(batches + 1) * cells + batches // 2) // batches


def growing_edges(counts: Array, exponent: float) -> Edges:
    """Batches of `growing_size` cells, the last of which may be short."""
    return np.append(np.arange(0, len(counts), growing_size(counts, exponent)), len(counts))


def growing_size(counts: Array, exponent: float) -> int:
    """The cells in a batch of about n^exponent observations, and of at most half the run.

    It is a power of two, so that the batches of one checkpoint are those of the next.
    """
    n = float(counts.sum())
    wanted = round(float(np.log2(n**exponent / counts.max())) + _TIE)
    return 1 << max(0, min(wanted, len(counts).bit_length() - 2))


def batch_means(walk: Walk, edges: Edges) -> Array:
    """Σ b_k (Ȳ_k − Ȳ)² / (m − 1) over m batches of lengths b_k."""
    lengths, sums = _steps(walk.times, edges), _steps(walk.sums, edges)
    mean = sums.sum(axis=-1, keepdims=True) / lengths.sum(axis=-1, keepdims=True)
    variance: Array = ((sums - mean * lengths) ** 2 / lengths).sum(axis=-1) / (edges.shape[-1] - 2)
    return variance


def batch_covariance(counts: Array, sums: Array, edges: Edges) -> Array:
    """`batch_means` for several columns at once, from their cells: a matrix."""
    lengths, sums = np.add.reduceat(counts, edges[:-1]), np.add.reduceat(sums, edges[:-1], axis=1)
    gaps = (sums - sums.sum(axis=1)[:, None] * (lengths / lengths.sum())) / np.sqrt(lengths)
    covariance: Array = gaps @ gaps.T / (len(lengths) - 1)
    return covariance


def area(walk: Walk, edges: Edges) -> Array:
    """The mean of 12 I_k² / b_k³, where I_k is the area under batch k's bridge (Schruben, 1983).

    The path is straight within a cell, which takes the cubes of the cells' lengths off b_k³.
    """
    widths = np.diff(walk.times)
    integral, cubes = np.zeros_like(walk.sums), np.zeros_like(walk.times)
    np.cumsum((walk.sums[..., 1:] + walk.sums[..., :-1]) * widths, axis=-1, out=integral[..., 1:])
    np.cumsum(widths**3, out=cubes[1:])
    lengths, ends = _steps(walk.times, edges), walk.sums[..., edges]
    twice = _steps(integral, edges) - (ends[..., 1:] + ends[..., :-1]) * lengths
    variance: Array = (3 * twice**2 / (lengths**3 - _steps(cubes, edges))).mean(axis=-1)
    return variance


def peaks(walk: Walk, edges: Edges) -> Array:
    """M² b / (γ (b − γ)) for each batch, whose bridge is highest, at M, after γ observations.

    Only the cell bounds inside a batch are looked at.
    """
    first, last = edges[..., :-1, None], edges[..., 1:, None]
    inside = np.minimum(first + np.arange(1, (last - first).max()), last - 1)
    share = (walk.times[inside] - walk.times[first]) / (walk.times[last] - walk.times[first])
    bridge = walk.sums[..., inside] - _steps(walk.sums, edges)[..., None] * share
    # Discrete data give equal peaks; rounding must not decide which is first.
    tie = _TIE * np.ptp(walk.sums)
    top = bridge.max(axis=-1, keepdims=True)
    at = (bridge >= top - tie).argmax(axis=-1, keepdims=True)
    place = np.take_along_axis(np.broadcast_to(share, bridge.shape), at, axis=-1)
    terms = ((top - walk.sums[..., first]) ** 2 / (place * (1 - place)))[..., 0]
    scaled: Array = terms / _steps(walk.times, edges)
    return scaled


def maximum(walk: Walk, edges: Edges) -> Array:
    """The sum of `peaks` over its mean for σ = 1, which tends to 3m as the cells get finer."""
    expected = calibrated.peak_mean(np.diff(edges)).sum(axis=-1)
    variance: Array = peaks(walk, edges).sum(axis=-1) / expected
    return variance


def overlapping(walk: Walk, size: int, offset: int) -> tuple[float, float]:
    """The estimate from batches of `size` cells that start `offset` apart, and its freedom.

    It is Pasupathy and Yeh's (6) times the batch length: b Σ (Ȳ_j − Ȳ)² / k over k batches, Ȳ being
    the mean of the batch means.
    """
    starts = np.arange(0, len(walk.times) - size, offset)
    lengths = walk.times[starts + size] - walk.times[starts]
    sums = walk.sums[starts + size] - walk.sums[starts]
    gaps = sums - lengths * (sums.sum() / lengths.sum())
    shared = 1 - np.arange(offset, size, offset) / size
    freedom = (len(starts) - 1) / (1 + 2 * float(shared @ shared))
    return float((gaps**2 / lengths).mean()), max(1.0, freedom)


def _steps(values: Array, edges: Edges) -> Array:
    at = values[..., edges]
    return at[..., 1:] - at[..., :-1]
