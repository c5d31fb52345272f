"""Data whose interval looks right and is not: one row that holds all the time, and rounding."""

import numpy as np
import pytest

from stoprule import Controller
from tests.support.runs import codes

MEDIAN = {"type": "quantile", "p": 0.5}
CLOCKED = {"columns": ["t", "x"], "clock": "t"}


def with_a_gap(seed, gap=1.7e9, n=12_000):
    rng = np.random.default_rng(seed)
    values, durations = rng.normal(10, 1, n), rng.exponential(size=n)
    durations[rng.choice([0, 5, 3000])] += gap
    return values, durations


WAYS = {
    "clock": (CLOCKED | {"estimand": "time_average"}, lambda x, d: (np.cumsum(d) - d, x)),
    "share of time": (
        CLOCKED | {"estimand": {"type": "probability", "above": 10, "time_weighted": True}},
        lambda x, d: (np.cumsum(d) - d, x),
    ),
    "durations": ({"estimand": "time_average"}, lambda x, d: (x, d)),
    "independent": ({"estimand": "time_average", "sampling": "independent"}, lambda x, d: (x, d)),
    "cycles": ({"sampling": "regenerative"}, lambda x, d: (x * d, d)),
}


@pytest.mark.parametrize("way", WAYS)
def test_no_stop_rests_on_one_long_duration(way):
    spec, rows = WAYS[way]
    truth = 0.5 if way == "share of time" else 10
    held = 0
    for seed in range(8):
        controller = Controller(**spec, precision={"absolute": 0.04})
        status = controller.update(np.column_stack(rows(*with_a_gap(seed))))
        if status.state == "converged":  # before the gap, or with the gap in its warm-up
            assert abs(status.estimate - truth) < 0.08
        else:
            held += status.reason == "uneven_weights" and "uneven_weights" in codes(status)
    assert held >= 2


@pytest.mark.parametrize("way", WAYS)
def test_ordinary_durations_draw_no_warning(way):
    spec, rows = WAYS[way]
    controller = Controller(**spec, precision={"absolute": 0.04})
    status = controller.update(np.column_stack(rows(*with_a_gap(1, gap=0, n=50_000))))
    assert (status.state, status.warnings) == ("converged", [])


def test_a_published_rule_warns_of_one_long_duration():
    controller = Controller(estimand="time_average", method="batch_means", warmup=0)
    assert "uneven_weights" in codes(controller.update(np.column_stack(with_a_gap(1))))


def noise(mean, sd, n=20_000):
    return np.random.default_rng(2).normal(mean, sd, n)


def to_digits(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
@pytest.mark.parametrize(
    ("values", "estimand", "step"),
    [
        (to_digits(noise(1000.003, 0.0015), 6), "mean", "0.01"),  # finer steps below 1000
        (to_digits(noise(-999.9995, 0.0015), 6), "mean", "0.01"),
        (to_digits(noise(11.01, 1), 3), MEDIAN, "0.1"),
        (noise(1000.003, 0.0015).round(2), "mean", "0.01"),
        (noise(1000.001, 0.0015).round(2), "mean", "0.01"),  # its first hundreds are all 1000
        (noise(-0.253, 0.02).round(1), "mean", "0.1"),
        (noise(1000.00002, 1e-5).astype(np.float32), "mean", "6.1e-05"),
        (noise(5.01, 1).round(1), MEDIAN, "0.1"),
    ],
)
def test_coarse_rounding_draws_a_warning(values, estimand, step, sampling):
    status = Controller(estimand=estimand, sampling=sampling).update(values)
    (warning,) = status.warnings
    assert warning.code == "coarse_rounding"
    assert f"steps of {step}." in warning.message


@pytest.mark.parametrize(
    ("values", "estimand"),
    [
        (noise(1000.003, 0.0015), "mean"),
        (noise(1000.003, 0.02).round(2), "mean"),  # noise this large evens the rounding out
        (noise(1000.3, 0.15).round(), "mean"),
        (noise(0.3, 0.15).round() / 2, "mean"),
        (noise(5, 1).astype(np.float32), "mean"),
        (noise(5.01, 1).round(), MEDIAN),
        (noise(5.01, 1).round(4), MEDIAN),
        (to_digits(np.exp(noise(-1, 2)), 3), MEDIAN),  # coarse only far from the median
        (to_digits(noise(0, 1), 3), "mean"),
    ],
)
def test_exact_values_and_fine_rounding_draw_none(values, estimand):
    assert Controller(estimand=estimand).update(values).warnings == []
