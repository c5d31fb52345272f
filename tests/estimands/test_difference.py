"""The `difference` estimand."""

import numpy as np
import pytest
from scipy import signal

from stoprule import Controller

REPLICATIONS = {"estimand": "difference", "sampling": "independent"}


def pairs(n=20_000, phi=0.0):
    base, change = signal.lfilter([1], [1, -phi], np.random.default_rng(1).normal(size=(2, n)))
    return np.column_stack([99 + 10 * base + change, 100 + 10 * base])


@pytest.mark.parametrize(("sampling", "phi"), [("independent", 0), ("steady_state", 0.5)])
@pytest.mark.parametrize(
    "precision", [{"absolute": 0.04}, {"threshold": -0.9, "indifference": 0.02}]
)
def test_it_stops_as_the_mean_of_the_differences_does(sampling, phi, precision):
    rows, spec = pairs(phi=phi), {"sampling": sampling, "precision": precision, "warmup": 0}
    status = Controller(estimand="difference", **spec).update(rows)
    mean = Controller(**spec).update(rows[:, 0] - rows[:, 1])
    assert (status.state, status.n, status.conclusion) == ("converged", mean.n, mean.conclusion)
    assert status.interval.to_dict() == pytest.approx(mean.interval.to_dict())
    found = status.diagnostics
    assert [found["mean"], found["baseline_mean"]] == pytest.approx(rows[: status.n].mean(axis=0))
    assert found["pairing_gain"] == pytest.approx(201, rel=0.6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_relative_precision_is_a_share_of_the_baseline(sign):
    status = Controller(**REPLICATIONS, precision={"relative": 0.001}).update(sign * pairs())
    assert status.target_half_width == pytest.approx(
        abs(status.diagnostics["baseline_mean"]) / 1000
    )
    assert ("of the baseline's mean" in status.message, status.warnings) == (True, [])


def test_only_a_baseline_near_zero_is_warned_of():
    for shift, codes in ([1, 0], []), ([-100, -100], ["estimate_near_zero"]):
        session = Controller(**REPLICATIONS, precision={"relative": 1e-6})
        assert [each.code for each in session.update(pairs(500) + shift).warnings] == codes


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("offset", [0, 0.1])
def test_equal_differences_stop_in_any_unit_and_are_no_forgotten_seed(unit, offset):
    base = pairs()[:, 1]
    session = Controller(**REPLICATIONS, precision={"relative": 0.002})
    status = session.update(unit * np.column_stack([base + offset, base]))
    assert (status.state, [each.code for each in status.warnings]) == ("converged", ["constant"])
    assert status.n == pytest.approx(3 * 20 / 0.2, rel=0.15)
    assert status.estimate == pytest.approx(unit * offset, rel=1e-9, abs=0)


def test_a_0_1_output_may_yet_differ_by_1():
    base = np.random.default_rng(1).random(2000) < 0.05
    status = Controller(**REPLICATIONS, precision={"absolute": 0.01}).update(np.c_[base, base])
    assert 300 <= status.n < 320


def test_a_long_run_of_equal_pairs_stops_unless_it_is_stuck():
    base, spec = pairs(phi=0.9)[:, 1], {"estimand": "difference", "precision": {"absolute": 0.3}}
    status = Controller(**spec).update(np.c_[base, base])
    assert status.n == pytest.approx(19 * 3 * 2 * base.std() / 0.3, rel=0.3)
    assert Controller(**spec).update(np.ones((20_000, 2))).reason == "no_variation"


def test_it_reads_named_columns_and_takes_weights():
    rows = np.column_stack([pairs(3000), np.random.default_rng(2).random(3000)])
    target = {"column": ["old", "new"], "precision": {"relative": 1e-6}}
    session = Controller(**REPLICATIONS, columns=["new", "old", "w"], weights="w", targets=[target])
    session.update(rows)
    status = session.close()
    new, old = np.average(rows[:, :2], axis=0, weights=rows[:, 2])
    assert (status.estimate, status.target_half_width) == pytest.approx((old - new, new * 1e-6))
