"""A call with a store runs only what is missing, and ends as an unbroken run would."""

import random
import signal
import subprocess
import sys
import tracemalloc
from collections import namedtuple
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import stoprule
from stoprule import InvalidSpec, SimulationFailed, StopruleError
from stoprule.running.seeds import Seeds
from tests.running.logged_models import LOOSE, TIGHT, calls, cost, day, logged, outcome
from tests.support.simulators import autoregressive

SELECT = {"best": "min", "indifference": 0.5}
Day = namedtuple("Day", "wait cost")


def test_an_interrupted_run_goes_on_with_no_seed(store, monkeypatch, capsys):
    monkeypatch.setenv("INTERRUPT_AT", "40")
    first = stoprule.run(logged, store=store, **TIGHT)
    assert (first.state, first.n, len(pd.read_csv(store))) == ("closed", 40, 40)
    assert f"after 40 replications, before the stop. The same call goes on from what {store}" in (
        capsys.readouterr().err
    )
    monkeypatch.delenv("INTERRUPT_AT")
    second = stoprule.run(logged, store=store, **TIGHT)
    assert [seed for seed, _ in calls] == Seeds(first.seed).at(range(len(calls)))
    assert outcome(second) == outcome(stoprule.run(logged, seed=second.seed, **TIGHT))
    assert second.state == "converged"


def test_tightening_runs_only_new_seeds_and_loosening_none(store, server):
    loose = stoprule.run(logged, store=store, seed=1, **LOOSE)
    tight = stoprule.run(logged, store=store, **TIGHT)
    assert len(calls) == len(set(calls)) == len(pd.read_csv(store)) == tight.received
    before = store.read_bytes(), len(calls)
    assert outcome(stoprule.run(logged, store=store, server=server.url, **LOOSE)) == outcome(loose)
    assert (store.read_bytes(), len(calls)) == before
    assert outcome(tight) == outcome(stoprule.run(logged, seed=1, **TIGHT))


def test_other_workers_and_rows_in_any_order_with_gaps(store):
    expected = outcome(stoprule.run(logged, seed=1, **TIGHT))
    stoprule.run(logged, store=store, seed=1, processes=2, **TIGHT)
    header, *rows = store.read_text().splitlines(keepends=True)
    random.Random(1).shuffle(rows)
    store.write_text("".join([header, *rows[30:]]))
    calls.clear()
    with ThreadPoolExecutor(3) as threads:
        assert outcome(stoprule.run(logged, store=store, executor=threads, **TIGHT)) == expected
    kept = {int(row.split(",")[1]) for row in rows[30:]}
    assert kept.isdisjoint(seed for seed, _ in calls)
    assert pd.read_csv(store)["replication"].is_unique


def test_another_target_on_kept_outputs(store):
    stoprule.run(day, store=store, seed=1, targets=[{"column": "wait", **TIGHT}])
    made, median = len(calls), {"type": "quantile", "p": 0.5}
    spec = {"targets": [{"column": "cost", "estimand": median, **LOOSE}, {"column": "seed"}]}
    status = stoprule.run(day, store=store, **spec)
    assert len(calls) == made
    assert outcome(status) == outcome(stoprule.run(day, seed=1, **spec))
    with pytest.raises(StopruleError, match="has no 'queue'"):
        stoprule.run(day, store=store, columns=["queue"], **LOOSE)


