"""The interval of `auto` for the mean of an independent series."""

import math

from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.findings import NO_VARIATION
from stoprule.guards.skewness import sample_size
from stoprule.rules.estimate import Estimate
from stoprule.rules.intervals.steady_mean import steady_interval
from stoprule.stats import critical_values, skewness
from stoprule.stats.serial_correlation import is_correlated
from stoprule.stats.series import Series


def independent_interval(series: Series, target: ResolvedTarget) -> Estimate:
    """Student's interval, widened for skew, for a series that has varied.

    A series that proves to be correlated is treated as one run.
    """
    if series.variance is None:
        return Estimate(wait=NO_VARIATION)
    n, skew = series.n, skewness.squared_skewness_of_observations(series)
    error = series.unit * math.sqrt(series.variance / n)
    if is_correlated(series):
        steady = steady_interval(series, target.confidence)
        if (steady.standard_error or 0) > error:
            return steady
    calibration = skewness.REPLICATIONS if target.precision.stops else skewness.MONITORED
    inflation = 1 + skewness.allowance(calibration, skew, max(n, sample_size(series)))
    student = critical_values.student(target.confidence, n - 1)
    return Estimate(
        half_width=student * error * inflation,
        standard_error=error,
        inflation=inflation,
        student_factor=student / critical_values.normal(target.confidence),
        series=(series,),
        diagnostics={"effective_n": n},
    )
