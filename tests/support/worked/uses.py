"""For each method, estimand and sampling: a spec, fixed data, and the formula that it follows."""

import math
from functools import cache

import numpy as np
from scipy import signal, stats

from tests.support.worked import auto, estimands, published, quantiles
from tests.support.worked.basics import Answer, student

P, ABOVE, BOUNDS = 0.8, 1.5, (0.0, 40.0)

SMOOTH = {
    "mean": estimands.MEAN,
    "ratio": estimands.RATIO,
    "difference": estimands.DIFFERENCE,
    "time_average": estimands.TIME_AVERAGE,
    "function": estimands.FUNCTION,
    "circular_mean": estimands.CIRCULAR_MEAN,
}

SEQUENTIAL = {
    ("batch_means", 20, 32): 2.38137832720,
    ("sts_area", 20, 32): 2.51095816423,
    ("sts_maximum", 10, 32): 2.51225057700,
    ("batch_means", 20, 9): 2.20268250986,
    ("sts_area", 20, 9): 2.26979002439,
}
"""Dong and Glynn's u at 95%, by statistic, batches and checks in a doubling."""


def autoregression(phi, n, seed):
    """Of unit variance."""
    noise = np.random.default_rng(seed).standard_normal(n)
    return signal.lfilter([math.sqrt(1 - phi**2)], [1, -phi], noise)


@cache
def skewed(phi, n=20_000):
    """Three columns that are related, each a sum of exponential processes."""
    x, y, z = (
        -stats.norm.logsf(autoregression(share * phi, n, seed))
        for seed, share in enumerate([1, 0.8, 0.5], start=1)
    )
    return np.column_stack([x + y / 4, 0.2 + y / 2, z - x / 2])


def spec_of(use):
    method, estimand, sampling = use
    spec = {"method": method, "estimand": estimand, "sampling": sampling}
    if (method, estimand) == ("confidence_sequence", "mean"):
        spec["method"] = {"name": method, "bounds": BOUNDS}
    if sampling == "steady_state":
        spec["warmup"] = 0
    function = {"type": "function", "expression": estimands.EXPRESSION}
    return spec | {
        "quantile": {"estimand": {"type": "quantile", "p": P}},
        "probability": {"estimand": {"type": "probability", "above": ABOVE}},
        "function": {"estimand": function, "columns": ["a", "b"]},
        "mean_vector": {"columns": ["a", "b", "c"]},
    }.get(estimand, {})


def rows_of(use):
    _, estimand, sampling = use
    rows = skewed(0.9 if sampling == "steady_state" else 0.0)
    if (
        estimand in ("ratio", "difference", "time_average", "function")
        or sampling == "regenerative"
    ):
        return rows[:, :2]
    if estimand == "circular_mean":
        return np.minimum(rows[:, 0] / 2, 3.0)
    return rows if estimand == "mean_vector" else rows[:, 0]


def worked(use, rows, confidence=0.95, stops=True):
    """The answer on these rows; None if they give no interval."""
    method, estimand, sampling = use
    steady = sampling == "steady_state"
    if estimand == "quantile":
        return _quantile(method, steady, rows, confidence, stops)
    if estimand == "probability":
        return _probability(method, steady, 1.0 * (rows > ABOVE), confidence)
    if estimand == "mean_vector":
        if method == "auto":
            return auto.vector(rows, confidence, stops, steady)
        return {"ellipsoid": published.ellipsoid}[method](rows, confidence, steady)
    smooth = estimands.RATIO if sampling == "regenerative" else SMOOTH[estimand]
    if method == "jackknife":
        return published.jackknife(smooth, rows, confidence, steady)
    values = smooth.linearised(rows)
    if method == "auto":
        return _auto(estimand, steady, rows, values, confidence, stops)
    if method == "confidence_sequence":
        return published.confidence_sequence(values, confidence, BOUNDS)
    if method in ("batch_means", "sts_area", "sts_maximum"):
        variance, freedom = getattr(published, method)(values)
        u = SEQUENTIAL[method, 10 if method == "sts_maximum" else 20, 32]
        return published.interval(values, variance, u if stops else student(confidence, freedom))
    return {
        "chow_robbins": published.chow_robbins,
        "regenerative": published.chow_robbins,
        "delta": published.consistent_batch_means if steady else published.chow_robbins,
        "consistent_batch_means": published.consistent_batch_means,
        "overlapping_batch_means": published.overlapping_batch_means,
    }[method](values, confidence)


def _auto(estimand, steady, rows, values, confidence, stops):
    if not steady:
        answer = auto.independent(values, confidence, stops)
    elif estimand == "time_average":
        kish = rows[:, 1].mean() ** 2 / np.mean(rows[:, 1] ** 2)
        answer = auto.steady(values, confidence, kish)
    else:
        answer = auto.steady(values, confidence)
    if estimand not in ("mean", "difference", "time_average"):  # which have no curve to allow for
        answer.half_width *= auto.curvature(SMOOTH[estimand], rows, answer.half_width, steady)
    return answer


def _quantile(method, steady, values, confidence, stops):
    if method == "auto":
        rule = quantiles.woodruff if steady else quantiles.order_statistics
        return rule(values, P, confidence, stops)
    variance, freedom = getattr(quantiles, method)(values, P)
    u = SEQUENTIAL[{"batch_quantiles": "batch_means", "sts_area": "sts_area"}[method], 20, 9]
    critical = u if stops else student(confidence, freedom)
    return Answer(quantiles.quantile(values, P), critical * math.sqrt(variance / len(values)))


def _probability(method, steady, hits, confidence):
    if method == "confidence_sequence":
        return published.confidence_sequence(hits, confidence, (0, 1))
    assert method == "auto"
    if steady:
        return quantiles.steady_probability(hits, confidence)
    return quantiles.clopper_pearson(hits.mean(), len(hits), confidence)
