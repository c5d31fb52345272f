"""The count at which each rule stops on fixed data: the first checkpoint that its formula allows.

A new rule fails here until it has a row in `STOPS`.
"""

import json
import math
from importlib.resources import files

import numpy as np
import pytest
from scipy import interpolate, stats

from stoprule.rules.registry import RULES, USES
from tests.support.pins import assert_interval, exactly, first, one_look, run_through
from tests.support.worked import auto, published
from tests.support.worked.basics import COARSE, FINE, Answer, checkpoints
from tests.support.worked.uses import SEQUENTIAL, rows_of, skewed, spec_of, worked

STOPS = {
    ("auto", "mean", "independent"): ({"relative": 0.1}, 376),
    ("auto", "mean", "steady_state"): ({"relative": 0.12}, 6400),
    ("auto", "mean", "regenerative"): ({"relative": 0.1}, 360),
    ("auto", "ratio", "independent"): ({"absolute": 0.2}, 238),
    ("auto", "ratio", "steady_state"): ({"absolute": 0.2}, 6272),
    ("auto", "function", "independent"): ({"relative": 0.1}, 352),
    ("auto", "time_average", "steady_state"): ({"relative": 0.1}, 6912),
    ("auto", "mean_vector", "independent"): ({"absolute": 0.2}, 130),
    ("auto", "mean_vector", "steady_state"): ({"absolute": 0.082}, 4864),
    ("auto", "quantile", "independent"): ({"relative": 0.1}, 187),
    ("auto", "quantile", "steady_state"): ({"relative": 0.1}, 11264),
    ("auto", "probability", "independent"): ({"absolute": 0.06}, 239),
    ("auto", "probability", "steady_state"): ({"relative": 0.15}, 7552),
    ("batch_means", "mean", "steady_state"): ({"absolute": 0.15}, 4480),
    ("batch_quantiles", "quantile", "steady_state"): ({"relative": 0.11}, 5632),
    ("chow_robbins", "mean", "independent"): ({"relative": 0.09}, 360),
    ("confidence_sequence", "mean", "independent"): ({"absolute": 0.8}, 384),
    ("confidence_sequence", "probability", "independent"): ({"absolute": 0.15}, 152),
    ("consistent_batch_means", "mean", "steady_state"): ({"relative": 0.09}, 4736),
    ("delta", "ratio", "independent"): ({"relative": 0.12}, 180),
    ("delta", "function", "steady_state"): ({"absolute": 0.06}, 4480),
    ("ellipsoid", "mean_vector", "independent"): ({"absolute": 0.15}, 135),
    ("ellipsoid", "mean_vector", "steady_state"): ({"relative": 0.045}, 4480),
    ("jackknife", "function", "independent"): ({"absolute": 0.035}, 752),
    ("jackknife", "mean", "regenerative"): ({"relative": 0.12}, 180),
    ("jackknife", "time_average", "steady_state"): ({"relative": 0.1}, 4224),
    ("overlapping_batch_means", "mean", "steady_state"): ({"absolute": 0.12}, 4992),
    ("regenerative", "mean", "regenerative"): ({"relative": 0.12}, 180),
    ("sts_area", "mean", "steady_state"): ({"relative": 0.12}, 1664),
    ("sts_area", "quantile", "steady_state"): ({"absolute": 0.15}, 6144),
    ("sts_maximum", "mean", "steady_state"): ({"absolute": 0.14}, 1280),
}
FIXED_BATCHES = ("batch_means", "batch_quantiles", "sts_area", "sts_maximum")


def test_every_rule_has_a_stop_here():
    assert {USES[use] for use in STOPS} == {rule for rule in RULES if rule.kind == "sampling"}


def tolerance(precision, answer):
    return precision.get("absolute") or precision["relative"] * np.linalg.norm(answer.estimate)


def grid(use, last):
    """The checkpoints at which a published rule may stop."""
    method, estimand, sampling = use
    if sampling == "steady_state":
        return checkpoints(1024, last, COARSE if estimand == "quantile" else FINE)
    return checkpoints(100 if method == "regenerative" else 10, last, every_until=256)


@pytest.mark.parametrize("use", STOPS, ids="-".join)
def test_the_stop_is_the_first_checkpoint_that_the_formula_allows(use):
    (precision, expected), rows = STOPS[use], rows_of(use)
    status, history = run_through(rows, **spec_of(use), precision=precision)

    def is_met(n):
        answer = worked(use, rows[:n])
        return answer and answer.may_stop and answer.half_width <= tolerance(precision, answer)

    counts = [check.n for check in history if check.n >= grid(use, status.n)[0]]
    if use[0] != "auto":
        assert counts == grid(use, status.n)
        assert len(counts) > 5
    assert status.n == first(counts, is_met) == expected

    answer = worked(use, rows[: status.n])
    if use[0] in FIXED_BATCHES:
        answer = Answer(answer.estimate, min(tolerance(precision, answer), 1.5 * answer.half_width))
    assert_interval(status.interval, answer)


