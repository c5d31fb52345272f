"""The rules for a quantile, through the Controller."""

import math

import numpy as np
import pytest
from scipy import stats

from benchmarks import quantile_cases as cases
from benchmarks.processes import ar1
from benchmarks.study import covers, measure, run_to_stop
from stoprule import Controller, InvalidSpec, limits
from stoprule.stats import checkpoints, order_statistics
from stoprule.stats.sequential_critical_values import sequential

NAMED = ["sts_area", "batch_quantiles"]
RULES = [{"sampling": "independent"}, {"method": "auto"}, *({"method": name} for name in NAMED)]
every_rule = pytest.mark.parametrize("rule", RULES, ids=lambda rule: next(iter(rule.values())))


def quantile(p, **spec):
    return {"estimand": {"type": "quantile", "p": p}, **spec}


def closed(spec, values):
    controller = Controller(**spec)
    controller.update(values)
    return controller.close()


def waits(n, seed=0):
    return cases.MM1(np.random.default_rng(seed))(n)


def sorted_quantile(values, p):
    return np.sort(values)[math.ceil(round(len(values) * p, 6)) - 1]


def codes(status):
    return {warning.code for warning in status.warnings}


def papers_variance(method, batches, p):
    """Equations (39), about the whole sample's quantile, and (26); and the degrees of freedom."""
    b, m = batches.shape
    if method == "batch_quantiles":
        gaps = [sorted_quantile(each, p) - sorted_quantile(batches.ravel(), p) for each in batches]
        return m * np.square(gaps).sum() / (b - 1), b - 1
    areas = []
    for batch in batches:
        whole = sorted_quantile(batch, p)
        series = [k / m**0.5 * (whole - sorted_quantile(batch[:k], p)) for k in range(1, m + 1)]
        areas.append(np.mean(12**0.5 * np.array(series)))
    return np.mean(np.square(areas)), b


@pytest.mark.parametrize("p", [0.75, 0.99])
@pytest.mark.parametrize("method", NAMED)
def test_a_monitored_interval_is_the_papers(method, p):
    values = waits(100 + 8 * 300)
    status = closed(quantile(p, method={"name": method, "batches": 8}, warmup=100), values)
    variance, freedom = papers_variance(method, values[100:].reshape(8, 300), p)
    assert status.estimate == sorted_quantile(values[100:], p)
    expected = stats.t.ppf(0.975, freedom) * math.sqrt(variance / 2400)
    assert status.interval.half_width == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize(("method", "statistic"), [(NAMED[0], "area"), (NAMED[1], "batch_means")])
def test_a_rule_that_may_stop_takes_the_critical_value_of_its_own_grid(method, statistic):
    spec = quantile(0.75, method={"name": method, "batches": 10}, warmup=0)
    monitored = closed(spec, waits(2000))
    stopping = closed(spec | {"precision": {"relative": 1e-6}}, waits(2000))
    u, t = (
        sequential(statistic, 10, 0.95, checkpoints.COARSE),
        monitored.diagnostics["critical_value"],
    )
    assert t < u < sequential(statistic, 10, 0.95, checkpoints.FINE)
    assert stopping.interval.half_width == pytest.approx(monitored.interval.half_width * u / t)


def test_monitored_replications_get_the_textbook_order_statistics():
    values = np.random.default_rng(0).permutation(np.arange(1.0, 101))
    status = closed(quantile(0.5, sampling="independent"), values)
    assert (status.interval.lower, status.estimate, status.interval.upper) == (40, 50, 61)


def test_auto_maps_the_indicators_error_back_through_the_sample():
    # For a normal AR(1) the indicator of the median has autocorrelations (2/π) asin(φ^k).
    n, values = 1 << 17, ar1(0.8, 0.0, sd=0.6)(np.random.default_rng(0))(1 << 17)
    status = closed(quantile(0.5, warmup=0), values)
    memory = 1 + 4 / math.pi * np.arcsin(0.8 ** np.arange(1, 200)).sum()
    assert status.diagnostics["effective_n"] == pytest.approx(n / memory, rel=0.35)
    reach = 1.96 * math.sqrt(0.25 / status.diagnostics["effective_n"])
    assert np.mean(values <= status.interval.lower) == pytest.approx(0.5 - reach, abs=reach / 50)
    assert np.mean(values <= status.interval.upper) == pytest.approx(0.5 + reach, abs=reach / 50)


@every_rule
@pytest.mark.parametrize(("p", "answer"), [(0.5, 1), (0.9, 2), (0.995, 100)])
def test_discrete_data_stop_on_the_exact_value(rule, p, answer):
    rng = np.random.default_rng(1)
    spec = quantile(p, precision={"relative": 0.05}, max_observations=200_000, **rule)
    status = run_to_stop(spec, lambda n: rng.choice([1.0, 2.0, 100.0], n, p=[0.7, 0.28, 0.02]))
    assert status.state == "converged"
    assert (status.interval.lower, status.estimate, status.interval.upper) == (answer,) * 3
    assert ("quantile_at_atom" in codes(status)) == (rule.get("method") in NAMED)


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_the_atom_of_a_queue_at_zero_stops_at_zero(method):
    spec = quantile(0.1, method=method, precision={"absolute": 0.01}, max_observations=200_000)
    status = run_to_stop(spec, cases.MM1(np.random.default_rng(2)))
    assert (status.state, status.estimate, status.interval.upper) == ("converged", 0, 0)


