"""`stoprule.compare`."""

import math
import random
from collections import Counter
from itertools import islice

import numpy as np
import pandas as pd
import pytest

import stoprule
from stoprule import Controller, InvalidSpec, SimulationFailed
from stoprule.running.seeds import Seeds
from stoprule_client import Client
from tests.support.simulators import autoregressive, replication

PLANS = {"today": 1.0, "a little": 0.98, "a lot": 0.7}
SPEC = {"precision": {"relative": 0.01}, "seed": 1}

calls = []


@pytest.fixture(autouse=True)
def no_calls():
    calls.clear()


def wait(seed, factor):
    calls.append((seed, factor))
    return factor * replication(seed)


def day(seed, factor):
    return {"wait": wait(seed, factor), "arrivals": seed % 17 + 90}


def outcome(results):
    return [(s.state, s.n, [target.interval for target in s.targets]) for s in results]


@pytest.mark.parametrize("measure", ["difference", "ratio"])
def test_it_is_a_session_of_pairs_on_common_seeds(measure):
    def model(seed, shift):
        return replication(seed) + shift * replication(seed + 1)

    (status,) = stoprule.compare(model, [0, 0.2], measure=measure, **SPEC)
    rows = [(model(seed, 0.2), model(seed, 0)) for seed in Seeds(1).at(range(status.received))]
    session = Controller(estimand=measure, sampling="independent", precision=SPEC["precision"])
    expected = session.update(rows)
    assert (status.state, status.n, status.interval) == ("converged", expected.n, expected.interval)


def test_the_baseline_is_run_once_and_a_scenario_stops_by_itself():
    little, lot = results = stoprule.compare(day, PLANS, **SPEC)
    counts = Counter(factor for _, factor in calls)
    assert len(set(calls)) == len(calls)
    assert counts[0.98] < 1.5 * little.n < lot.n <= counts[0.7] == counts[1.0]
    assert (results.points, results.baseline, results.seed) == (["a little", "a lot"], "today", 1)
    assert results["a lot"] is lot
    assert lot.interval.lower < -3 < lot.interval.upper
    untouched = lot.targets[1]
    assert (untouched.name, untouched.estimate, untouched.reason) == (
        "arrivals",
        0,
        "precision_met",
    )
    assert [warning.code for warning in lot.warnings] == ["constant"]


def test_scenarios_take_turns_that_are_reversed():
    stoprule.compare(wait, [1, 2, 3], max_observations=50)
    assert [factor for _, factor in calls] == [1, 2, 3, 3, 2, 1] * 25


def test_the_confidence_is_shared_among_scenarios_and_outputs():
    spec = {"max_observations": 100, "seed": 1}
    joint, alone = (
        stoprule.compare(day, PLANS, simultaneous=each, **spec)[1] for each in (True, False)
    )
    assert (joint.interval.confidence, alone.interval.confidence) == (0.95, 0.95)
    assert joint.diagnostics["marginal_confidence"] == pytest.approx(1 - 0.05 / 4)
    assert joint.interval.half_width / alone.interval.half_width == pytest.approx(
        2.544 / 1.984, 1e-3
    )


def test_the_same_answer_on_workers_and_on_a_server(server):
    expected = outcome(stoprule.compare(day, PLANS, baseline="a little", **SPEC))
    for place in ({"processes": 2}, {"server": server.url}):
        results = stoprule.compare(day, PLANS, baseline="a little", **SPEC, **place)
        assert outcome(results) == expected
    with Client(server.url) as client:
        found = client.resume(results["today"].id).last
    tags = {"study": results.study, "point": "today", "baseline": "a little"}
    assert (found.name, found.tags) == ("today", tags)


def test_a_store_takes_another_scenario_baseline_or_measure_and_serves_a_sweep(tmp_path):
    store = {"store": tmp_path / "study.csv"}
    stoprule.compare(day, dict(islice(PLANS.items(), 2)), **SPEC, **store)
    options = [{}, {"baseline": "a lot"}, {"measure": "ratio"}]
    found = [outcome(stoprule.compare(day, PLANS, **SPEC, **store, **each)) for each in options]
    stoprule.sweep(day, PLANS, **SPEC, **store)
    frame = pd.read_csv(store["store"])
    assert len(calls) == len(set(calls)) == len(frame)
    assert set(frame["scenario"]) == set(PLANS)
    assert found == [outcome(stoprule.compare(day, PLANS, **SPEC, **each)) for each in options]


def run_of(seed, factor):
    calls.append(factor)
    for value in autoregressive(seed):
        yield {"wait": factor * value, "load": value}


