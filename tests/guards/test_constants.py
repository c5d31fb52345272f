"""Replications that are all equal."""

import numpy as np
import pytest

import stoprule
from stoprule import Controller
from tests.support.runs import codes

ODD = 12.3456789
FIVE_PERCENT = {"precision": {"relative": 0.05}, "sampling": "independent"}


@pytest.mark.parametrize(
    ("value", "precision", "n"),
    [
        (100, {"relative": 0.05}, 60),  # 3 × 100/n is 5
        (-100, {"relative": 0.05, "confidence": 0.99}, 93),  # ln 100 in place of 3
        (0.5, {"relative": 0.05}, 120),  # another outcome may be 1 away
        (100, {"relative": 0.9}, 14),
        (0, {"absolute": 0.02}, 150),
        (0, {"absolute": 50}, 60),
    ],
)
def test_a_constant_stops_with_a_warning_that_says_what_was_assumed(value, precision, n):
    controller = Controller(precision=precision, sampling="independent")
    before = controller.update([value] * (n - 1))
    assert (before.reason, before.n_remaining, before.warnings) == ("no_variation", 1, [])
    status = controller.update([value] * 500)
    assert (status.state, status.n, codes(status)) == ("converged", n, ["constant"])
    assert status.interval.upper == value + status.target_half_width
    assert f"within {max(abs(value), 1)} of that" in status.warnings[0].message


def test_a_zero_under_a_relative_precision_asks_for_an_absolute_one():
    status = Controller(**FIVE_PERCENT).update(np.zeros(5000))
    assert (status.reason, status.n_remaining) == ("no_variation", None)
    assert "absolute precision" in status.message


@pytest.mark.parametrize(
    "estimand", ["mean", {"type": "quantile", "p": 0.5}, {"type": "probability", "above": 0}]
)
def test_a_likely_forgotten_seed_does_not_converge(estimand):
    status = Controller(estimand=estimand, **FIVE_PERCENT).update([ODD] * 5000)
    assert (status.state, status.reason) == ("running", "no_variation")
    assert (codes(status), status.message) == (["repeated_values"], status.warnings[0].message)
    assert "same seed" in status.message


@pytest.mark.parametrize("batch", [1, 300])
def test_any_constant_stops_once_another_column_has_varied(batch):
    rows = np.column_stack([np.full(300, ODD), np.r_[np.full(100, 7.0), np.arange(200.0)]])
    targets = [{"column": "a", "precision": {"relative": 0.05}}, {"column": "b"}]
    controller = Controller(columns=["a", "b"], targets=targets, sampling="independent")
    for start in range(0, 300, batch):
        if (status := controller.update(rows[start : start + batch])).decision == "stop":
            break
    assert (status.state, 100 < status.n < 115) == ("converged", True)
    assert codes(status.targets[0]) == ["constant"]


def test_a_constant_quantile_warns():
    status = Controller(estimand={"type": "quantile", "p": 0.5}, **FIVE_PERCENT).update([4] * 99)
    assert (status.state, codes(status)) == ("converged", ["constant"])


def test_a_constant_decides_a_threshold():
    status = Controller(precision={"threshold": 50}, sampling="independent").update([100] * 99)
    assert (status.conclusion, codes(status)) == ("above", ["constant"])
    assert 50 < status.interval.lower < 100


def test_weighted_zeros_and_a_published_rule_still_wait():
    rows = np.column_stack([np.zeros(900), np.random.default_rng(0).lognormal(0, 0.1, 900)])
    spec = {"precision": {"absolute": 1}, "sampling": "independent"}
    weighted = Controller(columns=["x", "w"], weights="w", **spec).update(rows)
    published = Controller(method="chow_robbins", **spec).update(np.ones(900))
    assert weighted.reason == published.reason == "no_variation"


@pytest.mark.parametrize(("least", "n"), [(0, 60), (200, 200)])
def test_run_ends_a_model_that_ignores_its_seed_and_says_so(least, n):
    def model(seed):
        return np.random.default_rng(1).normal(10)

    status = stoprule.run(model, precision={"relative": 0.05}, min_observations=least)
    assert (status.state, status.received, codes(status)) == ("closed", n, ["repeated_values"])
    assert "same seed" in status.message
