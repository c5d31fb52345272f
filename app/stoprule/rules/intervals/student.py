"""Student's interval for the mean of an independent series."""

import math

from stoprule.guards.findings import NO_VARIATION, too_few
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.delta_method import linearised
from stoprule.rules.parameters import EarlyStopPenalty
from stoprule.stats import critical_values
from stoprule.stats.series import Series
from stoprule.streams.pooling import Pool


def student_estimate(pool: Pool, parameters: EarlyStopPenalty) -> Estimate:
    return linearised(pool, lambda series: _interval(series, parameters, pool.target.confidence))


def _interval(series: Series, parameters: EarlyStopPenalty, confidence: float) -> Estimate:
    """Half-width t s / √n, with t on n - 1 degrees of freedom."""
    if series.variance is None:
        return Estimate(wait=NO_VARIATION)
    n = series.n
    error = series.unit * math.sqrt(series.variance / n)
    return Estimate(
        half_width=critical_values.student(confidence, n - 1) * error,
        standard_error=error,
        margin=parameters.margin / n,
        wait=too_few(n, parameters.first_stop) if n < parameters.first_stop else None,
        diagnostics={"effective_n": n},
    )
