"""The room that a precision leaves, and an estimate with its interval widened to fill it."""

import math
from dataclasses import replace
from typing import cast

import numpy as np

from stoprule.estimands.precision import Precision
from stoprule.rules.estimate import Estimate
from stoprule.stats import critical_values
from stoprule.stats.threshold_test import largest_error
from stoprule.stats.types import Array


def room_for(estimate: Estimate, precision: Precision, confidence: float, used: int) -> float:
    """The largest half-width that would meet the precision. 0 if no half-width would."""
    if estimate.value is None or used < 1:
        return 0.0
    size = estimate.size
    if precision.threshold is not None:
        error = allowed_error(estimate, precision, confidence, used)
        room = error * critical_values.normal(confidence)
    else:
        room = precision.tolerance(size) or 0.0
    return room if math.isfinite(size + room) else 0.0


def allowed_error(estimate: Estimate, precision: Precision, confidence: float, used: int) -> float:
    """The largest standard error at which this estimate decides the threshold."""
    if any(series.correlated for series in estimate.series):
        confidence = (1 + confidence) / 2  # σ² is rough, and low just when a queue's mean is
    distance = abs(cast(float, estimate.value) - (precision.threshold or 0.0))
    return largest_error(distance, precision.indifference, confidence, used)


def widened(estimate: Estimate, half_width: float) -> Estimate:
    """The same estimate, plus or minus this. A region keeps its shape."""
    value = estimate.value
    if isinstance(value, np.ndarray):
        factor = half_width / cast(float, estimate.half_width)
        reach = factor * (cast(tuple[Array, Array], estimate.ends)[1] - value)
        region = estimate.region and (estimate.region[0], factor * estimate.region[1])
        ends = value - reach, value + reach
        return replace(estimate, half_width=half_width, ends=ends, region=region, inflation=1.0)
    centre, (least, most) = cast(float, value), estimate.possible
    return replace(
        estimate,
        half_width=min(half_width, max(centre - least, most - centre)),
        ends=(max(least, centre - half_width), min(most, centre + half_width)),
        inflation=1.0,
    )
