"""The series in which warm-ups are found and streams are compared: the one that is estimated."""

from itertools import pairwise

import numpy as np

from stoprule.estimands.base import Smooth
from stoprule.estimands.controlled import Controlled
from stoprule.estimands.quantile import Quantile
from stoprule.estimands.target import ResolvedTarget
from stoprule.estimands.weighted import WeightedQuantile
from stoprule.stats.cells import Cells, concatenate
from stoprule.stats.order_statistics import compared
from stoprule.stats.types import Array
from stoprule.stats.weighted_quantiles import WeightedPiece
from stoprule.streams.control_variates import fit_controls
from stoprule.streams.stream import TargetStream
from stoprule.streams.weighted_rows import cell_sums, weighted_rows

_PILOT = 4096  # observations from which a typical level is taken
_ROUNDING = 1e-12


def judged_series(
    streams: list[TargetStream], paths: list[Cells], target: ResolvedTarget, guess: float | None
) -> list[Cells]:
    """Each stream's cells, all in one unit. `guess` is a quantile's last estimate, if any."""
    estimand = target.estimand
    if isinstance(estimand, Quantile | WeightedQuantile):
        levels = _levels(max(streams, key=lambda stream: stream.path.n), estimand.p, guess)
        pairs = list(zip(streams, paths, strict=True))
        if isinstance(estimand, WeightedQuantile):
            paths = _weighted_indicators(pairs, target, levels)
        else:
            paths = [_indicators(*pair, levels) for pair in pairs]
    else:
        if len(paths) > 1:
            paths = _in_one_unit(paths)
        if isinstance(estimand, Smooth) and len(paths[0].scale) > 1:
            paths = _linearised(paths, estimand)
    return _in_equal_cycles(streams, paths) if target.layout.period else paths


def _in_equal_cycles(streams: list[TargetStream], paths: list[Cells]) -> list[Cells]:
    """Deviations from the late mean, as if each cycle had the usual number of rows.

    A cycle is the observation here, so the spread within one is left out.
    """
    cycles = [stream.path.even_cells() for stream in streams]
    rows = round(sum(path.n for path in paths) / sum(each.n for each in cycles))
    level = _late_means(paths)[:, None]
    equal = []
    for path, each in zip(paths, cycles, strict=True):
        sums, counts = path.sums - level * path.counts, rows * each.counts
        sums[abs(sums) < _ROUNDING * counts] = 0
        zero = np.zeros(len(sums))
        equal.append(Cells(rows * each.n, counts, sums, sums**2 / counts, zero, zero + 1))
    return equal


def _late_means(paths: list[Cells]) -> Array:
    """Of the second halves, in the cells' own scale."""
    halves = [path.after(len(path.counts) // 2) for path in paths]
    return np.asarray(sum(half.sums.sum(axis=1) for half in halves) / sum(h.n for h in halves))


def _in_one_unit(paths: list[Cells]) -> list[Cells]:
    whole = concatenate(paths)
    edges = pairwise(np.cumsum([0, *(len(path.counts) for path in paths)]).tolist())
    return [
        Cells(
            path.n, path.counts, whole.sums[:, a:b], whole.squares[:, a:b], whole.shift, whole.scale
        )
        for path, (a, b) in zip(paths, edges, strict=True)
    ]


def _linearised(paths: list[Cells], estimand: Smooth) -> list[Cells]:
    """The function's linear part about the means of the second halves, or else its columns."""
    first = paths[0]
    late = first.shift + first.scale * _late_means(paths)
    if isinstance(estimand, Controlled):
        halves = concatenate([path.after(len(path.counts) // 2) for path in paths])
        estimand = fit_controls(estimand, halves).estimand
    if not np.isfinite(estimand.value(late)):
        return paths
    slopes = estimand.slopes(late, first.scale)
    if not 0 < (unit := float(abs(slopes).max())) < np.inf:
        return paths
    return [_of_sums(path, (slopes / unit @ path.sums)[None]) for path in paths]


def _of_sums(path: Cells, sums: Array, squares: Array | None = None) -> Cells:
    squares = sums**2 / path.counts if squares is None else squares
    return Cells(path.n, path.counts, sums, squares, np.zeros(len(sums)), np.ones(len(sums)))


def _levels(stream: TargetStream, p: float, guess: float | None) -> list[float]:
    """The quantile, and a typical value: the first shows little of a drift far from it."""
    start = stream.received - stream.path.n // 2 - 1
    length = _PILOT if guess is not None else 256 * _PILOT
    pilot = np.concatenate(list(stream.read(start, min(stream.received, start + length))))
    if guess is None:
        guess = float(np.quantile(pilot, p, method="inverted_cdf"))
    middle = (len(pilot) - 1) // 2
    return [guess, float(np.partition(pilot, middle)[middle])]


def _indicators(stream: TargetStream, path: Cells, levels: list[float]) -> Cells:
    """For each level, the sign of each observation's difference from it, in the path's cells."""
    read = stream.read(stream.received - path.n, stream.received)
    blocks = compared(read, path.counts.astype(np.int64), *levels)
    counts = np.concatenate([found for _, _, found in blocks], axis=1)
    above, below = path.counts - counts[1::2], counts[::2]
    return _of_sums(path, above - below, np.tile(path.counts, (2, 1)))


def _weighted_indicators(
    pairs: list[tuple[TargetStream, Cells]], target: ResolvedTarget, levels: list[float]
) -> list[Cells]:
    """The linear part of each level's weighted mean sign, about that of the second halves."""
    unit = max(float(path.means[-1]) for _, path in pairs) or 1.0

    def terms(piece: WeightedPiece) -> list[Array]:
        weights = piece.weights / unit
        return [*(weights * np.sign(piece.values - at) for at in levels), weights]

    paths = []
    for stream, path in pairs:
        start = stream.received - path.n
        pieces = weighted_rows(stream, target, start)
        paths.append(_of_sums(path, cell_sums(pieces, start + path.counts.cumsum(), terms)))
    late = _late_means(paths)
    signs = late[:-1, None] / (late[-1] or 1.0)
    return [_of_sums(path, path.sums[:-1] - signs * path.sums[-1]) for path in paths]
