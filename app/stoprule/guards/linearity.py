"""Guards on the delta method: the estimand must be near linear wherever the true means may be."""

import math
from collections.abc import Iterator

import numpy as np

from stoprule.estimands.base import Pole, Smooth
from stoprule.fields import Sampling
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import UNDEFINED, Finding, Wait
from stoprule.stats import critical_values
from stoprule.stats.batch_variance import equal_edges
from stoprule.stats.cells import Cells
from stoprule.stats.types import Array

_SURE = 1 - 1e-6  # at each of the hundreds of checkpoints of a run that must never stop
_BATCHES = 20  # of one run: fewer raise Student's value at that level, and more are correlated
_ROUNDING = 1e-12  # of the data's scale; a pole that is nearer cannot be told from rounding
_LAST_BITS = 1e-15  # of the terms of a value: a few roundings, each of about 2e-16
_CURVE_WIDENING = 3  # times k²; `widening` gives the reason
_REAL = 3  # standard errors of a distance, below which a forecast from it would be noise
_FORECAST_SIGMAS = 7  # about Student's value at `_SURE` once there are `_BATCHES` terms

_FLAT = (
    "The function bends too much across the error in the means for its interval to hold. "
    "More data cures that, unless its gradient is zero at the true means."
)


def check(evidence: Evidence) -> Iterator[Finding]:
    pool, target = evidence.pool, evidence.target
    if (
        isinstance(target.estimand, Smooth)
        and len(pool.cells.counts) > 1
        and pool.slopes is not None
    ):
        wait = _nonlinear(target.estimand, pool.cells, pool.slopes, target.sampling)
        if wait:
            yield wait


def undefined(estimand: Smooth, cells: Cells) -> Wait:
    """Why the estimand or its gradient is not finite at the cells' means."""
    for pole in estimand.poles(cells.means, cells.scale):
        if pole.divides and pole.value == 0:
            return _near(pole, None)
    cause = estimand.why_undefined(cells.means, cells.scale)
    return Wait(*cause) if cause else UNDEFINED


def _nonlinear(estimand: Smooth, cells: Cells, slopes: Array, sampling: Sampling) -> Wait | None:
    """A wait if a denominator, another singular point or a zero gradient cannot be ruled out."""
    means = cells.means
    poles = [pole for pole in estimand.poles(means, cells.scale) if pole.slopes.any()]
    if not (poles or estimand.may_flatten) or not cells.squares.any():
        return None
    errors = _errors(cells, sampling)
    sigmas = critical_values.student(_SURE, errors.shape[1] - 1)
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
        rounding = _rounding(centre, cells, slopes)
    error = _spread(slopes, errors)
    if bend <= rounding < math.inf or error > 2 * sigmas * bend:
        return None
    return Wait("too_nonlinear", _FLAT, _needed(cells.n, error, 2 * bend, sigmas))


def widening(
    estimand: Smooth, cells: Cells, slopes: Array, sampling: Sampling, half_width: float
) -> float:
    """The factor by which a symmetric interval must grow to allow for the function's curve.

    At the means that would put a linear function at the interval's ends, this one is off by k
    half-widths to one side. That costs coverage of order k², and more at a stop, which favours
    the means at which the function is flat. With 1 + 3k² the far end of 1/x is all but
    reached for as small an x as `check` allows.
    """
    if not (estimand.may_flatten or estimand.poles(cells.means, cells.scale)):
        return 1.0
    errors, unit = _errors(cells, sampling), float(abs(slopes).max())
    along = (slopes / unit) @ errors
    with np.errstate(all="ignore"):
        step = cells.scale * (errors @ along) * (half_width / unit / (along @ along))
        there, centre, back = estimand.values(cells.means[:, None] + np.outer(step, [1, 0, -1]))
        bend = abs((there - centre) + (back - centre)) / 2
        k = (bend - _rounding(centre, cells, slopes)) / half_width
    return 1 + _CURVE_WIDENING * (max(0.0, float(k)) if k < 1 else 1.0) ** 2  # NaN: past the domain


def _rounding(value: float, cells: Cells, slopes: Array) -> float:
    """What rounding alone may move the function by."""
    return _LAST_BITS * (abs(value) + float(abs(slopes / cells.scale) @ abs(cells.means)))


def _errors(cells: Cells, sampling: Sampling) -> Array:
    """Draws like the error in the means, one from each cell or batch, in the cells' scale."""
    counts, sums = cells.counts, cells.sums
    if sampling == "steady_state" and len(counts) > _BATCHES:
        starts = equal_edges(len(counts), _BATCHES)[:-1]
        counts, sums = np.add.reduceat(counts, starts), np.add.reduceat(sums, starts, axis=1)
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
    if not distance > _REAL * error > 0:
        return None
    return max(n + 1, n * (min(sigmas, _FORECAST_SIGMAS) * (error / distance)) ** 2)


def _near(pole: Pole, needed: float | None) -> Wait:
    if pole.divides:
        message = (
            f"The denominator of {pole.text} is {pole.value:.3g} and cannot be told from zero, "
            "so the quotient could be anything."
        )
        return Wait("denominator_near_zero", message, needed)
    message = f"The means cannot be told from a point where {pole.text} is not smooth."
    return Wait("near_singularity", message, needed)
