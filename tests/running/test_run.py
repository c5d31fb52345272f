"""`stoprule.run` in this process."""

import itertools
import math
import os
import pickle
import random
import signal
from collections import namedtuple
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest

import stoprule
from stoprule import Controller, InvalidSpec
from stoprule.control.engine import Engine
from stoprule.control.spec import Spec
from stoprule.running.seeds import Seeds
from tests.support.commands import status_of
from tests.support.simulators import autoregressive, replication

PRECISE = {"precision": {"relative": 0.01}, "seed": 1}


def outcome(status):
    return status.state, status.n, status.interval.lower, status.interval.upper


def test_replications_are_counted_in_the_order_of_their_seeds():
    seeds = []
    status = stoprule.run(lambda seed: seeds.append(seed) or replication(seed), **PRECISE)
    assert seeds == Seeds(1).at(range(status.received))
    controller = Controller(sampling="independent", precision={"relative": 0.01})
    assert outcome(status) == outcome(controller.update([*map(replication, seeds)]))
    assert (status.state, status.warnings) == ("converged", [])
    assert status.received < 1.1 * status.n


def test_columns_may_be_those_of_a_frame():
    frame = pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": [4.0, 5.0, 6.0]})
    for values in (frame, frame.to_numpy()):
        status = stoprule.run(values, columns=frame.columns, sampling="independent")
        assert [(target.name, target.estimate) for target in status.targets] == [("a", 2), ("b", 5)]
    with pytest.raises(InvalidSpec, match="max_observations"):
        stoprule.run(replication, columns=frame.columns, max_observations=-1)


def test_without_a_seed_each_run_is_new():
    estimates = {stoprule.run(replication, max_observations=3).estimate for _ in range(3)}
    assert len(estimates) == 3


def test_no_slow_replication_is_started_after_the_stop(monkeypatch):
    monkeypatch.setattr("stoprule.running.tasks.perf_counter", itertools.count().__next__)
    status = stoprule.run(replication, precision={"relative": 0.04}, seed=1)
    assert status.received == status.n


@pytest.mark.parametrize(
    "model",
    [autoregressive, lambda seed: autoregressive(seed), autoregressive(Seeds(1).at(range(1))[0])],
    ids=["generator function", "function that returns one", "generator"],
)
def test_an_iterator_is_one_steady_state_run(model):
    values = list(itertools.islice(autoregressive(Seeds(1).at(range(1))[0]), 20_000))
    expected = Controller(precision={"relative": 0.01}).update(values)
    assert outcome(stoprule.run(model, **PRECISE)) == outcome(expected)
    assert expected.state == "converged"


@pytest.mark.parametrize("kind", [list, iter, np.array, pd.Series])
def test_an_iterable_that_runs_out_is_closed_with_a_forecast(kind):
    values = [*map(replication, range(100))]
    status = stoprule.run(kind(values), sampling="independent", precision={"relative": 0.01})
    assert (status.state, status.n) == ("closed", 100)
    assert status.estimate == pytest.approx(np.mean(values))
    assert status.n_remaining > 1000


def test_a_frame_is_read_by_its_names():
    frame = pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 9]})
    status = stoprule.run(frame, sampling="independent", targets=[{"column": "b"}])
    assert status.estimate == 6


Day = namedtuple("Day", "wait cost")
REUSED = np.zeros(2)


def reusing(seed):
    REUSED[:] = replication(seed), 3
    return REUSED


@pytest.mark.parametrize(
    ("model", "columns"),
    [
        (lambda seed: {"cost": 3, "wait": replication(seed)}, None),
        (lambda seed: Day(replication(seed), 3), None),
        (lambda seed: (replication(seed), 3), ["wait", "cost"]),
        (reusing, ["wait", "cost"]),
        (lambda seed: reusing(seed)[None], ["wait", "cost"]),
        (lambda seed: {"wait": reusing(seed)[:1], "cost": [3]}, None),
        (lambda seed: pd.DataFrame({"cost": [3], "wait": [replication(seed)]}), None),
        (lambda seed: pd.DataFrame(reusing(seed)[None], columns=Day._fields, copy=False), None),
        (
            lambda seed: pl.DataFrame({"day": ["Mo"], "cost": [3], "wait": [replication(seed)]}),
            None,
        ),
        (lambda seed: {"wait": replication(seed), "cost": 3, "a": math.nan, "b": "ok"}, None),
        (lambda seed: {"wait": replication(seed), "cost": 3, f"key {seed % 2}": None}, None),
        (lambda seed: ("Mo", replication(seed), 3, None), ["day", "wait", "cost", "note"]),
        (lambda seed: {"wait": reusing(seed)[0, ...], "cost": 3}, None),
        (lambda seed: Day(reusing(seed)[0, ...], 3), None),
        (lambda seed: [reusing(seed)[0, ...], 3], ["wait", "cost"]),
        (lambda seed: pd.Series(reusing(seed), ["wait", "cost"], copy=False), None),
    ],
)
def test_rows_bring_their_names(model, columns):
    targets = [{"column": "wait", "precision": {"relative": 0.01}}, {"column": "cost"}]
    status = stoprule.run(model, columns=columns, targets=targets, seed=1)
    assert outcome(status) == outcome(stoprule.run(replication, **PRECISE))
    assert status.targets[1].estimate == 3


def test_a_one_row_frame_of_one_column():
    status = stoprule.run(lambda seed: pd.DataFrame({"wait": [replication(seed)]}), **PRECISE)
    assert outcome(status) == outcome(stoprule.run(replication, **PRECISE))


