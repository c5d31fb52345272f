"""Data on which a careless rule stops falsely, or goes on without saying why."""

import math

import numpy as np
import pytest

from benchmarks.processes import ar1
from stoprule import Controller, InvalidBatch

SAMPLINGS = ["steady_state", "independent"]


def codes(status):
    return [warning.code for warning in status.warnings]


@pytest.mark.parametrize("count", [500, 50_000])
@pytest.mark.parametrize(
    ("sampling", "value"),
    [("steady_state", 0.1), *((each, value) for each in SAMPLINGS for value in (0.0, 1e9 + 0.1))],
)
def test_a_stuck_run_a_zero_and_a_forgotten_seed_never_stop(sampling, count, value):
    status = Controller(sampling=sampling, precision={"relative": 0.05}).update([value] * count)
    assert (status.decision, status.reason) == ("continue", "no_variation")
    assert status.n_remaining is None
    assert (status.estimate, status.interval) == (value, None)


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_a_relative_target_on_a_mean_of_zero_runs_out(sampling):
    values = np.random.default_rng(0).standard_normal(100_000)
    controller = Controller(
        sampling=sampling, precision={"relative": 0.05}, max_observations=100_000
    )
    status = controller.update(values[:5000])
    assert codes(status) == ["estimate_near_zero"]
    assert "absolute" in status.warnings[0].message
    assert status.n_remaining is None
    status = controller.update(values[5000:])
    assert (status.decision, status.state, status.n) == ("stop", "exhausted", 100_000)


@pytest.mark.parametrize("noise", [0, 0.1, 1, 3])
@pytest.mark.parametrize("count", [2_000, 100_000])
def test_a_trend_has_not_settled(noise, count):
    rng = np.random.default_rng(1)
    values = 100 + 0.003 * np.arange(count) + noise * rng.standard_normal(count)
    # At a looser target, a trend under that much noise cannot be seen before the stop.
    status = Controller(precision={"relative": 0.05 if noise < 1 else 0.005}).update(values)
    assert (status.decision, status.reason) == ("continue", "not_settled")
    assert status.n_remaining is None


@pytest.mark.parametrize("pattern", [[0.1, 0.3], [1, 2, 3], [5, 1, 1, 1]])
def test_a_cycle_has_settled(pattern):
    status = Controller().update([0.2, *pattern * 500])
    assert status.reason != "not_settled"
    assert status.estimate == pytest.approx(np.mean(pattern), rel=0.01)


@pytest.mark.parametrize("method", ["auto", "chow_robbins"])
def test_correlated_replications_draw_a_warning(method):
    values = ar1(0.9, 10)(np.random.default_rng(2))(2000)
    controller = Controller(sampling="independent", method=method, precision={"relative": 0.001})
    status = controller.update(values)
    assert codes(status) == ["correlated_observations"]
    found = np.corrcoef(values[: status.n - 1], values[1 : status.n])[0, 1]
    assert f"correlation of {found:.2f}" in status.warnings[0].message


def test_auto_allows_for_correlation_that_it_finds():
    values = ar1(0.9, 10)(np.random.default_rng(2))(20_000)
    status = Controller(sampling="independent").update(values)
    assert status.interval.half_width == pytest.approx(1.96 * 10 / math.sqrt(20_000), rel=0.25)


def test_independent_replications_draw_no_warning():
    rng = np.random.default_rng(3)
    for count in [20, 100, 1000] * 3 + [20_000]:
        assert Controller(sampling="independent").update(rng.lognormal(size=count)).warnings == []


def test_a_fixed_seed_draws_a_warning_and_no_stop():
    controller = Controller(sampling="independent", precision={"relative": 0.2})
    for _ in range(20):
        status = controller.update([3, 7, 4, 9, 5])
    assert codes(status) == ["repeated_values"]
    assert "seed may be fixed" in status.warnings[0].message
    assert (status.decision, status.reason) == ("continue", "repeated_values")


def test_a_long_batch_sent_again_draws_the_warning():
    values = np.random.default_rng(4).random(1000)
    controller = Controller(sampling="independent")
    assert codes(controller.update(values)) == []
    assert "start over after 1,000" in controller.update(values).warnings[0].message


