"""The warm-up of one path, from where it first crosses its final level."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

from stoprule.stats.cells import Cells
from stoprule.stats.types import Array

LEAST = 64
"""Below this many observations a transient cannot be told from noise, and nothing is cut."""

LEAST_CYCLES = 12
"""The same for whole cycles of a declared period."""

_BATCHES = 128  # long enough to average noise, and short enough to place the crossing
_FIRST = 4  # batches; a crossing within them is too cheap to be questioned
_UNUSUAL = 8  # one late batch in this many, at each end, is outside the usual range
_SLACK = 1 / 16  # of one observation's sd: how far a periodic run's batches may miss its mean
_ROUNDING = 1e-12


def transient(cells: Cells, least: int = LEAST, factor: int = 2) -> int | None:
    """The number of one path's cells to discard, or None if that is more than half of them.

    It is `factor` times the time that the path, in about 128 batches, takes to cross the mean of
    its second half: a transient has a tail. With several columns, the slowest decides.
    """
    total = len(cells.counts)
    if total < least:
        return 0
    size, half, width = max(1, round(total / _BATCHES)), total // 2, float(cells.counts[0])
    late = cells.n - half * width
    early = size * (half // (factor * size) + 1)
    slowest = 0
    for column in range(len(cells.sums)):
        sums = cells.sums[column]
        level = float(np.add.reduce(sums[half:])) / late
        square = float(np.add.reduce(cells.squares[column, half:])) / late
        slack = _SLACK * math.sqrt(max(0.0, square - level * level)) + _ROUNDING * size * width
        crossing = _crossing(sums[:early].tolist(), size, level * size * width, slack)
        if (crossing is None or crossing > _FIRST * size) and _starts_as_usual(sums, size, width):
            continue
        if crossing is None:
            return None
        if crossing and not hides_a_spike(sums[:-1], factor * crossing):
            slowest = max(slowest, crossing)
    return factor * slowest


def _starts_as_usual(sums: Array, size: int, width: float) -> bool:
    """Whether the run begins as it mostly goes on, with rare events that set its mean apart."""
    batches = np.add.reduce(sums[: len(sums) // size * size].reshape(-1, size), axis=1).tolist()
    late, slack = sorted(batches[len(batches) // 2 :]), _ROUNDING * size * width
    same = bisect_right(late, batches[0] + slack) - bisect_left(late, batches[0] - slack)
    low, high = late[len(late) // _UNUSUAL], late[-1 - len(late) // _UNUSUAL]
    first, mean = sum(batches[:_FIRST]) / _FIRST, sum(late) / len(late)
    usual = low <= first <= high and not low <= mean <= high
    return 2 * same >= len(late) or usual


def hides_a_spike(sums: Array, cut: int) -> bool:
    """Whether the cells before `cut` are ordinary but for a lone spike after the first.

    That is a rare event and no warm-up, and to cut it would hide the only evidence of such events.
    """
    low, high = float(np.minimum.reduce(sums[cut:])), float(np.maximum.reduce(sums[cut:]))
    reach = (high - low) / 2
    far = [
        (at, each)
        for at, each in enumerate(sums[:cut].tolist())
        if not low - reach <= each <= high + reach
    ]
    return len(far) == 1 and far[0][0] > 0 and not low - 2 * reach <= far[0][1] <= high + 2 * reach


def _crossing(sums: list[float], size: int, level: float, slack: float) -> int | None:
    """The first cell of the first batch whose sum reaches the level from the side it began on."""
    side = math.copysign(1, sum(sums[:size]) - level)
    for start in range(0, len(sums), size):
        if side * (sum(sums[start : start + size]) - level) <= slack:
            return start
    return None
