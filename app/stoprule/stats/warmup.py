"""Where the start-up transient of a run ends."""

import numpy as np

from stoprule.stats.cells import Cells

LEAST = 64
"""Below this many observations a transient cannot be told from noise, and nothing is cut."""

_BATCHES = 128
_TIE = 1e-9


def transient(cells: Cells) -> int | None:
    """The number of cells to discard, or None if that would be more than half of them.

    It is twice the time that the path, in about 128 batches, takes to cross the mean of its second
    half: a transient has a tail. With several columns, the slowest decides.
    """
    total = len(cells.counts)
    if total < LEAST:
        return 0
    size = max(1, round(total / _BATCHES))
    starts = np.arange(0, total, size)
    level = cells.sums[:, total // 2 :].sum(axis=1) / cells.counts[total // 2 :].sum()
    gaps = np.add.reduceat(cells.sums - level[:, None] * cells.counts, starts, axis=1)
    # Discrete data can meet the level exactly; rounding must not decide whether it has.
    tie = _TIE * cells.counts[0] * size
    crossed = gaps * np.sign(gaps[:, :1]) <= tie
    if not crossed.any(axis=1).all():
        return None
    cut = 2 * size * int(crossed.argmax(axis=1).max())
    return cut if cut <= total // 2 else None