@every_rule
def test_a_quantile_exactly_at_a_jump_says_so_and_does_not_pick_a_side(rule):
    rng = np.random.default_rng(3)
    spec = quantile(0.5, precision={"relative": 0.05}, max_observations=8192, **rule)
    controller = Controller(**spec)
    status = controller.update(rng.integers(1, 3, 8000))
    assert (status.decision, status.reason) == ("continue", "quantile_at_jump")
    assert (status.interval.lower, status.interval.upper) == (1, 2)


@every_rule
def test_no_interval_comes_before_the_tail_can_have_been_seen(rule):
    values = 10 + np.random.default_rng(0).random(3000)
    status = Controller(**quantile(0.9999, precision={"relative": 0.5}, **rule)).update(values)
    assert (status.decision, status.interval) == ("continue", None)
    assert status.estimate > 10.99
    assert status.n_remaining > 30_000


@pytest.mark.parametrize("method", ["auto", *NAMED])
def test_a_run_that_never_varies_or_never_settles_goes_on(method):
    spec = quantile(0.5, method=method, precision={"relative": 0.5})
    assert Controller(**spec).update(np.full(3000, 4.0)).reason == "no_variation"
    rising = np.arange(3000) + np.random.default_rng(0).normal(1e6, 1, 3000)
    assert Controller(**spec).update(rising).reason == "not_settled"


@every_rule
def test_streams_pool_into_the_quantile_of_all_that_is_past_each_warmup(rule):
    rng = np.random.default_rng(0)
    streams = {name: rng.exponential(size=n) for name, n in [("b", 5000), ("a", 700), ("c", 2001)]}
    controller = Controller(**quantile(0.9, warmup=50, **rule))
    controller.update(np.full(30, 1e6), stream="died in its warm-up")
    for part in range(3):
        for name, values in streams.items():
            values[:50] = 1e6
            controller.update(np.array_split(values, 3)[part], stream=name)
    status = controller.close()
    counted = np.concatenate([values[50:] for values in streams.values()])
    assert (status.estimate, status.n_warmup) == (sorted_quantile(counted, 0.9), 180)
    assert covers(status, math.log(10))


def test_each_streams_own_transient_is_left_out():
    controller = Controller(**quantile(0.99))
    for seed, first in enumerate([200.0, 90.0, 500.0]):
        controller.update(
            ar1(0.98, 0.0, first, 0.199)(np.random.default_rng(seed))(8000), stream=str(seed)
        )
    assert controller.close().estimate == pytest.approx(stats.norm.ppf(0.99), abs=0.4)


def test_targets_read_their_own_columns():
    rows = np.random.default_rng(0).normal([0, 100], 1, (2500, 2))
    wanted = [("a", 0.1), ("b", 0.5), ("b", 0.95)]
    targets = [quantile(p, name=f"{column} {p}", column=column) for column, p in wanted]
    status = closed({"columns": ["a", "b"], "targets": targets, "warmup": 0}, rows)
    expected = [sorted_quantile(rows[:, "ab".index(column)], p) for column, p in wanted]
    assert [target.estimate for target in status.targets] == expected


@every_rule
def test_a_run_too_large_for_memory_gets_the_same_history(rule, monkeypatch):
    def history():
        controller = Controller(**quantile(0.8, precision={"relative": 1e-6}, **rule))
        controller.update(waits(2500))
        return controller.history()

    whole = history()
    monkeypatch.setattr(order_statistics, "IN_MEMORY", 1000)
    assert history() == whole


def test_one_run_declared_independent_is_treated_as_one_run():
    status = closed(quantile(0.5, sampling="independent"), waits(500))
    assert "correlated_observations" in codes(status)
    assert status.diagnostics["effective_n"] < 50


@pytest.mark.parametrize(
    ("spec", "complaint"),
    [
        ({"estimand": "quantile"}, "p: field required"),
        (quantile(0), "greater than 0"),
        (quantile(1 - 1e-12), "too near 0 or 1"),
        (quantile(99), "less than 1"),
        (quantile(0.5, method="sts_area", sampling="independent"), "use method auto"),
        (quantile(0.5, method={"name": "batch_quantiles", "batches": 3}), "at least 4"),
        (quantile(0.5, max_observations=limits.MAX_KEPT_OBSERVATIONS + 1), "250,000,000"),
    ],
)
def test_a_bad_spec_is_refused_with_its_cause(spec, complaint):
    with pytest.raises(InvalidSpec, match=complaint):
        Controller(**spec)


@pytest.mark.parametrize(
    "case",
    [cases.waits(0.5, 0.3), cases.sampled("normal(10, 2)", stats.norm(10, 2), 0.5, 0.1)],
    ids=lambda case: case.name,
)
def test_a_slice_of_the_coverage_study(case):
    result = measure(case, 40)
    assert result.coverage >= 0.85
    assert result.unconverged == 0
    assert result.waste < 4
