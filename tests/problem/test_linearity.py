"""Means at which the delta method fails: each has its reason, and none gives a stop."""

import numpy as np
import pytest

from stoprule import Controller
from stoprule.rules.registry import USES

LOOSE = {"absolute": 1e6, "relative": 0.9}


def ways(estimand):
    uses = [use for use in USES if use[1] == estimand]
    specs = [{"method": method, "sampling": sampling} for method, _, sampling in uses]
    return pytest.mark.parametrize("way", specs, ids=lambda way: "-".join(way.values()))


def draw(means, n=3000, seed=0):
    return np.random.default_rng(seed).standard_normal((n, 2)) + means


def session(text, way):
    estimand = {"type": "function", "expression": text}
    return Controller(estimand=estimand, columns=["a", "b"], precision=LOOSE, **way)


@ways("ratio")
@pytest.mark.parametrize("top", [0, 5])
def test_a_denominator_near_zero(way, top):
    status = Controller(estimand="ratio", precision=LOOSE, **way).update(draw([top, 0]))
    assert (status.decision, status.reason) == ("continue", "denominator_near_zero")
    assert status.n_remaining is None


@ways("ratio")
def test_a_small_denominator_only_delays_the_stop(way):
    status = Controller(estimand="ratio", precision=LOOSE, **way).update(draw([1, -0.1], 12_000))
    assert status.state == "converged"
    assert status.n > 1024
    assert status.interval.upper < 0


@pytest.mark.parametrize("bottoms", [[0, 0], [1, -1], [0.1, 0.2, -0.3], [0.7, -0.1, -0.6, 0]])
def test_denominators_that_cancel(bottoms):
    rows = draw([5, 0], 3072)
    rows[:, 1] = np.resize(bottoms, 3072)
    status = Controller(estimand="ratio", warmup=0, precision=LOOSE).update(rows)
    assert (status.decision, status.reason) == ("continue", "denominator_near_zero")


def test_no_time_at_all():
    status = Controller(estimand="time_average").update([[1, 0], [2, 0]])
    assert (status.estimate, status.reason) == (None, "denominator_near_zero")
    assert "every duration is zero" in status.message


@ways("function")
def test_a_division_inside_an_expression(way):
    status = session("a + 1 / (a - b)", way).update(draw([3, 3]))
    assert (status.decision, status.reason) == ("continue", "denominator_near_zero")
    assert "1 / (a - b)" in status.message


@pytest.mark.parametrize("method", ["auto", "delta", "jackknife"])
@pytest.mark.parametrize("sampling", ["independent", "steady_state"])
@pytest.mark.parametrize(
    ("text", "means", "reason", "words"),
    [
        ("b + log(a)", [-3, 1], "estimate_undefined", "log(a) has no value"),
        ("sqrt(a)^0 * b", [-3, 1], "estimate_undefined", "sqrt(a) has no value"),
        ("1 / exp(1000 * a)", [9, 1], "estimate_undefined", "exp(1000 * a) has no value"),
        ("a * 1e-200 * 1e-200 + b", [9, 1], "estimate_undefined", "has no value"),
        ("a / (b - b)", [3, 1], "denominator_near_zero", "a / (b - b) is 0"),
        ("abs(a - b)", [3, 3], "near_singularity", "abs(a - b) is not smooth"),
        ("max(a, b)", [3, 3], "near_singularity", "max(a, b) is not smooth"),
        ("a^-2", [0, 3], "near_singularity", "a^-2 is not smooth"),
        ("(a - b)^2", [3, 3], "too_nonlinear", "gradient is zero"),
        ("a * b", [0, 0], "too_nonlinear", "gradient is zero"),
        ("a^3", [0, 0], "too_nonlinear", "gradient is zero"),
        ("cos(a)", [0, 0], "too_nonlinear", "gradient is zero"),
        ("a - a", [3, 0], "no_variation", "No variation"),
    ],
)
def test_expressions_with_no_valid_interval(method, sampling, text, means, reason, words):
    controller = session(text, {"method": method, "sampling": sampling})
    status = controller.update(draw(means, 1500) if sampling == "steady_state" else draw(means, 90))
    assert (status.decision, status.reason) == ("continue", reason)
    assert words in status.message


def test_a_gradient_of_exactly_zero_is_not_taken_for_constant_data():
    controller = session("a^2", {"method": "delta", "sampling": "independent"})
    assert controller.update([[1, 0], [-1, 0]] * 10).reason == "too_nonlinear"


def test_an_expression_that_becomes_defined_goes_on_to_stop():
    controller = session("log(a)", {"method": "delta", "sampling": "independent"})
    assert controller.update([[-4, 0], [-1, 0]]).estimate is None
    assert controller.update(draw([2, 0])).state == "converged"
