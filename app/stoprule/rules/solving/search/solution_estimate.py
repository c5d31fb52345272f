"""A search's interval as an estimate, with its reasons to wait and its warnings."""

import numpy as np

from stoprule.guards.findings import Wait, too_few
from stoprule.rules.estimate import Estimate
from stoprule.rules.solving.search import waits
from stoprule.rules.solving.search.domain import Domain
from stoprule.rules.solving.search.linear_model import SLACK, LinearModel
from stoprule.rules.solving.search.probe_schedule import SPACING_DECAY
from stoprule.rules.solving.search.state import Average
from stoprule.stats.types import Array

_CLEARANCE = 2.0  # half-widths from a bound; more than 1, as every iteration is another test
_OVERRUN = 64  # times the run that the precision needs, spent on which side of a bound it is


def solution_estimate(
    domain: Domain, model: LinearModel, average: Average, centre: Array, half_widths: Array
) -> Estimate:
    """The estimate of a solution that is thought to lie within `half_widths` of `centre`."""
    value = domain.project(centre)
    lower = np.minimum(centre - half_widths, value)
    upper = np.maximum(centre + half_widths, value)
    estimate = Estimate(
        value=value,
        half_width=float(np.maximum(upper - value, value - lower).max()),
        ends=(lower, upper),
        rate=0.5 - SPACING_DECAY * domain.differenced,
        diagnostics={"effective_n": average.rows},
        warnings={"no_variation": waits.NOISELESS} if average.noiseless else {},
    )
    if average.rows < average.rows_needed:
        estimate.wait = too_few(average.rows, average.rows_needed)
    elif not model.spans(domain.project(average.estimate), domain.stencil.probe_reach):
        estimate.wait = waits.APPROACHING
    else:
        estimate.wait = _bound_wait(domain, model, average, estimate.rate)
    return estimate


def assumption(domain: Domain, average: Average | None) -> str:
    """What the search could not have seen. One sample of n in twenty misses a chance of 3/n."""
    kind = "minimum" if domain.minimizing else "root"
    unseen = f"This search could not have seen a {kind} away from the points that it sampled"
    if average is None:
        return f"{unseen}; it assumes that there is none."
    odds = max(2.0, float(f"{average.rows / 3:.2g}"))
    return (
        f"{unseen}, nor an event rarer than about 1 in {odds:,.0f} replications; "
        "it assumes that neither matters."
    )


def _bound_wait(domain: Domain, model: LinearModel, average: Average, rate: float) -> Wait | None:
    """Once the precision is met, whether a bound still stands in the way."""
    tolerance, bracketed = domain.tolerance(average.estimate), average.bracketed > 0
    clearance = np.where(bracketed, SLACK, _CLEARANCE) * average.half_widths
    close = domain.distance_to_bounds(average.estimate) <= clearance
    if not close.any() or average.half_widths.max() > tolerance:
        return None
    settled = average.half_widths <= tolerance * _OVERRUN**-rate
    settled |= bracketed & (model.spacing <= domain.min_spacing(average.estimate))
    return waits.AT_BOUND if settled[close].all() else waits.NEAR_BOUND
