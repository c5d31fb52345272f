"""The slow tail of a start-up, which lasts past the path's first crossing of its final level.

A batch mean has about 11 times the standard error of the run's mean, so the path crosses while the
bias is still large. The batches are therefore regressed on exp(-t/θ), for many θ and from several
starting points, since a fast part of the start-up would otherwise take the fit.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from stoprule.stats.cells import Cells
from stoprule.stats.series import Series
from stoprule.stats.skewness import skewness
from stoprule.stats.types import Array
from stoprule.stats.variance_parameter import long_run_variance
from stoprule.streams.warmup import hides_a_spike

SIGMAS = 3.1
"""A fit must be this many standard errors from zero,"""
SIGMAS_AFTER_START_UP = 2.6
"""or this many on the side from which the run was seen to start."""
BIAS = 0.3
"""The bias that may be left, in standard errors."""

_BATCHES = 128  # as for the crossing
_LEAST_BATCHES = 32  # from which the residuals' σ² can be estimated
_TIME_CONSTANTS = 2.0 ** np.arange(-6, 1.1, 1 / 3)  # θ, as shares of the run
_STARTS = (0, 1 / 64, 1 / 32, 1 / 16)  # of the fits, as shares of the run
_PLAUSIBLE = 2.0  # how far below the best z² another θ must still be allowed for
_PLAIN_START_UP = 5.0  # standard deviations of a batch
_ROUNDING = 1e-10


@dataclass(frozen=True, slots=True)
class _Design:
    starts: list[int]
    shapes: Array  # (start, θ, batch): centred and of unit length from the start, and 0 before
    lengths: Array  # (start, θ): of the centred curves
    remaining: Array  # (θ, cut): each curve's sum past the cut, over the root of the count there


@lru_cache(maxsize=64)
def _design(batches: int) -> _Design:
    curves = np.exp(-np.arange(batches) / (batches * _TIME_CONSTANTS[:, None]))
    starts = sorted({round(share * batches) for share in _STARTS})
    shapes = np.zeros((len(starts), *curves.shape))
    for shape, start in zip(shapes, starts, strict=True):
        shape[:, start:] = curves[:, start:] - curves[:, start:].mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.vecdot(shapes, shapes))
    remaining = curves[:, ::-1].cumsum(axis=1)[:, ::-1] / np.sqrt(batches - np.arange(batches))
    return _Design(starts, shapes / lengths[..., None], lengths, remaining[:, : batches // 2 + 1])


def slow_tail(cells: Cells, paths: int = 1) -> int | None:
    """The number of one path's cells to discard, or None if that is more than half of them.

    The bar rises with the number of `paths` that are searched together.
    """
    full = len(cells.counts) - int(cells.counts[-1] < cells.counts[0])
    size = max(1, round(full / _BATCHES))
    if full // size < _LEAST_BATCHES:
        return 0
    slowest = 0
    for sums in cells.sums:
        means = sums[: full // size * size].reshape(-1, size).sum(axis=1) / (size * cells.counts[0])
        if (cut := _cut(means, paths)) is None:
            return None
        if cut and not hides_a_spike(sums[:full], cut * size):
            slowest = max(slowest, cut)
    return slowest * size


def _cut(means: Array, paths: int) -> int | None:
    count = len(means)
    design, means = _design(count), means - means[count // 2 :].mean()
    fits = design.shapes @ means
    late = means[count // 2 :]
    started = abs(means[0]) > _PLAIN_START_UP * math.sqrt(late.dot(late) / len(late))
    cut = 0
    for index, (start, best) in enumerate(
        zip(design.starts, abs(fits).argmax(axis=1), strict=True)
    ):
        fit, part = float(fits[index, best]), means[start:]
        sigmas = SIGMAS_AFTER_START_UP if started and fit * means[0] > 0 else SIGMAS
        sigmas = math.sqrt(sigmas**2 + 2 * math.log(paths))
        scatter = float(part.dot(part)) - float(part.sum()) ** 2 / len(part) - fit * fit
        if fit * fit * len(part) <= sigmas**2 * scatter or abs(fit) < _ROUNDING:
            continue  # it would not pass even if the batches were independent
        shape = design.shapes[index, best, start:]
        residuals = part - part.mean() - fit * shape
        variance = _long_run_variance(residuals)
        # A burst near the start is no tail: allow for uneven variance, and for skew on its side.
        uneven = float((shape * shape) @ (residuals * residuals)) / max(scatter / len(part), 1e-300)
        series = Series(len(part), np.ones(len(part)), residuals, 1.0, None)
        sigmas += max(0.0, math.copysign(1, fit) * skewness(series))
        if fit * fit <= sigmas**2 * variance * max(1.0, uneven) and not (started and start == 0):
            continue
        plausible = fits[index] ** 2 >= fit * fit - _PLAUSIBLE * variance
        heights = abs(fits[index, plausible]) / design.lengths[index, plausible]
        biases = (heights[:, None] * design.remaining[plausible]).max(axis=0)
        # A start-up of another shape inflates the residuals, but hardly those of the second half.
        settled = _long_run_variance(residuals[-len(late) :])
        small = biases <= BIAS * math.sqrt(min(variance, settled))
        if not small[-1]:
            return None
        cut = max(cut, int(small.argmax()))
    return cut


def _long_run_variance(residuals: Array) -> float:
    return max(long_run_variance(np.ones(len(residuals)), residuals), _ROUNDING**2)