def test_a_quantile_takes_an_infinite_output():
    def capped(limit, seed):
        return limit if seed % 50 == 0 else replication(seed)

    spec = {"estimand": {"type": "quantile", "p": 0.5}, **PRECISE}
    infinite, large = (stoprule.run(partial(capped, limit), **spec) for limit in (math.inf, 1e6))
    assert outcome(infinite) == outcome(large)


def test_a_row_of_a_minimizer_shares_its_seed():
    calls = []

    def cost(seed, x):
        calls.append((seed, x))
        return (x - 3) ** 2 + random.Random(seed).gauss(0, 1) * (1 + x / 10)

    estimand = {"type": "minimizer", "start": 0.0}
    status = stoprule.run(cost, estimand=estimand, precision={"absolute": 0.05}, seed=1)
    assert (status.state, status.estimate) == ("converged", pytest.approx([3], abs=0.1))
    rows = [[x for _, x in row] for _, row in itertools.groupby(calls, lambda call: call[0])]
    assert len(rows) == len({seed for seed, _ in calls}) == status.received
    assert min(len(set(row)) for row in rows) > 1


def test_a_root_of_several_coordinates():
    def field(seed, x):
        return np.subtract(x, [1, -2]) + np.random.default_rng(seed).normal(size=2)

    estimand = {"type": "root", "start": [0, 0]}
    status = stoprule.run(field, estimand=estimand, precision={"absolute": 0.2}, seed=1)
    assert status.estimate == pytest.approx([1, -2], abs=0.4)


def test_ctrl_c_gives_the_result_so_far():
    values = []

    def model(seed):
        if len(values) == 300:
            os.kill(os.getpid(), signal.SIGINT)
        values.append(replication(seed))
        return values[-1]

    status = stoprule.run(model, **PRECISE)
    assert (status.state, status.n) == ("closed", 300)
    assert status.estimate == pytest.approx(np.mean(values))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_waits_for_a_batch_to_be_counted(monkeypatch):
    update, finished = Engine.update, []

    def interrupted(*arguments, **options):
        os.kill(os.getpid(), signal.SIGINT)
        finished.append(update(*arguments, **options))
        return finished[-1]

    monkeypatch.setattr(Engine, "update", interrupted)
    assert stoprule.run(replication, **PRECISE).n == len(finished) == 1


def test_ctrl_c_before_any_output():
    def model(seed):
        raise KeyboardInterrupt

    assert stoprule.run(model, **PRECISE).received == 0


def test_progress_is_a_function_or_a_bar(capsys):
    seen = []
    status = stoprule.run(replication, progress=seen.append, **PRECISE)
    assert outcome(seen[-1]) == outcome(status)
    stoprule.run(replication, **PRECISE)
    assert capsys.readouterr().err == ""
    stoprule.run(replication, progress=True, **PRECISE)
    assert " obs/s" in capsys.readouterr().err


def test_the_result_plots_its_history_and_can_be_pickled():
    status = pickle.loads(pickle.dumps(stoprule.run(replication, **PRECISE)))
    assert isinstance(status, stoprule.Status)
    controller = Controller(sampling="independent", precision={"relative": 0.01})
    controller.update([*map(replication, Seeds(1).at(range(status.n)))])
    checked = [check.n for check in controller.history()]
    assert (len(checked) > 20, checked[-1]) == (True, status.n)
    assert checked in [list(trace.x) for trace in status.plot().data]


@pytest.mark.parametrize(
    "spec",
    [
        {"estimand": {"type": "function", "expression": "b - a"}},
        {"estimand": "mean_vector"},
        {"weights": "a"},
        {"controls": {"a": 10}},
        {"targets": [{"estimand": {"type": "function", "expression": "b"}}]},
    ],
)
def test_a_spec_may_name_the_columns_that_the_model_brings(spec):
    def model(seed):
        return {"a": replication(seed), "b": replication(seed + 1)}

    assert stoprule.run(model, max_observations=30, seed=1, **spec).n == 30


def test_the_spec_is_parsed_once(monkeypatch):
    parse, parsed = Spec.model_validate, []
    monkeypatch.setattr(Spec, "model_validate", lambda fields: parsed.append(1) or parse(fields))
    stoprule.run(replication, max_observations=5)
    stoprule.run(autoregressive, max_observations=5)
    stoprule.sweep(lambda seed, point: seed, [1, 2], max_observations=5)
    assert status_of("run", "--max-observations", 1, "--", "echo", 1)["n"] == 1
    assert len(parsed) == 4


def never(seed):
    raise AssertionError("the model was called")


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (never, {"precision": {"relativ": 0.1}}, "relativ"),
        (never, {"targets": [{"column": "a", "precison": {}}]}, "precison"),
        (never, {"targets": [{"column": "a"}], "columns": ["b"]}, "not one of the columns"),
        (never, {"estimand": "ratio", "method": "chow_robbins"}, "chow_robbins"),
        (never, {"procesess": 2}, "procesess"),
        (never, {"processes": 0}, "processes"),
        (never, {"executor": 4}, "executor"),
        (never, {"seed": 1.5}, "seed"),
        (never, {"server": 8000}, "server"),
        (never, {"estimand": {"type": "root", "start": 0}}, r"simulate\(seed, x\)"),
        (lambda: 1, {}, r"simulate\(seed\), but takes \(\)"),
        (3.5, {}, "not a float"),
        ([1, 2], {"processes": 2}, "one process"),
        (replication, {}, "give a precision"),
    ],
)
def test_bad_arguments_are_named(model, options, message):
    with pytest.raises(InvalidSpec, match=message):
        stoprule.run(model, **options)
