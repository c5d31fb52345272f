"""A wait gives way once the target has room for its bound. Each bound is worked out here."""

import itertools

import numpy as np
import pytest
from scipy import stats

import stoprule
from benchmarks.loose_targets import random_walk
from benchmarks.processes import queue_waits, unit_ar1
from stoprule import Controller
from tests.support.pins import exactly, one_look
from tests.support.runs import codes, in_turn, run
from tests.support.worked import auto

MET = "precision_met"
INDEPENDENT = {"sampling": "independent"}
STEP = np.repeat([0, 0, 0, 1], 64)


def noise(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


def reasons_about(bound, values, **spec):
    """At a target just short of this, and just past it."""
    targets = bound * (1 - 1e-6), bound * (1 + 1e-6)
    return tuple(one_look(values, precision={"absolute": each}, **spec)[1] for each in targets)


@pytest.mark.parametrize(
    ("values", "binding"),
    [
        (np.tile(unit_ar1(0.8)(np.random.default_rng(2))(100), 4), 0),
        (noise(256) + 0.5 * STEP, 1),
        (noise(2000), 2),
    ],
    ids=["half-widths", "quarters", "unseen"],
)
def test_a_short_runs_bound(values, binding):
    terms = [
        3 * auto.steady(values, 0.95).half_width,
        2.5 * np.ptp(values.reshape(4, -1).mean(axis=1)),
        0.6 * values.std(ddof=1),
    ]
    assert np.argmax(terms) == binding
    before, after = reasons_about(max(terms), values, warmup=0)
    assert (before in ("too_few_observations", "too_correlated"), after) == (True, MET)


def test_a_drifts_bound_is_wider_and_a_large_drift_has_none():
    slope = np.linspace(0, 1, 512)
    values = noise(512, 1) + 0.5 * slope + 9 * (slope < 0.4)
    kept = values[256:]
    quarters = 2.5 * np.ptp(kept.reshape(4, -1).mean(axis=1))
    bound = 1.4 * max(quarters, 3 * auto.steady(kept, 0.95).half_width)
    assert reasons_about(bound, values) == ("not_settled", MET)
    status, reason = one_look(values + 3 * slope, precision={"absolute": 1e9})
    assert (reason, status.n_remaining) == ("not_settled", None)


@pytest.mark.parametrize(("n", "reason"), [(127, "too_few_observations"), (128, MET)])
def test_no_bound_is_trusted_before_128_observations(n, reason):
    assert one_look(noise(n), warmup=0, precision={"absolute": 1e9})[1] == reason


@pytest.mark.parametrize(
    ("values", "binding"),
    [
        (stats.lognorm.ppf((np.arange(200) + 0.5) / 200, 1), "terms"),
        (stats.gamma.ppf((np.arange(60) + 0.5) / 60, 0.6), "median"),
        (stats.gamma.ppf((np.arange(80) + 0.5) / 80, 0.4), "most skew"),
        (stats.lognorm.ppf((np.arange(25) + 0.5) / 25, 0.5), "least skew"),
        (stats.gamma.ppf((np.arange(20) + 0.5) / 20, 16), "least size"),
        (stats.expon.ppf((np.arange(16) + 0.5) / 16), "most"),
    ],
)
def test_the_bound_of_too_few_replications(values, binding):
    values = np.random.default_rng(1).permutation(values)[: 120 if binding == "terms" else None]
    n, median = len(values), np.sort(values)[len(values) // 2]
    by_median, skew = 3 * (values.mean() - median) / (median - values.min()), stats.skew(values)
    skews = {"least skew": 0.75 * skew, "median": by_median, "most skew": 1.5 * skew}
    kept = sorted(skews, key=skews.get)[1]
    factors = {
        "terms": 1 + 8 * stats.kurtosis(values, fisher=False) / n,
        "least size": 50 / n,
        kept: np.ceil(14 + 55 * skews[kept]) / n,
    }
    factor = min(max(factors.values()), 3.5)
    assert factor == (3.5 if binding == "most" else factors[binding])
    bound = factor * stats.t.isf(0.025, n - 1) * stats.sem(values)
    assert reasons_about(bound, values, **INDEPENDENT) == ("too_few_observations", MET)


def test_replications_with_long_tails_on_both_sides_have_no_bound():
    spec = {"precision": {"absolute": 1e9}, **INDEPENDENT}
    assert one_look(np.r_[noise(20, 1), 9], **spec)[1] == MET
    assert one_look(np.r_[-9, noise(20, 1), 9], **spec)[1] == "too_few_observations"


def test_outliers_on_a_light_tail_have_a_bound_and_a_heavy_tail_has_none():
    spec = {"precision": {"absolute": 1e9}, **INDEPENDENT}
    outliers = noise(60) + np.resize([400, *[0] * 19], 60)
    status, reason = one_look(outliers, **spec)
    assert (reason, codes(status)) == (MET, ["heavy_tail"])
    power_law = np.random.default_rng(0).permutation(np.linspace(0.001, 1, 400)) ** -1.5
    assert one_look(power_law, **spec)[1] == "heavy_tail"


@pytest.mark.parametrize("process", [random_walk, queue_waits(1.2)])
def test_a_run_that_is_mostly_drift_stops_at_no_target(process):
    ends = [run(process, seed, 8000, precision={"absolute": 1e9}) for seed in range(10)]
    assert [end.state for end in ends] == ["exhausted"] * 10


ROWS = 10 + noise(3 * 3000).reshape(-1, 3)
PAIRS = {"columns": ["a", "b"]}


@pytest.mark.parametrize(
    ("spec", "rows", "truth"),
    [
        ({}, ROWS[:, 0], 10),
        ({"estimand": "ratio"}, ROWS[:, :2] * [10, 1], 10),
        ({"estimand": {"type": "function", "expression": "a - b"}, **PAIRS}, ROWS[:, :2], 0),
        ({"estimand": "time_average"}, ROWS[:, :2], 10),
        ({"estimand": {"type": "quantile", "p": 0.5}}, ROWS[:, 0], 10),
        ({"estimand": "mean_vector", **PAIRS}, ROWS[:, :2], [10, 10]),
        ({"period": 4}, ROWS[:, 0], 10),
    ],
    ids=["mean", "ratio", "function", "time average", "quantile", "vector", "period"],
)
def test_a_loose_target_stops_early_with_the_target_as_its_half_width(spec, rows, truth):
    status = Controller(precision={"absolute": 2}, **spec).update(rows)
    assert (status.state, status.n < 600, status.interval.half_width) == ("converged", True, 2)
    assert np.all(np.less(status.interval.lower, truth) & np.less(truth, status.interval.upper))
    assert "widened from" in status.message
    assert Controller(precision={"absolute": 0.3}, **spec).update(rows).state == "running"


def test_a_probabilitys_wide_interval_stays_within_0_and_1():
    estimand = {"type": "probability", "above": 0.7}
    status = Controller(estimand=estimand, precision={"absolute": 0.4}).update(noise(2000))
    assert (status.state, status.interval.lower) == ("converged", 0)
    assert status.interval.upper == exactly(status.estimate + 0.4)


def test_a_far_threshold_is_decided_early_and_a_near_one_is_not():
    far, near = (Controller(precision={"threshold": at}).update(ROWS[:, 0]) for at in (7, 9.7))
    assert (far.conclusion, far.n < 400, near.state) == ("above", True, "running")
    assert 7 < far.interval.lower <= far.estimate - 0.5


def test_streams_that_differ_by_far_less_than_the_target_stop():
    streams = {name: noise(2000, at) + 0.3 * at for at, name in enumerate("ab")}
    spec = {"min_observations": 4000, "warmup": 0}
    assert in_turn(streams, 250, precision={"absolute": 3}, **spec).state == "converged"
    assert in_turn(streams, 250, precision={"absolute": 0.7}, **spec).reason == "streams_disagree"


def test_two_short_chains_stop_at_a_loose_target():
    draws = noise(2000).reshape(2, -1)
    loose, tight = (stoprule.analyze({"x": draws}, precision={"absolute": a}) for a in (1, 0.3))
    assert (loose.state, tight.state) == ("converged", "closed")


def test_a_loose_target_never_holds_back_a_tight_one():
    rng = np.random.default_rng(3)
    rows = np.column_stack([rng.normal(10, 1, 400), rng.lognormal(0, 1, 400)])
    tight = {"column": "a", "precision": {"absolute": 0.3}}
    loose = {"column": "b", "precision": {"absolute": 9}}
    spec = {"simultaneous": False, **PAIRS, **INDEPENDENT}
    both, alone = (Controller(targets=t, **spec).update(rows) for t in ([tight, loose], [tight]))
    assert (both.state, both.n) == ("converged", alone.n)


def test_the_stop_that_a_guard_releases_is_widened_and_later_ones_are_not():
    spec = {"precision": {"absolute": 0.3}, "warmup": 0}
    released = Controller(**spec).update(noise(9000, 1))
    assert (released.n, released.interval.half_width) == (4096, 0.3)
    later = Controller(min_observations=8000, **spec).update(noise(9000, 1))
    assert later.interval.half_width == exactly(auto.steady(noise(8000, 1), 0.95).half_width)


def test_a_published_rule_and_a_time_scale_give_no_way():
    ramp = noise(4000) + np.linspace(0, 1.2, 4000)
    spec = {"precision": {"absolute": 9}}
    assert [one_look(ramp, method=m, **spec)[1] for m in ("auto", "batch_means")] == [
        MET,
        "not_settled",
    ]
    assert Controller(time_scale=50, warmup=0, **spec).update(noise(3000)).n >= 2000


def test_a_wait_says_what_it_saw_its_size_and_the_option():
    values = noise(2000)
    message = Controller(precision={"absolute": 0.2}, warmup=0).update(values).message
    size = f"{0.6 * values.std(ddof=1):.3g}"
    for part in ("2,000 of at least 4,000", f"off by {size}", "allows 0.2.", "time_scale"):
        assert part in message


@pytest.mark.parametrize(
    ("spec", "said", "unsaid"),
    [
        (INDEPENDENT, "an event rarer", "drift|change"),
        ({"estimand": {"type": "quantile", "p": 0.5}}, "a change slower", "event"),
        ({"estimand": {"type": "quantile", "p": 0.5}, **INDEPENDENT}, "independent", "event"),
    ],
)
def test_a_stop_assumes_only_what_applies(spec, said, unsaid):
    assumes = Controller(precision={"absolute": 2}, **spec).update(noise(2000)).assumes
    assert said in assumes
    assert not any(word in assumes for word in unsaid.split("|"))


def test_the_forecast_of_replications_moves_steadily():
    jumps = []
    for seed in range(10):
        controller = Controller(precision={"relative": 0.25}, **INDEPENDENT)
        values = np.random.default_rng(seed).exponential(size=30)
        ends = [s.n + s.n_remaining for s in map(controller.update, values) if s.n >= 8]
        jumps += [max(a / b, b / a) for a, b in itertools.pairwise(ends)]
    assert max(jumps) < 1.35


def test_a_new_precision_has_a_forecast_of_its_own():
    controller = Controller(precision={"absolute": 0.1}, **INDEPENDENT)
    before = controller.update(noise(100)).n_remaining + 100
    after = controller.reopen(precision={"absolute": 0.01}).n_remaining + 100
    assert after == pytest.approx(100 * before, rel=0.25)


def test_a_drift_that_is_small_beside_the_target_does_not_refute_a_stop():
    values = noise(20_000) + np.linspace(0, 0.5, 20_000)
    result = stoprule.analyze(values, precision={"absolute": 2})
    assert "not settled" in result.whole_input.message
    assert (result.state, result.n < 300) == ("converged", True)
    assert "stop_contradicted" not in codes(result)
