"""The procedures KN and KN++."""

import numpy as np


def by_the_paper(x, delta, alpha, first_stage, update, independent=False):
    """Kim and Nelson's steps, one pair at a time, for the greatest mean: the choice and counts."""
    k = len(x)
    beta = 1 - (1 - alpha) ** (1 / (k - 1)) if independent else alpha / (k - 1)
    alive, counts, r = list(range(k)), [0] * k, first_stage
    while True:
        n = r if update else first_stage
        eta = ((2 * beta) ** (-2 / (n - 1)) - 1) / 2
        h2 = 2 * eta * (n - 1)
        old, alive = alive, []
        for i in old:
            counts[i], stays = r, True
            for j in old:
                s2 = np.var(x[i, :n] - x[j, :n], ddof=1)
                w = max(0, delta / (2 * r) * (h2 * s2 / delta**2 - r))
                stays &= x[i, :r].mean() >= x[j, :r].mean() - w
            alive += [i] * bool(stays)
        if len(alive) == 1:
            return alive[0], counts
        r += 1
