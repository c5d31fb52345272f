"""An empirical-Bernstein confidence sequence for the mean of independent data in [0, 1].

Let S be the sum of x - μ, V the sum of squared errors in predicting each x from those before it,
and ψ(λ) = -ln(1 - λ) - λ. For λ in [0, 1), exp(±λS - ψ(λ)V) is a supermartingale (Howard, Ramdas,
McAuliffe and Sekhon 2021). So is a mixture of them over λ, and by Ville's inequality the chance
that it ever reaches 2/α is at most α/2.
"""

import math

import numpy as np

_STEPS = np.arange(64)
BETS = 1 / (1 + 2 ** (_STEPS / 2 - 2))
"""The mixture's values of λ, from 0.8 down to 1e-9, which is the best for about 1e19 values."""
WEIGHTS = 1 / (1 + (_STEPS / 16) ** 4)
"""Their shares. Most lie on those that suit runs of up to 1e7."""
WEIGHTS /= WEIGHTS.sum()

_COSTS = -np.log1p(-BETS) - BETS
_LOG_WEIGHTS = np.log(WEIGHTS)
_NEWTON_STEPS = 6  # any number is safe, and more only narrow the bound a little


def prediction_errors(scatter: float) -> float:
    """A bound on V, in any order of arrival, from the sum of squared deviations from the mean.

    Predict the first value by 1/2 and each other by the mean so far. The squared error of value i
    is then i/(i - 1) times the step that it adds to the scatter, and no step exceeds 1.
    """
    return 0.25 + scatter + (1 + math.log(scatter) if scatter > 1 else scatter)


def radius(n: int, scatter: float, confidence: float) -> float:
    """A distance from the sample mean that holds the true mean at every n at once."""
    offsets = _LOG_WEIGHTS - _COSTS * prediction_errors(scatter) + math.log((1 - confidence) / 2)
    # The mixture's logarithm is convex in S, so Newton's steps from above stay above its root.
    total = float((-offsets / BETS).min())
    for _ in range(_NEWTON_STEPS):
        terms = np.exp(offsets + BETS * total)
        mixture = float(terms.sum())
        total -= math.log(mixture) * mixture / float((terms * BETS).sum())
    return total / n
