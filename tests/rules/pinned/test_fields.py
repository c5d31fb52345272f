"""The interval of `auto` with a period, with weights and with controls."""

import math

import numpy as np
import pytest

from tests.support.pins import assert_interval, one_look
from tests.support.worked import auto, estimands, quantiles
from tests.support.worked.basics import Answer, moment, normal, student
from tests.support.worked.uses import autoregression, skewed


@pytest.mark.parametrize(("cycles", "phi"), [(25, 0.0), (60, 0.0), (60, 0.6)])
def test_a_few_cycles_are_each_one_observation(cycles, phi):
    """Their correlation r, too small to be sure of, is allowed for as in an AR(1)."""
    values = skewed(phi)[: 20 * cycles, 0] + np.tile(np.sin(np.arange(20)), cycles)
    means = values.reshape(cycles, 20).mean(axis=1)
    gaps = means - means.mean()
    r = gaps[1:] @ gaps[:-1] / (gaps @ gaps) + 1 / cycles
    assert r < 2 / math.sqrt(cycles)
    variance = max(auto.Run.of(means).geyer, means.var() * max(1, (1 + r) / (1 - r)))
    widening = 1 + (3 + 9 * moment(means, 3) ** 2) / max(cycles, 30)
    half_width = student(0.95, cycles - 1) * math.sqrt(variance / (cycles - 1)) * widening
    status, _ = one_look(values, period=20, warmup=0)
    assert_interval(status.interval, Answer(values.mean(), half_width))


def weighted(values, sd, **spec):
    """The status with lognormal weights, the weights, and the widening for their tail."""
    weights = np.exp(sd * autoregression(0, len(values), 7))
    spec |= {"columns": ["x", "w"], "weights": "w", "sampling": "independent"}
    status, _ = one_look(np.column_stack([values, weights]), **spec)
    unevenness = 1 - weights.mean() ** 2 / np.mean(weights**2)
    excess = np.clip(status.diagnostics["pareto_k"] - 0.3, 0, 0.4)
    return status, weights, 1 + 2 * excess * min(1, 10 * unevenness)


def weighted_mean(values, weights):
    series = estimands.TIME_AVERAGE.linearised(np.column_stack([values, weights]))
    return auto.independent(series, 0.95, stops=False)


@pytest.mark.parametrize("sd", [2.0, 3.0])
def test_weights_with_a_heavy_tail_widen_the_delta_methods_interval(sd):
    values = skewed(0.0)[:777, 0]
    status, weights, widening = weighted(values, sd)
    answer = weighted_mean(values, weights)
    assert widening > 1.05
    assert_interval(status.interval, Answer(answer.estimate, widening * answer.half_width))


def test_a_weighted_quantile_lies_between_two_other_levels():
    values = skewed(0.0)[:3000, 0]
    status, weights, widening = weighted(values, 1.5, estimand={"type": "quantile", "p": 0.8})

    def at(level):
        return np.quantile(values, level, weights=weights, method="inverted_cdf")

    shares = [weighted_mean(side, weights) for side in (values < at(0.8), values > at(0.8))]
    trials = min(
        each.estimate * (1 - each.estimate) * (normal(0.95) / widening / each.half_width) ** 2
        for each in shares
    )
    low, high = quantiles.clopper_pearson(0.8, trials, 0.95).interval
    assert_interval(status.interval, quantiles.between(at(0.8), at(1.6 - high), at(1.6 - low)))


def test_a_control_gives_the_interval_of_a_regressions_intercept():
    values, control = skewed(0.0)[:200, :2].T
    design = np.column_stack([np.ones(200), control - 0.7])
    (intercept, slope), (squares,), *_ = np.linalg.lstsq(design, values)
    error = math.sqrt(squares / 198 * np.linalg.inv(design.T @ design)[0, 0])
    widening = auto.independent(values - slope * control, 0.95, stops=False).widening
    spec = {"columns": ["x", "c"], "controls": {"c": 0.7}, "sampling": "independent"}
    status, _ = one_look(np.column_stack([values, control]), **spec)
    assert_interval(status.interval, Answer(intercept, student(0.95, 199) * error * widening))