@pytest.mark.parametrize("method", ["chow_robbins", "auto"])
@pytest.mark.parametrize(("level", "half_width"), [(0.9, 1.7551), (0.95, 2.1659), (0.99, 3.1115)])
def test_monitored_replications_get_students_interval(method, level, half_width):
    controller = Controller(sampling="independent", method=method, precision={"confidence": level})
    status = controller.update(range(1, 11))
    assert status.interval.half_width == pytest.approx(half_width, abs=5e-5)
    assert (status.decision, status.estimate, status.n_remaining) == ("continue", 5.5, None)


@pytest.mark.parametrize("size", [1, 3, 300])
def test_a_large_offset_costs_no_digit_of_the_sd(size):
    values = 1e9 + np.tile([1.0, 2.0, 3.0], 100)
    controller = Controller(sampling="independent")
    for start in range(0, 300, size):
        status = controller.update(values[start : start + size])
    assert status.summary.sd == pytest.approx(0.8178608, abs=5e-8)
    assert status.summary.mean == 1e9 + 2


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_the_largest_values_give_finite_answers(sampling):
    values = 1e300 * np.random.default_rng(5).uniform(-1, 1, 5000)
    status = Controller(sampling=sampling).update(values)
    assert status.summary.sd == pytest.approx(1e300 / math.sqrt(3), rel=0.05)
    assert status.interval.half_width == pytest.approx(1.6e298, rel=0.3)


@pytest.mark.parametrize(
    ("values", "place"),
    [
        ([1, math.nan], r"values\[1\]"),
        ([1, 2, math.inf], r"values\[2\]"),
        ([1, -2e300], r"values\[1\]"),
        ([1, "NaN"], r"values\[1\]"),
        ([None, 1], r"values\[0\]"),
        ([[1], [2, 3]], r"values\[1\]"),
        ([[1, 2]], r"values\[0\]"),
        (np.ma.masked_array([1.0, 2.0], [False, True]), r"values\[1\]"),
        (np.array([1j]), r"values\[0\]"),
        ("12", "sequence"),
    ],
)
def test_a_bad_batch_is_refused_whole(values, place):
    controller = Controller(sampling="independent")
    controller.update([5, 7])
    with pytest.raises(InvalidBatch, match=place):
        controller.update(values)
    status = controller.update([9])
    assert (status.received, status.estimate) == (3, 7)


def timeouts(n, share=0.02, seed=3):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(n) < share, math.inf, rng.exponential(size=n))


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_quantile_takes_infinities_as_its_largest_values(sampling, sign):
    values = sign * np.append(math.inf, timeouts(30_000))
    spec = {"estimand": {"type": "quantile", "p": 0.5 + sign * 0.4}, "sampling": sampling}
    status = Controller(**spec, warmup=0, precision={"relative": 0.05}).update(values)
    finite = Controller(**spec, warmup=0, precision={"relative": 0.05}).update(values.clip(-99, 99))
    assert status.state == "converged"
    assert (status.n, status.estimate) == (finite.n, finite.estimate)
    assert status.interval == finite.interval
    known = "min" if sign > 0 else "max"
    assert status.summary.model_dump(exclude_none=True) == {known: getattr(finite.summary, known)}


@pytest.mark.parametrize("method", ["auto", "batch_quantiles", "sts_area"])
def test_an_infinite_quantile_never_converges(method):
    spec = {"estimand": {"type": "quantile", "p": 0.9}, "method": method}
    status = Controller(**spec, precision={"relative": 0.5}).update(timeouts(20_000, share=0.3))
    assert (status.state, status.estimate, status.interval) == ("running", None, None)
    assert "infinite" in status.message


def test_a_probability_counts_an_infinity_as_past_its_threshold():
    controller = Controller(estimand={"type": "probability", "above": 5}, sampling="independent")
    assert controller.update([1, math.inf, -math.inf, 7]).estimate == 0.5


@pytest.mark.parametrize(
    ("row", "column"), [([1, math.inf], 1), ([math.nan, 1], 0), ([2e300, 1], 0)]
)
def test_a_column_that_a_mean_reads_takes_no_infinity(row, column):
    median = {"type": "quantile", "p": 0.5}
    targets = [{"column": "a", "estimand": median}, {"column": "b", "estimand": median}]
    controller = Controller(columns=["a", "b"], targets=[*targets, {"column": "b"}])
    with pytest.raises(InvalidBatch) as refusal:
        controller.update([[math.inf, 0], row])
    assert (refusal.value.row, refusal.value.column) == (1, column)
    assert str(refusal.value) == f"values[1][{column}] {refusal.value.reason}"
