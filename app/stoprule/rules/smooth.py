"""What the rules for a mean, or a smooth function of means, have in common."""

import math
from abc import abstractmethod
from typing import cast

from stoprule.problem.assessment import NO_VARIATION, Assessment, too_few
from stoprule.problem.estimand import Smooth
from stoprule.problem.evidence import Evidence
from stoprule.problem.independence import correlation_warning
from stoprule.problem.linearity import nonlinear, undefined, widening
from stoprule.problem.pool import Pool, pool_of, warming_up
from stoprule.rules.base import Auto, M, SamplingRule
from stoprule.stats.series import Series


class SmoothRule(SamplingRule[M]):
    """Reduces the estimand to the mean of one series by the delta method, then calls `interval`."""

    @abstractmethod
    def interval(self, series: Series) -> Assessment:
        """The half-width, and any hold, for the mean of a series that has varied."""

    def assess(self, evidence: Evidence) -> Assessment:
        pool = pool_of(evidence, self.goal)
        return warming_up(evidence) if pool is None else pool.mark(self.assess_pool(pool))

    def assess_pool(self, pool: Pool) -> Assessment:
        estimand = cast(Smooth, self.goal.estimand)
        means = pool.cells.means
        estimate = estimand.value(means)
        if not math.isfinite(estimate):
            return Assessment(hold=undefined(estimand, pool.cells))
        if pool.n < 2:
            return Assessment(estimate, hold=too_few(pool.n, max(2, self.grid.first_stop)))
        slopes = estimand.slopes(means, pool.cells.scale)
        if not all(map(math.isfinite, slopes.tolist())):
            return Assessment(estimate, hold=undefined(estimand, pool.cells))
        series = pool.series(slopes)
        guard = nonlinear(estimand, pool.cells, slopes, self.goal.sampling)
        still = series.variance is None and abs(series.residuals).max() <= 1e-13 * series.counts[0]
        if still or not series.unit:
            return Assessment(estimate, hold=guard or NO_VARIATION)

        if series.variance and not pool.independent:
            # Uneven weights add to a row's variance, and would pass for a larger effective sample.
            series.variance *= estimand.evenness(pool.cells)
        assessment = self.interval(series)
        assessment.estimate = estimate
        if guard and not (assessment.hold and assessment.hold.reason == "too_few_observations"):
            assessment.hold = guard
        if isinstance(self.parameters, Auto) and assessment.half_width:
            sampling = self.goal.sampling
            factor = widening(estimand, pool.cells, slopes, sampling, assessment.half_width)
            assessment.half_width *= factor
            assessment.inflation *= factor
        if pool.independent:
            assessment.warnings |= correlation_warning(series)
        return assessment
