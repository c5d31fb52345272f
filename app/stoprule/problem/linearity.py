"""Guards on the delta method: the estimand must be near linear wherever the true means may be."""

import math

import numpy as np

from stoprule.problem.assessment import Hold
from stoprule.problem.estimand import Pole, Smooth
from stoprule.problem.fields import Sampling
from stoprule.stats import critical
from stoprule.stats.batches import equal_edges
from stoprule.stats.cells import Cells
from stoprule.stats.types import Array

_SURE = 1 - 1e-6  # at each of the hundreds of checkpoints of a run that must never stop
_BATCHES = 20
_ROUNDING = 1e-12

_FLAT = (
    "The function bends too much across the error in the means for its interval to hold. "
    "More data cures that, unless its gradient is zero at the true means."
)


def undefined(estimand: Smooth, cells: Cells) -> Hold:
    """Why the estimand or its gradient is not finite at the cells' means."""
    for pole in estimand.poles(cells.means, cells.scale):
        if pole.divides and pole.value == 0:
            return _near(pole, None)
    return estimand.undefined(cells.means, cells.scale)


def nonlinear(estimand: Smooth, cells: Cells, slopes: Array, sampling: Sampling) -> Hold | None:
    """A hold if a denominator, another singular point or a zero gradient cannot be ruled out."""
    means = cells.means
    poles = [pole for pole in estimand.poles(means, cells.scale) if pole.slopes.any()]
    if not (poles or estimand.may_flatten) or not cells.squares.any():
        return None
    errors = _errors(cells, _BATCHES if sampling == "steady_state" else len(cells.counts))
    sigmas = critical.student(_SURE, errors.shape[1] - 1)
    for pole in poles:
        error = _spread(pole.slopes, errors)
        error = max(error, _ROUNDING * float(abs(pole.slopes).max()))
        if not abs(pole.value) > sigmas * error:
            return _near(pole, _needed(cells.n, abs(pole.value), error, sigmas))
    if not estimand.may_flatten:
        return None

    # The second-order term against the first. For x² their ratio is x's error over 2x.
    steps = errors * cells.scale[:, None]
    centre = estimand.value(means)
    there, back = np.split(estimand.values(means[:, None] + np.hstack([steps, -steps])), 2)
    with np.errstate(over="ignore", invalid="ignore"):
        bend = float(abs((there - centre) + (back - centre)).mean()) / 2
        rounding = 1e-15 * (abs(centre) + float(abs(slopes / cells.scale) @ abs(means)))
    error = _spread(slopes, errors)
    if bend <= rounding < math.inf or error > 2 * sigmas * bend:
        return None
    return Hold("too_nonlinear", _FLAT, _needed(cells.n, error, 2 * bend, sigmas))


def _errors(cells: Cells, batches: int) -> Array:
    """Draws like the error in the means, one from each batch, in the cells' scale."""
    starts = equal_edges(len(cells.counts), min(batches, len(cells.counts)))[:-1]
    counts = np.add.reduceat(cells.counts, starts)
    sums = np.add.reduceat(cells.sums, starts, axis=1)
    n = counts.sum()
    residuals = sums - sums.sum(axis=1)[:, None] * (counts / n)
    errors: Array = residuals / np.sqrt(counts * (n - counts))
    return errors


def _spread(slopes: Array, errors: Array) -> float:
    unit = float(abs(slopes).max())
    if not 0 < unit < math.inf:
        return unit
    return unit * math.sqrt(float(np.mean(((slopes / unit) @ errors) ** 2)))


def _needed(n: int, distance: float, error: float, sigmas: float) -> float | None:
    """The run at which the distance will be enough standard errors, if it looks real."""
    if not distance > 3 * error > 0:
        return None
    return max(n + 1, n * (min(sigmas, 7) * (error / distance)) ** 2)


def _near(pole: Pole, needed: float | None) -> Hold:
    if pole.divides:
        message = (
            f"The denominator of {pole.text} is {pole.value:.3g} and cannot be told from zero, "
            "so the quotient could be anything."
        )
        return Hold("denominator_near_zero", message, needed)
    message = f"The means cannot be told from a point where {pole.text} is not smooth."
    return Hold("near_singularity", message, needed)
