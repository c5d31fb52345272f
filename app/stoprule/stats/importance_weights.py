"""How uneven weights are: Kish's effective sample size, and the shape of their tail."""

import math

import numpy as np

from stoprule.stats.cells import Cells
from stoprule.stats.types import Array

LONGEST_TAIL = 512  # weights that are kept, to bound the state; 3√n reaches it near n = 29,000
_SHORTEST_TAIL = 5  # fewer say nothing of a shape
_TIE = 1e-9  # of the threshold: an excess so small is rounding
_PRIOR_TERMS = 10  # the shape is drawn toward 1/2, as if so many more weights had said so


def kish_factor(cells: Cells, column: int) -> float:
    """(Σw)² / Σw² over n, for the weights in this column."""
    spread = float(cells.squares[column].sum() - cells.sums[column].sum() ** 2 / cells.n) / cells.n
    variation = math.sqrt(max(0.0, spread)) * float(cells.scale[column])
    variation /= float(cells.means[column])
    return 1 / (1 + variation * variation)


def pareto_k(largest: Array, n: int) -> float | None:
    """The shape k of the weights' tail, from the logarithms of the largest of n, in rising order.

    Their variance is infinite from k = 1/2, and their mean from 1. A generalised Pareto
    distribution is fitted to the largest min(n/5, 3√n), as in Vehtari and others (2024), by the
    estimator of Zhang and Stephens (2009). None if too few differ.
    """
    length = min(math.ceil(min(n / 5, 3 * math.sqrt(n))), len(largest) - 1)
    if length < _SHORTEST_TAIL:
        return None
    weights = np.exp(largest[-length - 1 :] - largest[-1])
    excesses = weights[1:] - weights[0]
    excesses = excesses[excesses > _TIE * weights[0]]
    if (count := len(excesses)) < _SHORTEST_TAIL:
        return None
    # Zhang and Stephens's grid of θ = -k/σ; the estimate is its mean by the profile likelihood.
    points = 30 + math.isqrt(count)
    quartile = max(float(excesses[int(count / 4 + 0.5) - 1]), 1e-300)
    steps = 1 - np.sqrt(points / (np.arange(points) + 0.5))
    thetas = 1 / excesses[-1] + steps / (3 * quartile)
    thetas = thetas[thetas != 0]
    shapes = np.log1p(-thetas[:, None] * excesses).mean(axis=1)
    likelihoods = count * (np.log(-thetas / shapes) - shapes - 1)
    posterior = np.exp(likelihoods - likelihoods.max())
    shape = float(np.log1p(-(posterior @ thetas / posterior.sum()) * excesses).mean())
    return (count * shape + _PRIOR_TERMS / 2) / (count + _PRIOR_TERMS)
