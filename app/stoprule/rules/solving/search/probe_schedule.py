"""When to probe again: steps reduce the variance of the solution, and probes its bias."""

import math

import numpy as np

from stoprule.rules.solving.search.bracketing import FIRST_ROWS
from stoprule.rules.solving.search.domain import Domain
from stoprule.rules.solving.search.iterate_averaging import LEAST_ROWS
from stoprule.rules.solving.search.linear_model import BIAS_PER_CURVATURE, BIAS_POWER, LinearModel
from stoprule.rules.solving.search.state import SolverState
from stoprule.stats.running_sums import GROUPS
from stoprule.stats.slope import Slope
from stoprule.stats.types import Array

SPACING_DECAY = 0.2
"""The spacing falls at least as n to the minus this: faster than the 1/6 that leaves a bias."""

_PROBE_GROWTH = 3  # in the steps' rows, from one bracketing to the next
_STEPS_A_PROBE = 4  # times a probe's cost go to steps before the next, so that they take the most
_MAX_PROBE_COST = 4  # in a step's rows; a larger stencil would put the next probe off too long
_NOISE_OVER_BIAS = 3  # a bias of a third of the noise adds a ninth to the squared error
_CURVATURE_NOISE = 1.5  # standard errors taken off, so that noise alone seldom narrows a difference
_MAX_NARROWING = 3  # at once, since a difference's noise grows by as much
_STEPS_IN_A_SPACING = 4  # standard errors of a step, so that the iterate stays within the span
_NONLINEAR = 0.15  # a cubic or quadratic term, over the slope, that widens the interval notably
# Either way a probe of a nonlinear h then takes about three times the rows of the last.
_SHRINK, _SHRINK_OF_DIFFERENCES = 0.6, 0.75
_BRACKET_SHRINK = 0.5, 0.75  # faster may lose the signs in the noise, and slower wastes probes
_STEP_ROWS_A_PROBE_ROW = 4  # fewer measure the slope better, and leave less for the steps
_INSIDE = 0.999  # of the distance to a bound, so that a bracket that ends on it counts as reaching


def schedule_steps(domain: Domain, slope: Slope, model: LinearModel, state: SolverState) -> None:
    """Set the steps' spacing and fewest rows, and the count at which the next probe is due."""
    stencil, probed, rows = domain.stencil, state.bracketing.rows, state.rows
    cost = probed * min(len(stencil.probe_offsets) / len(stencil.step_offsets), _MAX_PROBE_COST)
    # Steps are worth less where h is nonlinear, so there the next probe comes sooner.
    worth = model.least_slope_ratio.min() ** 2
    due = max(_PROBE_GROWTH * rows, math.ceil(_STEPS_A_PROBE * cost * worth))
    noise = slope.noise * math.sqrt(probed)
    narrowing = np.ones_like(noise)
    if domain.differenced:
        # Narrow each difference until its bias is small beside the noise at the next probe.
        error = noise[:, None] / math.sqrt(due) + 1e-300
        curvatures = slope.curvatures.beyond(_CURVATURE_NOISE)
        excess = (_NOISE_OVER_BIAS * BIAS_PER_CURVATURE * curvatures / error).max(axis=0)
        narrowing = np.clip(excess ** (1 / (1 + BIAS_POWER)), 1, _MAX_NARROWING)
    least = math.ceil(min(probed, _STEPS_IN_A_SPACING**2 * (noise * narrowing).max() ** 2))
    if model.poor_fit.all():
        least = min(least, LEAST_ROWS)
    state.spacing, state.least_rows = model.spacing / narrowing, max(least, FIRST_ROWS)
    state.next_probe_at = due


def next_probe(
    domain: Domain, model: LinearModel, state: SolverState
) -> tuple[Array, Array, int] | None:
    """A new probe's centre, spacing and rows: as the run grows, or if the last one limits it."""
    reach, rows, probed = domain.stencil.probe_reach, state.rows, state.bracketing.rows
    centre, scale, limited = model.centre, np.ones_like(model.spacing), False
    if (average := state.average) is not None:
        centre = model.nearest(average.estimate, reach)
        tolerance = domain.tolerance(centre)
        coarse = (average.bracketed > 0) & (tolerance > 0)
        if coarse.any():
            coarse &= average.half_widths > np.minimum(
                tolerance, _INSIDE * domain.distance_to_bounds(centre)
            )
            coarse &= model.spacing > domain.min_spacing(centre)
            scale[coarse] = np.clip((model.high - model.low) / (2 * reach), *_BRACKET_SHRINK)[
                coarse
            ]
        limited = bool(coarse.any() or not model.spans(domain.project(average.estimate), reach))
    if rows >= state.next_probe_at:
        shrink = _SHRINK_OF_DIFFERENCES if domain.differenced else _SHRINK
        nonlinear = np.maximum(abs(model.cubic), model.curvature) > _NONLINEAR
        scale = np.minimum(scale, np.where(nonlinear, shrink, _PROBE_GROWTH**-SPACING_DECAY))
        # A difference's bias has to be measured about as well as the solution itself.
        share = rows // _STEP_ROWS_A_PROBE_ROW
        wanted = share if domain.differenced else min(2 * probed, share)
        probed = GROUPS * math.ceil(max(wanted, probed) / GROUPS)
    elif not limited:
        return None
    return centre, scale * model.spacing, probed
