"""`auto` for the mean of independent observations or regenerative cycles."""

import math
from typing import ClassVar

from stoprule.problem.assessment import NO_VARIATION, Assessment, too_few
from stoprule.problem.fields import Sampling
from stoprule.problem.means import INDEPENDENT_ESTIMANDS, Mean
from stoprule.rules.base import Auto
from stoprule.rules.smooth import SmoothRule
from stoprule.stats import critical
from stoprule.stats.series import Series
from stoprule.stats.variance import skewness


def independent_interval(series: Series, confidence: float) -> Assessment:
    """Half-width and guard for the mean of an independent series that has varied."""
    if series.variance is None:
        return Assessment(hold=NO_VARIATION)
    n = series.n
    skew = skewness(series) ** 2 * n / len(series.counts)
    error = series.unit * math.sqrt(series.variance / n)
    inflation = 1 + (4 + 5 * skew) / n
    needed = 30 + 25 * min(skew, 16)
    return Assessment(
        half_width=critical.student(confidence, n - 1) * error * inflation,
        standard_error=error,
        inflation=inflation,
        hold=too_few(n, needed) if n < needed else None,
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
        return independent_interval(series, self.goal.confidence)


class AutoRegenerative(AutoIndependent):
    estimands = (Mean,)
    samplings = ("regenerative",)
    assumption = "Independent, identically distributed cycles with finite second moments."