@pytest.mark.parametrize(
    ("model", "spec", "names"),
    [
        (lambda seed: seed % 7, {}, ["value"]),
        (lambda seed: np.float32(seed % 7 / 3), {"columns": ["a"]}, ["a"]),
        (lambda seed: seed % 2 == 0, {"estimand": "probability"}, ["value"]),
        (lambda seed: (seed % 7, 3 + seed % 2), {"estimand": "ratio"}, ["value_1", "value_2"]),
        (lambda seed: np.array([seed % 7, -0.0]), {"columns": ["a", "b"]}, ["a", "b"]),
        (lambda seed: Day(seed % 7, 1e-300 * seed), {}, ["wait", "cost"]),
        (lambda seed: pd.DataFrame({"a": [seed % 7], "b": [seed / 3]}), {}, ["a", "b"]),
        (
            lambda seed: {"seconds": seed, "output.x": 1 / seed},
            {},
            ["output.seconds", "output.output.x"],
        ),
        (lambda seed: {'a,"b"\nc': seed, "=é": 1 / seed}, {}, ['a,"b"\nc', "'=é"]),
        (
            lambda seed: ("Mo", seed % 7),
            {"columns": ["day", "a"], "targets": [{"column": "a"}]},
            ["day", "a"],
        ),
        (
            lambda seed: seed if seed % 9 else -np.inf,
            {"estimand": {"type": "quantile", "p": 0.5}},
            ["value"],
        ),
    ],
)
def test_every_kind_of_output_comes_back_exactly(model, spec, names, store):
    stoprule.run(model, store=store, seed=1, max_observations=30, **spec)
    status = stoprule.run(model, store=store, max_observations=50, **spec)
    whole = stoprule.run(model, seed=1, max_observations=50, **spec)
    assert outcome(status) == outcome(whole)
    assert [target.name for target in status.targets] == [target.name for target in whole.targets]
    frame = pd.read_csv(store)
    assert (len(frame), list(frame.columns[3 : 3 + len(names)])) == (50, names)


def test_outputs_with_no_names_are_not_kept_under_others(store):
    def model(seed):
        return seed % 7, seed % 5

    stoprule.run(model, store=store, columns=["a", "b"], max_observations=5)
    with pytest.raises(StopruleError, match="in that order"):
        stoprule.run(model, store=store, columns=["b", "a"], max_observations=9)
    assert len(pd.read_csv(store)) == 5


def test_a_new_point_is_all_that_is_run(store):
    stoprule.sweep(logged, [1, 2.5], store=store, seed=1, precision={"absolute": 0.5})
    calls.clear()
    results = stoprule.sweep(logged, [3, 2.5, 1.0], store=store, precision={"absolute": 0.5})
    assert {scale for _, scale in calls} == {3}
    whole = stoprule.sweep(logged, [3, 2.5, 1], seed=results.seed, precision={"absolute": 0.5})
    assert list(map(outcome, results)) == list(map(outcome, whole))
    assert set(pd.read_csv(store)["point"]) == {1, 2.5, 3}


def test_a_selection_resumes_in_mid_round_and_takes_another_alternative(store, monkeypatch):
    monkeypatch.setenv("INTERRUPT_AT", "17")
    spec = {"alternatives": [3, 4, 5], "select": SELECT, "seed": 1}
    assert stoprule.run(cost, store=store, **spec).received == 17
    monkeypatch.delenv("INTERRUPT_AT")
    more = spec | {"alternatives": [4.5, 3, 4, 5]}
    found = [stoprule.run(cost, store=store, **each) for each in (spec, more)]
    assert len(calls) == len(set(calls)) == len(pd.read_csv(store))
    whole = [stoprule.run(cost, **each) for each in (spec, more)]
    assert [(s.selected, s.alternatives) for s in found] == [
        (s.selected, s.alternatives) for s in whole
    ]


def test_without_common_seeds_the_alternatives_cannot_change(store):
    select = SELECT | {"common_random_numbers": False}
    first = stoprule.run(cost, alternatives=[3, 4], select=select, store=store)
    assert outcome(stoprule.run(cost, alternatives=[3, 4], select=select, store=store)) == outcome(
        first
    )
    with pytest.raises(StopruleError, match="seeds depend on the list"):
        stoprule.run(cost, alternatives=[3, 4, 5], select=select, store=store)


def long_run(seed, level):
    logged(seed, level)
    yield from (value + level for value in autoregressive(seed))


def root(seed, level, x):
    return x - level - logged(seed, level + 1) / (level + 1)


