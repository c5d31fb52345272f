"""Whether data that came after a stop refute it."""

import numpy as np

from stoprule.control.status import Point
from stoprule.stats import critical_values

CODE = "stop_contradicted"
_CONFIDENCE = 0.995  # so that a sound stop is seldom doubted


def contradiction(
    estimate: Point, lower: Point, upper: Point, confidence: float, later: Point | None
) -> str | None:
    """The warning's message, if `later`, the estimate from all the data, refutes an interval.

    The later data include the earlier, so the two estimates differ by less than the earlier's own
    error. Its interval is stretched to `_CONFIDENCE`.
    """
    if later is None:
        return None
    stretch = max(1.0, critical_values.normal(_CONFIDENCE) / critical_values.normal(confidence))
    shift = np.subtract(later, estimate)
    below, above = np.subtract(lower, estimate), np.subtract(upper, estimate)
    if ((stretch * below <= shift) & (shift <= stretch * above)).all():
        return None
    return (
        f"Data that came after the stop refute it: all the data give {_shown(later)}, well outside "
        f"the interval about {_shown(estimate)}. The model may have a slower change or a rarer "
        "event than the run had shown. Give its time_scale, and run again."
    )


def _shown(point: Point) -> str:
    return ", ".join(f"{value:.6g}" for value in np.ravel(point))
