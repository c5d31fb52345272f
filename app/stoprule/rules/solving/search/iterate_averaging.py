"""Iterate averaging: the solution and its interval, from the recent steps and the slope.

With mean iterate x, mean output y and slope J, the solution is x - J⁻¹y and its covariance is
J⁻¹ΣJ⁻ᵀ/n. The width also allows for the error in J, for curvature and for the bias of differences.
"""

import numpy as np

from stoprule.rules.solving.search.domain import Domain
from stoprule.rules.solving.search.linear_model import BIAS_POWER, LinearModel
from stoprule.rules.solving.search.state import Average, Steps
from stoprule.stats import critical_values
from stoprule.stats.serial_correlation import autocorrelation_time
from stoprule.stats.skewness import SOLUTION, allowance
from stoprule.stats.types import Array

LEAST_ROWS = 64  # before a stop, so that the variance is known to a fifth
NOISELESS_ROWS = 256  # without variation, before the simulator is taken to be free of noise

_ROWS_A_SKEW = 25  # Cochran's rule: so many more for each unit of squared skewness,
_MOST_SKEW = 16  # up to this, or one outlier could put the stop off without end
_CORRELATED_ROWS = 8  # times as many effective rows, since short steps understate a correlation
_NO_NOISE = 1e-12  # squared spacings: a variance this small is rounding


def average_steps(
    steps: Steps | None, model: LinearModel, domain: Domain, correlation: float
) -> Average | None:
    """Average the last steps within the probe's span: as many as give the least squared error."""
    if steps is None or not (near := model.spans(steps.point, domain.stencil.probe_reach)).any():
        return None
    if not near.all():
        steps = steps.where(near)
    counts = steps.count
    iterates = (steps.point - model.centre) / model.spacing
    residuals = steps.mean @ model.inverse.T
    variances = ((model.inverse @ steps.factor) ** 2).sum(axis=2)
    widths = steps.spacing / model.spacing if domain.differenced else np.ones(iterates.shape)

    # Row s of `weights` averages the steps from s on. The choice among them uses one variance for
    # all, or it would favour the steps that happened to miss a long tail.
    order = np.arange(len(counts))
    weights = counts * (order >= order[:, None])
    rows = weights.sum(axis=1, keepdims=True)
    weights /= rows
    time = autocorrelation_time(correlation)
    variances *= time
    solutions = weights @ (iterates - residuals)
    common = weights[0] @ (variances * widths**2)
    noise = weights @ (common / widths**2) / rows
    distances = (weights[:, :, None] * abs(iterates - solutions[:, None])).sum(axis=1)
    slope_error = model.error + abs(model.cubic) + model.curvature
    squared_bias = (slope_error * (weights @ residuals)) ** 2 + (model.curvature * distances) ** 2
    squared_bias += (model.bias * (weights @ widths**BIAS_POWER)) ** 2 + model.rounding**2
    best = int(np.log(noise + squared_bias + 1e-300).sum(axis=1).argmin())

    noiseless = common < _NO_NOISE
    bracketed = noiseless | model.poor_fit
    count = int(rows[0 if bracketed.all() else best, 0])
    variance = np.maximum(noise[best], weights[best] @ variances / count)
    skew = 0.0 if bracketed.all() else _squared_skewness(weights[best], steps, model)
    # Šidák's level for each coordinate makes the confidence hold for all together.
    level = domain.confidence ** (1 / len(noiseless))
    width = critical_values.student(level, max(count - len(counts) + best, 1))
    width *= 1 + allowance(SOLUTION, skew, count / time)
    half_widths = width * np.sqrt(variance + squared_bias[best]) / model.least_slope_ratio
    solution = solutions[best]
    if bracketed.any():
        middle = (model.low + model.high) / 2
        solution = np.where(noiseless, np.clip(solution, model.low, model.high), solution)
        solution = np.where(model.poor_fit, middle, solution)
        half_widths = np.where(bracketed, abs(solution - middle) + model.high - middle, half_widths)
    needed = LEAST_ROWS + _ROWS_A_SKEW * min(skew, _MOST_SKEW)
    needed *= _CORRELATED_ROWS * time if correlation else 1
    return Average(
        estimate=model.centre + model.spacing * solution,
        half_widths=model.spacing * half_widths,
        errors=model.spacing * np.sqrt(variance),
        rows=count,
        rows_needed=float(max(needed, NOISELESS_ROWS * noiseless.any())),
        bracketed=1.0 * bracketed,
        noiseless=bool(noiseless.all()),
    )


def _squared_skewness(weights: Array, steps: Steps, model: LinearModel) -> float:
    """Of the output's most skewed coordinate."""
    variances = ((steps.factor / model.unit[:, None]) ** 2).sum(axis=2)
    third, second = weights @ (steps.skew * variances**1.5), weights @ variances
    return float(((third / np.maximum(second, 1e-200) ** 1.5) ** 2).max())
