"""`auto` for the mean of independent observations or regenerative cycles."""

import math
from typing import ClassVar

from stoprule.problem.assessment import NO_VARIATION, Assessment, too_few
from stoprule.problem.fields import Sampling
from stoprule.problem.means import INDEPENDENT_ESTIMANDS, Mean
from stoprule.rules.auto_steady import steady_interval
from stoprule.rules.base import Auto
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical
from stoprule.stats.dependence import is_correlated
from stoprule.stats.series import Series
from stoprule.stats.variance import skewness

_LEAST = 14  # observations before any stop,
_PER_SKEW = 55  # and so many more for each unit of skewness,
_GUARD_SKEW = 7  # up to this


def independent_interval(
    series: Series, confidence: float, *, sequential: bool = True
) -> Assessment:
    """Half-width and guard for the mean of an independent series that has varied.

    Student's half-width is widened by (3 + 9γ²)/n, for a stop comes when the sample looks calm, and
    a skewed one looks calm when it is low. With no stop to choose the moment, 3γ²/n is enough.
    A series that proves to be correlated is treated as one run.
    """
    if series.variance is None:
        return Assessment(hold=NO_VARIATION)
    n = series.n
    skew = skewness(series) ** 2 * n / len(series.counts)
    error = series.unit * math.sqrt(series.variance / n)
    if is_correlated(series):
        steady = steady_interval(series, confidence)
        if (steady.standard_error or 0) > error:
            return steady
    needed = math.ceil(_LEAST + _PER_SKEW * min(round(math.sqrt(skew), 9), _GUARD_SKEW))
    inflation = 1 + (3 + 9 * skew if sequential else 3 * skew) / max(n, needed)
    return Assessment(
        half_width=critical.student(confidence, n - 1) * error * inflation,
        standard_error=error,
        inflation=inflation,
        hold=too_few(n, needed) if n < needed and sequential else None,
        diagnostics={"effective_n": n},
    )


class AutoIndependent(SmoothRule[Auto]):
    method = Auto
    estimands = INDEPENDENT_ESTIMANDS
    samplings: ClassVar[tuple[Sampling, ...]] = ("independent",)
    assumption = "Independent, identically distributed rows with a finite variance."
    guarantee = "Measured coverage at the stop, loose precisions included; exact in the limit."
    source = "Stoprule's own guards on the interval of Chow and Robbins (1965)"
    weighs_risk = True

    def interval(self, series: Series) -> Assessment:
        goal = self.goal
        return independent_interval(series, goal.confidence, sequential=goal.precision.stops)


class AutoRegenerative(AutoIndependent):
    estimands = (Mean,)
    samplings = ("regenerative",)
    assumption = "Independent, identically distributed cycles with finite second moments."