@pytest.mark.parametrize("measure", ["difference", "ratio"])
def test_long_runs_are_paired_and_an_untouched_output_stops(measure, tmp_path):
    spec = SPEC | {"measure": measure, "targets": [{"column": "load"}]}
    spec["targets"] = [{"column": "load", "precision": spec.pop("precision")}]
    store = {"store": tmp_path / "s.csv"}
    first = stoprule.compare(lambda seed, factor: run_of(seed, factor), PLANS, **spec)
    assert outcome(stoprule.compare(run_of, PLANS, processes=2, **spec, **store)) == outcome(first)
    calls.clear()
    assert (outcome(stoprule.compare(run_of, PLANS, **spec, **store)), calls) == (
        outcome(first),
        [],
    )
    assert [(s.state, s.estimate) for s in first] == [("converged", measure == "ratio")] * 2


def test_long_runs_end_with_the_shorter():
    (status,) = stoprule.compare(lambda seed, n: iter(range(n)), [70, 50])
    assert (status.state, status.n) == ("closed", 50)


def test_a_threshold_and_a_probability():
    precision = {"threshold": -1, "indifference": 0.1}
    results = stoprule.compare(wait, PLANS, precision=precision, seed=1)
    assert [status.conclusion for status in results] == ["above", "below"]
    late = {"type": "probability", "above": 10}
    (status,) = stoprule.compare(
        wait, [1, 0.8], estimand=late, precision={"absolute": 0.05}, seed=1
    )
    assert status.estimate == pytest.approx(0.1056 - 0.5, abs=0.06)


@pytest.mark.parametrize("bad", [None, {"wait": math.nan}])
def test_a_pair_is_skipped_whole(bad):
    def model(seed, factor):
        return bad if seed % 10 == {1: 0, 2: 1}.get(factor) else {"wait": factor * (seed % 1000)}

    results = stoprule.compare(model, [1, 2, 3], on_failure="skip", max_observations=200, seed=1)
    seeds = Seeds(1).at(range(400))
    for status, factor, failing in zip(results, (2, 3), ((0, 1), (0,)), strict=True):
        kept = [seed % 1000 for seed in seeds if seed % 10 not in failing][:200]
        assert status.estimate == pytest.approx((factor - 1) * np.mean(kept))


@pytest.mark.parametrize("place", [0, 30])
@pytest.mark.parametrize("broken", ["today", "a little"])
def test_a_scenario_fails_alone_and_the_baseline_for_all(broken, place):
    (bad,) = Seeds(1).at([place])

    def model(seed, factor):
        return wait(seed, factor) / ((seed, factor) != (bad, PLANS[broken]))

    spec = SPEC | {"min_observations": 40}
    with pytest.raises(SimulationFailed, match=f"{bad} of the scenario {broken} raised") as caught:
        stoprule.compare(model, PLANS, **spec)
    little, lot = caught.value.status
    assert (little.n, lot.state) == (place, "closed" if broken == "today" else "converged")


def test_a_bad_value_of_the_baseline_is_blamed_on_it():
    with pytest.raises(SimulationFailed, match=r"has a baseline that gave a row.*'a' is inf"):
        stoprule.compare(lambda seed, value: {"a": value}, [math.inf, 1], max_observations=5)


def test_the_table_the_frame_and_the_forest_plot():
    def model(seed, factor):
        return day(seed, factor) | {"noise": random.Random(f"{seed}{factor}").gauss(5, 1)}

    results = stoprule.compare(model, PLANS, max_observations=400, seed=1)
    frame = results.to_frame().set_index(["scenario", "target"])
    row = frame.loc["a lot", "wait"]
    assert row["mean"] - row["baseline_mean"] == pytest.approx(row["estimate"])
    assert row["pairing_gain"] == pytest.approx((1 + 0.7**2) / 0.3**2)
    assert frame.loc[("a lot", "noise"), "pairing_gain"] == pytest.approx(1, abs=0.2)
    lines = [" ".join(line.split()) for line in str(results).splitlines()]
    assert lines[:2] == [
        "2 scenarios against today: 2 exhausted",
        "scenario target mean baseline difference 95% interval pairing saved n state",
    ]
    assert lines[5].startswith(f"a lot wait {row['mean']:.4f} {row['baseline_mean']:.4f} ")
    assert lines[5].endswith("94% 400 exhausted")
    figure = results[1:].plot()
    assert [trace.x[0] for trace in figure.data] == [t.estimate for t in results[1].targets]
    assert figure.layout.xaxis.title.text == "wait: difference from today"
    assert [shape.x0 for shape in figure.layout.shapes] == [0, 0, 0]


@pytest.mark.parametrize(
    ("scenarios", "options", "message"),
    [
        ([1], {}, "at least two"),
        ("ab", {}, "scenarios: give a list"),
        (PLANS, {"baseline": "never"}, "'never' is not one of the scenarios 'today'"),
        (PLANS, {"measure": "share"}, "measure"),
        (PLANS, {"estimand": {"type": "quantile", "p": 0.9}}, "means or of probabilities"),
        (PLANS, {"columns": ["a", "w"], "weights": "w"}, "weights"),
    ],
)
def test_bad_arguments_are_named_before_the_model_runs(scenarios, options, message):
    with pytest.raises(InvalidSpec, match=message):
        stoprule.compare(wait, scenarios, **SPEC, **options)
    assert not calls
