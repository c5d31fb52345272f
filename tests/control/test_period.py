"""A period: estimates over whole cycles, with the error judged from one to the next."""

import numpy as np
import pytest

from benchmarks.processes import interleaved
from benchmarks.study import covers, run_to_stop
from stoprule import Controller, InvalidBatch, InvalidSpec
from stoprule.stats import order_statistics
from stoprule.streams import weighted_rows

CLOCKED = {"columns": ["t", "x"], "clock": "t"}
ABOVE, MEDIAN = {"type": "probability", "above": 12}, {"type": "quantile", "p": 0.5}


def wave(n, period=200, seed=0, noise=1.0):
    noises = np.random.default_rng(seed).normal(0, noise, n)
    return 10 + 5 * np.sin(2 * np.pi * np.arange(n) / period) + noises


def closed(rows, size=10**9, **spec):
    controller = Controller(**spec)
    for start in range(0, len(rows), size):
        controller.update(rows[start : start + size])
    return controller.close()


@pytest.mark.parametrize(("period", "whole"), [(200, 2200), (3, 2349), (37.3, 2313)])
def test_the_cycle_that_is_under_way_is_left_out(period, whole):
    values = wave(2359)
    targets = [{"estimand": each} for each in ("mean", ABOVE, MEDIAN)]
    status = closed(values, 500, period=period, warmup=10, targets=targets)
    used = values[10 : 10 + whole]
    expected = used.mean(), np.mean(used > 12), np.quantile(used, 0.5, method="inverted_cdf")
    assert [each.estimate for each in status.targets] == pytest.approx(expected, rel=1e-12)
    assert (status.n, status.n_warmup) == (2359, 10)


def test_the_error_is_that_of_the_noise_and_not_of_the_cycle():
    status = closed(wave(200 * 100), period=200, warmup=0)
    assert status.interval.half_width == pytest.approx(1.96 / np.sqrt(20_000), rel=0.3)


@pytest.mark.parametrize("estimand", ["mean", ABOVE, MEDIAN], ids=["mean", "chance", "median"])
def test_a_few_dozen_cycles_are_enough_and_the_stop_ends_one(estimand):
    controller = Controller(estimand=estimand, period=200, precision={"relative": 0.1})
    assert "No whole cycle" in controller.update(wave(199)).message
    assert "Too few whole cycles" in controller.update(wave(5000)[199:]).message
    status = controller.update(wave(200 * 80)[5000:])
    assert (status.state, status.n % 200, status.warnings) == ("converged", 0, [])


def test_a_run_inside_its_first_long_cycle_says_so():
    status = Controller(period=24_000, precision={"relative": 0.1}).update(wave(5000))
    assert (status.estimate, status.n) == (None, 5000)
    assert "No whole cycle" in status.message


def test_a_cycle_without_noise_stops():
    status = closed(wave(8000, noise=0), period=200, precision={"relative": 1e-3})
    assert (status.state, status.n, status.estimate) == ("converged", 6000, pytest.approx(10))


def test_a_start_up_is_cut_in_whole_cycles():
    values = wave(200 * 40) + 20 * np.exp(-np.arange(200 * 40) / 150)
    status = closed(values, period=200)
    assert status.n_warmup in range(1000, 4001, 200)
    assert status.estimate == pytest.approx(10, abs=0.04)


def test_correlated_cycles_are_judged_as_a_correlated_run(no_bounds):
    spec = {"period": 8, "time_scale": 8, "precision": {"absolute": 1.0}}
    status = run_to_stop(spec, interleaved(0.8, 8)(np.random.default_rng(0)))
    assert status.n > 8 * 400
    assert status.diagnostics["effective_n"] == pytest.approx(status.n / 9, rel=0.5)


@pytest.mark.parametrize("size", [1, 2, 9])
def test_a_holding_time_is_split_where_a_cycle_ends(size):
    rows = [[0, 1], [3, 2], [12, 5], [47, 0], [51, 9]]  # no row comes from 20 to 40
    timed = [each | {"time_weighted": True} for each in (ABOVE | {"above": 1.5}, MEDIAN)]
    targets = [{"estimand": each} for each in ("time_average", "mean", *timed)]
    status = closed(rows, size, **CLOCKED, period=10, targets=targets)
    expected = [(3 + 18 + 175) / 50, 2, 44 / 50, 5]
    assert [each.estimate for each in status.targets] == pytest.approx(expected)


def test_a_time_weighted_quantile_is_that_of_the_finely_sampled_path(monkeypatch):
    monkeypatch.setattr(order_statistics, "IN_MEMORY", 100)
    monkeypatch.setattr(weighted_rows, "_BLOCK", 700)
    rng = np.random.default_rng(0)
    gaps, values = rng.integers(0, 9, 3000), rng.normal(size=3000)
    rows, path = np.column_stack([gaps.cumsum() - gaps, values]), np.repeat(values, gaps)
    spec = {"estimand": MEDIAN | {"time_weighted": True}, "warmup": {"time": 101}, "period": 250}
    used = path[101 : 101 + int(rows[-1, 0] - 101) // 250 * 250]
    status = closed(rows, 900, **CLOCKED, **spec)
    assert status.estimate == np.quantile(used, 0.5, method="inverted_cdf")


def test_a_clock_in_decimal_steps_has_equal_cycles():
    rows = np.column_stack([np.arange(3001) * 0.1, wave(3001, 3, noise=0)])
    status = closed(rows, **CLOCKED, period=0.3, warmup=0)
    assert (status.estimate, status.interval.half_width < 0.003) == (pytest.approx(10), True)


def test_streams_pool_their_whole_cycles_whatever_their_phase_and_a_copy_counts_once():
    controller = Controller(period=200, warmup=0)
    runs = {"a": wave(3100, seed=1), "b": wave(4000, seed=2)[50:], "copy": wave(2500, seed=1)}
    for name, values in (runs | {"short": wave(150, seed=3)}).items():
        controller.update(values, stream=name)
    status = controller.close()
    assert status.estimate == pytest.approx(np.r_[runs["a"][:3000], runs["b"][:3800]].mean())
    assert covers(status, 10)
    assert [warning.code for warning in status.warnings] == ["identical_streams"]
    views = controller._engine.streams()
    assert [view.received for view in views] == [3100, 3950, 2500, 150]
    assert controller._engine.path(stream="a").n == list(range(200, 3001, 200))


def test_a_period_in_the_wrong_units_is_refused():
    with pytest.raises(InvalidBatch, match="give period in the clock's units"):
        Controller(**CLOCKED, period=1e-9).update([[0, 1], [1e9, 2]])


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ({"period": 0.5}, "period: with no clock it counts observations"),
        ({"period": 9, "sampling": "independent"}, "period: only a steady-state run"),
        ({"period": 9, "method": "batch_means"}, "period: method batch_means does not take it"),
        ({"period": 9, "estimand": "mean_vector", "columns": ["a", "b"]}, "make each a target"),
        ({"period": 9, "estimand": {"type": "root", "start": 0}}, "period: the rows of a root"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(spec, complaint):
    with pytest.raises(InvalidSpec, match=complaint):
        Controller(**spec)