@pytest.mark.parametrize(
    ("model", "spec"),
    [
        (long_run, {}),
        (lambda seed, level: long_run(seed, level), {}),
        (root, {"estimand": {"type": "root", "start": 0}}),
    ],
)
def test_a_sweep_keeps_its_finished_runs_and_searches(model, spec, store):
    first = stoprule.sweep(model, [1, 2], store=store, **LOOSE, **spec)
    calls.clear()
    again = stoprule.sweep(model, [2, 1], store=store, **LOOSE, **spec)
    assert (calls, list(again)) == ([], list(first)[::-1])
    stoprule.sweep(model, [1, 7], store=store, **LOOSE, **spec)
    assert len({level for _, level in calls}) == 1
    assert stoprule.sweep(model, [1], store=store, **TIGHT, **spec)[0].interval != first[0].interval
    frame = pd.read_csv(store)
    assert frame["point"].tolist() == [1, 2, 7, 1]
    assert frame["n"][0] == first[0].n


@pytest.mark.parametrize(
    ("model", "spec"),
    [
        (autoregressive, {}),
        (lambda seed: autoregressive(seed), {}),
        ([1.0, 2.0], {}),
        (lambda seed, x: x, {"estimand": {"type": "root", "start": 0}}),
    ],
)
def test_one_long_run_or_search_is_refused(model, spec, store):
    with pytest.raises(InvalidSpec, match="a store takes only replications"):
        stoprule.run(model, store=store, **LOOSE, **spec)
    assert not store.exists()


def test_another_model_seed_or_kind_of_call_is_refused(store):
    stoprule.sweep(logged, {"a": 1}, store=store, seed=1, max_observations=5)
    text, name = store.read_bytes(), pd.read_csv(store)["model_id"][0]
    for call, message in [
        (lambda **s: stoprule.sweep(cost, {"a": 1}, **s), f"another model.*model_id='{name}'"),
        (lambda **s: stoprule.sweep(logged, {"a": 2}, **s), "'a' from when that name stood"),
        (lambda **s: stoprule.sweep(logged, {"a": 1}, seed=2, **s), "with the seed 1, and not 2"),
        (lambda **s: stoprule.sweep(logged, {"a": 1}, model_id="v2", **s), "and not of 'v2'"),
        (lambda **s: stoprule.sweep(logged, [1, 1], **s), "'1' comes twice"),
        (lambda **s: stoprule.run(logged, **s), "is of points, and this call of one model"),
    ]:
        with pytest.raises(StopruleError, match=message):
            call(store=store, max_observations=9)
    assert store.read_bytes() == text
    stoprule.sweep(cost, {"a": 2}, store=store, model_id=name, max_observations=9)
    assert len(calls) == 9


def test_points_that_are_functions_have_the_same_name_next_time(store):
    def points():
        return [lambda value: value, lambda value: -value]

    for _ in range(2):
        stoprule.sweep(lambda s, rule: rule(logged(s)), points(), store=store, max_observations=5)
    assert len(calls) == 10


def test_the_rows_of_a_copied_generator_are_not_kept(store):
    rng = np.random.default_rng(1)
    with pytest.raises(SimulationFailed, match="generator `rng`"):
        stoprule.run(lambda seed: rng.random(), store=store, processes=2, max_observations=99)
    assert not store.exists() or not store.read_bytes()


@pytest.mark.parametrize("processes", [1, 2])
def test_sigterm_keeps_all_that_has_finished_and_ends_the_program(processes, store):
    code = f"""
import os, time, stoprule
from stoprule.running.seeds import Seeds
quick = Seeds(1).at(range(60))
def model(seed):
    os.write(1, b"done\\n" if seed in quick else b"stuck\\n")
    time.sleep(0 if seed in quick else 99)
    return seed
if __name__ == "__main__":
    stoprule.run(model, store={str(store)!r}, seed=1, processes={processes}, max_observations=999)
    print("went on")
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        said = []
        while said.count("stuck\n") < processes:
            said.append(process.stdout.readline() or pytest.fail(process.stderr.read()))
        process.terminate()
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out, "Interrupted" in err) == (128 + signal.SIGTERM, "", True)
    assert len(pd.read_csv(store)) == said.count("done\n")


def test_memory_does_not_grow_with_what_has_been_counted(store, monkeypatch):
    monkeypatch.setattr("stoprule.running.csv_store.file.BLOCK", 1 << 15)
    peaks = []
    for count in (5_000, 50_000):
        stoprule.run(float, store=store, seed=1, max_observations=count)
        tracemalloc.start()
        assert stoprule.run(float, store=store, max_observations=count).n == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 45_000 * 4