@pytest.mark.parametrize(("statistic", "batches", "checks"), SEQUENTIAL)
def test_u_solves_dong_and_glynns_equation(statistic, batches, checks):
    """E[Φ(u √T)] = 0.975, over the calibrated quantiles of the stopping time T."""
    tables = json.loads(files("stoprule.stats").joinpath("calibrated.json").read_text())
    name = f"{statistic.removeprefix('sts_')}/{checks}"
    logs = np.log(tables["hitting_times"][name][str(batches)])
    scores = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    times = np.exp(interpolate.CubicSpline(np.linspace(-3, 3, 13), logs)(scores))
    u = SEQUENTIAL[statistic, batches, checks]
    assert stats.norm.sf(u * np.sqrt(times)).mean() == pytest.approx(0.025, rel=0.01)


def test_the_moments_of_the_maximum_are_those_of_a_brownian_bridge():
    rng = np.random.default_rng(0)
    tables = published.PEAK_CELLS, published.PEAK_MEAN, published.PEAK_FREEDOM
    for cells, mean, freedom in zip(*tables, strict=True):
        steps = rng.standard_normal((40_000, cells))
        bridges = np.cumsum(steps - steps.mean(axis=1, keepdims=True), axis=1)[:, :-1]
        at = 1 + bridges.argmax(axis=1)
        terms = bridges.max(axis=1) ** 2 * cells / (at * (cells - at))
        assert terms.mean() == pytest.approx(mean, rel=0.025)
        assert 2 * terms.mean() ** 2 / terms.var() == pytest.approx(freedom, rel=0.05)


@pytest.mark.parametrize(
    ("method", "sampling", "expected"),
    [
        ("chow_robbins", "independent", 10),
        ({"name": "chow_robbins", "first_stop": 37}, "independent", 37),
        ("regenerative", "regenerative", 100),
        ("consistent_batch_means", "steady_state", 1024),
        ("batch_means", "steady_state", 1024),
        (
            {"name": "batch_means", "beta": 0.8},
            "steady_state",
            first(checkpoints(1, 9999), lambda n: n >= 0.002 ** (-1 / 0.8)),
        ),
    ],
)
def test_the_least_run_of_a_published_rule(method, sampling, expected):
    rows = rows_of((None, "mean", sampling)) * ([1e-4, 1] if sampling == "regenerative" else 1e-4)
    spec = spec_of((None, "mean", sampling)) | {"method": method}
    assert run_through(rows, **spec, precision={"absolute": 0.002})[0].n == expected


def test_glynn_and_whitts_margin_is_added_to_the_half_width():
    values, method = skewed(0.0)[:, 0], {"name": "chow_robbins", "margin": 12}
    status, _ = run_through(
        values, method=method, sampling="independent", precision={"absolute": 0.2}
    )

    def is_met(n):
        return published.chow_robbins(values[:n], 0.95).half_width + 12 / n <= 0.2

    assert status.n == first(range(10, 256), is_met) == 174


@pytest.mark.parametrize(("margin", "expected"), [(0, 4224), (3, 4608)])
def test_pasupathy_and_yehs_least_risk(margin, expected):
    """With A = 900 and c = 1/1000, at the first n ≥ √(A/c) (σ̂ + margin n^−0.2)."""
    values, method = skewed(0.9)[:, 0], {"name": "overlapping_batch_means", "margin": margin}
    precision = {"error_weight": 900, "observation_cost": 0.001}
    status, _ = run_through(values, method=method, warmup=0, precision=precision)

    def sigma(n):
        return published.overlapping_batch_means(values[:n], 0.95).error * math.sqrt(n)

    def is_met(n):
        return n >= math.sqrt(900 / 0.001) * (sigma(n) + margin * n**-0.2)

    assert status.n == first(checkpoints(1024, 20_000), is_met) == expected
    assert status.risk == exactly(900 * sigma(status.n) ** 2 / status.n + status.n / 1000)


@pytest.mark.parametrize(
    ("simultaneous", "confidence", "expected"), [(True, 1 - 0.1 / 3, 288), (False, 0.9, 172)]
)
def test_targets_that_decide_the_stop_share_alpha(simultaneous, confidence, expected):
    """The fourth is only monitored, so it takes no share."""
    rows, widths = skewed(0.0), {"a": 0.2, "b": 0.07, "c": 0.2}
    targets = [{"column": name, "precision": {"absolute": widths[name]}} for name in widths]
    status, history = run_through(
        rows,
        columns=list(widths),
        targets=[*targets, {"name": "monitored", "column": "a"}],
        sampling="independent",
        precision={"confidence": 0.9},
        simultaneous=simultaneous,
    )

    def answers(n):
        return [auto.independent(values, confidence) for values in rows[:n].T]

    def is_met(n):
        pairs = zip(answers(n), widths.values(), strict=True)
        return all(answer.may_stop and answer.half_width <= width for answer, width in pairs)

    assert status.n == first([check.n for check in history if check.n > 9], is_met) == expected
    for target, answer in zip(status.targets[:3], answers(status.n), strict=True):
        assert_interval(target.interval, answer)
    monitored = auto.independent(rows[: status.n, 0], 0.9, stops=False)
    assert_interval(status.targets[3].interval, monitored)


def test_targets_that_are_all_monitored_share_alpha():
    rows = skewed(0.0)[:300]
    spec = {"columns": ["a", "b", "c"], "targets": [{"column": name} for name in "abc"]}
    status, _ = one_look(rows, **spec, sampling="independent")
    for target, values in zip(status.targets, rows.T, strict=True):
        assert_interval(target.interval, auto.independent(values, 1 - 0.05 / 3, stops=False))
