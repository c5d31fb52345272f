"""Stores that a release has written open in every later one. They are never made again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import stoprule
from tests.support.commands import status_of

SAVED = Path(__file__).with_name("stores")
PLANS = {"today": {"beds": 3, "share": 0.5}, "=more, or less": {"beds": 4, "share": 0.25}}
SELECT = {"best": "min", "indifference": 0.5}

calls = []


def day(seed, plan, extra=0):
    calls.append(seed)
    return {"wait": seed % 97 / plan["beds"] / bool(seed % 9) + extra, "seconds": seed % 5}


def long_run(seed, plan):
    calls.append(seed)
    yield from (at * seed % 97 / plan["beds"] for at in range(10**6))


CALLS = {
    "run": lambda **s: [stoprule.run(lambda seed: day(seed, PLANS["today"]), **s)],
    "compare": lambda **s: stoprule.compare(day, PLANS, **s),
    "selections": lambda **s: stoprule.sweep(
        day, PLANS, alternatives=[0, 1], select=SELECT | {"column": "wait"}, **s
    ),
}


def copied(name, folder):
    return shutil.copy(SAVED / f"{name}.csv", folder)


@pytest.mark.parametrize("name", CALLS)
def test_replications_go_on(name, tmp_path):
    store, spec = copied(name, tmp_path), {"on_failure": "skip", "max_observations": 18}
    before = len(pd.read_csv(store))
    calls.clear()
    found = CALLS[name](store=store, model_id="v1", **spec)
    assert 0 < len(calls) == len(pd.read_csv(store)) - before
    whole = CALLS[name](seed=1, **spec)
    assert [(s.n, s.estimate) for s in found] == [(s.n, s.estimate) for s in whole]


def test_finished_runs_are_not_run_again(tmp_path):
    store = copied("long_runs", tmp_path)
    calls.clear()
    found = stoprule.sweep(long_run, PLANS, store=store, model_id="v1", max_observations=500)
    assert (calls, [s.estimate for s in found]) == (
        [],
        pytest.approx([*pd.read_csv(store)["estimate"]]),
    )


def test_the_hashes_of_a_command_its_script_and_its_points_stay_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = copied("command", tmp_path)
    Path("day.sh").write_text("echo wait; echo $(($1 % 7 + $2))\n")
    flags = ["--set", "beds=1,2", "--column", "wait", "--skip-lines", 0, "--max-observations", 5]
    found = status_of("sweep", *flags, "--store", store, "--", "sh", "day.sh", "{seed}", "{beds}")
    assert [(each["n"], each["seed"]) for each in found] == [(5, 1)] * 2
    assert len(pd.read_csv(store)) == 10
