"""`max_seconds`, `timeout` and `on_failure`."""

import itertools
import math
import os
import random
import re
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import suppress

import pandas as pd
import pytest

import stoprule
from stoprule import Controller, InvalidSpec, SimulationFailed
from stoprule.running.deadline import DeadlineGate
from stoprule.running.seeds import Seeds
from tests.support.simulators import autoregressive, replication

SEEDS = Seeds(1).at(range(3000))
NEVER = {"precision": {"relative": 1e-9}, "seed": 1}
SKIP = {"precision": {"relative": 0.02}, "seed": 1, "on_failure": "skip"}


def hanging_at(place, hang=lambda: time.sleep(99)):
    return lambda seed: (seed == SEEDS[place] and hang()) or replication(seed)


def spin():
    for _ in range(10**10):
        with suppress(Exception):
            pass


@pytest.mark.parametrize("processes", [1, 2])
def test_the_time_runs_out_in_mid_replication_and_only_a_prefix_counts(processes, capsys):
    status = stoprule.run(hanging_at(1), max_seconds=1.5, processes=processes, **NEVER)
    assert (status.state, status.reason, status.n) == ("exhausted", "budget_exhausted", 1)
    assert status.message.startswith("The budget of 1.5 seconds ran out.")
    assert (signal.getitimer(signal.ITIMER_REAL)[0], capsys.readouterr().err) == (0, "")


def test_time_ends_a_long_run_a_sweep_and_a_run_off_the_main_thread(server):
    assert stoprule.run(autoregressive, max_seconds=0.2, server=server.url).state == "exhausted"
    results = stoprule.sweep(
        lambda seed, sd: sd * replication(seed),
        [1e-9, 1e9],
        max_seconds=1,
        precision={"absolute": 1},
    )
    assert [status.state for status in results] == ["converged", "exhausted"]
    with ThreadPoolExecutor(1) as thread:
        status = thread.submit(stoprule.run, replication, max_seconds=0.1).result()
    assert (status.state, status.n > 0) == ("exhausted", True)


def test_time_that_is_not_needed_changes_nothing():
    spec = {"precision": {"relative": 0.02}, "seed": 1}
    status = stoprule.run(replication, max_seconds=600, processes=2, **spec)
    assert status.interval == stoprule.run(replication, **spec).interval


def test_half_a_result_from_a_model_that_hides_its_interrupt_is_not_counted(tmp_path):
    def hang():
        with suppress(BaseException):
            time.sleep(99)

    for processes in (1, 2):
        store = tmp_path / f"{processes}.csv"
        options = {"max_seconds": 1, "processes": processes, "store": store}
        assert stoprule.run(hanging_at(1, hang), **options, **NEVER).n == 1
        assert 1 not in set(pd.read_csv(store)["replication"])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGALRM])
def test_no_interrupt_is_raised_inside_an_executors_code(number, monkeypatch):
    finished = []

    def interrupted(*arguments):
        signal.raise_signal(number)
        finished.append(wait(*arguments))

    monkeypatch.setattr("stoprule.running.workers.wait", interrupted)
    with ThreadPoolExecutor(2) as threads:
        status = stoprule.run(replication, executor=threads, max_seconds=600, **NEVER)
    assert (len(finished), status.decision) == (1, "stop")


def test_the_time_may_run_out_at_any_line():
    def run_until(line):
        lines, made = itertools.count(), []

        def trace(frame, event, argument):
            if made and event == "line" and next(lines) == line:
                sys.settrace(None)
                signal.raise_signal(signal.SIGALRM)
            return trace if frame.f_globals.get("__package__") == "stoprule.running" else None

        def model(seed):
            made.append(replication(seed))
            return made[-1]

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            return stoprule.run(model, max_seconds=600, max_observations=10**4, **NEVER), made
        finally:
            sys.settrace(before)

    for line in range(800):
        status, made = run_until(line)
        assert status.message.startswith("The budget of 600 seconds ran out.")
        if status.n or len(made) > 1:  # the session opens after the first
            assert len(made) - 1 <= status.n <= len(made)
            assert status.estimate == pytest.approx(sum(made[: status.n]) / status.n)


def counted_by_a_deadline(rng, workers, gated):
    """On a simulated clock. A replication's result is its time."""

    class Clock:
        seconds_left = 10.0

    gate, free, ends = DeadlineGate(Clock, workers), [0.0] * workers, []
    while min(free) < 10:
        free.sort()
        free[0] += (seconds := rng.expovariate(1))
        ends.append((free[0], seconds))
    counted = []
    for end, seconds in sorted(each for each in ends if each[0] < 10):
        Clock.seconds_left = 10 - end
        gate.note(seconds)
        for done, first in ends[len(counted) :]:
            if done > end or (gated and not gate.admits(first)):
                break
            counted.append(first)
    return sum(counted) / len(counted) if counted else None


@pytest.mark.parametrize(("gated", "bias"), [(True, 0), (False, -0.03)])
def test_the_gate_removes_the_bias_of_the_prefix(gated, bias):
    rng = random.Random(1)
    means = [mean for _ in range(3000) if (mean := counted_by_a_deadline(rng, 8, gated))]
    assert sum(means) / len(means) - 1 == pytest.approx(bias, abs=0.012)


@pytest.mark.parametrize(
    ("place", "hang"),
    [
        ("here", lambda: time.sleep(99)),
        ("here", lambda: re.match("(a+)+b", "a" * 99)),
        ("here", lambda: sum(itertools.repeat(1, 10**13))),
        ("processes", spin),
        ("threads", spin),
        ("executor", lambda: time.sleep(99)),
    ],
)
def test_a_replication_that_hangs_fails(place, hang):
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as pool:
        options = {
            "here": {},
            "processes": {"processes": 2},
            "threads": {"executor": threads},
            "executor": {"executor": pool},
        }[place]
        with pytest.raises(SimulationFailed, match=f"{SEEDS[40]} was still run.* 0.7 s") as caught:
            stoprule.run(hanging_at(40, hang), timeout=0.7, **options, **NEVER)
    assert caught.value.status.n == 40


def unreliable(seed):
    if seed % 20 == 0:
        raise ValueError("no beds")
    return {1: None, 2: math.nan, 3: {"wait": math.nan}}.get(seed % 20, {"wait": replication(seed)})


@pytest.mark.parametrize("first", [1, 14, 25])
def test_failures_are_skipped_counted_and_kept(first, server, tmp_path):
    seeds, spec = Seeds(first).at(range(3000)), SKIP | {"seed": first}
    good = [seed for seed in seeds if seed % 20 > 3]
    expected = Controller(sampling="independent", precision=SKIP["precision"])
    expected = expected.update([*map(replication, good)])
    skipped = seeds.index(good[expected.n - 1]) + 1 - expected.n
    store = {"store": tmp_path / "s.csv"}
    for place in ({}, {"processes": 2, **store}, store, {"server": server.url}):
        status = stoprule.run(unreliable, **spec, **place)
        assert (status.n, status.interval) == (expected.n, expected.interval)
        (warning,) = status.warnings
        assert (warning.code, status.diagnostics[warning.code]) == ("replications_skipped", skipped)
        assert warning.message.startswith(f"{skipped} of {skipped + expected.n} replications")
    frame = pd.read_csv(store["store"])
    assert frame["replication"].is_unique
    assert "failed: raised ValueError: no beds" in set(frame["run_status"])
    with pytest.raises(SimulationFailed, match=r"line \d+ of the store|is nan"):
        stoprule.run(unreliable, **spec | {"on_failure": "raise"}, **store)


def test_a_hang_and_a_death_are_skipped_too():
    def model(seed):
        return hanging_at(9)(seed) if seed != SEEDS[30] else os._exit(3)

    status = stoprule.run(model, timeout=0.7, **SKIP | {"precision": None}, max_observations=50)
    kept = [replication(seed) for at, seed in enumerate(SEEDS[:52]) if at not in (9, 30)]
    assert (status.n, status.estimate) == (50, pytest.approx(sum(kept) / 50))


@pytest.mark.parametrize("first_good", [0, 5])
def test_a_model_that_always_fails_is_not_skipped_for_ever(first_good):
    with pytest.raises(SimulationFailed, match=r"ZeroDivision.*50 failures in a row"):
        stoprule.run(lambda seed: seed / (seed in SEEDS[:first_good]), **SKIP)


def test_a_selection_and_a_search_skip():
    def cost(seed, a):
        return a + replication(seed) / bool((seed + a) % 7)

    select = {"best": "min", "indifference": 0.5}
    found = [
        stoprule.run(cost, alternatives=[2, 1], select=select, on_failure="skip", seed=1, **place)
        for place in ({}, {"processes": 2})
    ]
    assert (found[0].selected, found[0].alternatives) == ("1", found[1].alternatives)
    estimand = {"type": "root", "start": 0}
    root = stoprule.run(lambda seed, x: x - cost(seed, 0), estimand=estimand, **SKIP)
    assert root.estimate == pytest.approx([10], abs=0.5)
    assert all("replications_skipped" in status.diagnostics for status in (*found, root))


@pytest.mark.parametrize("processes", [1, 2])
def test_a_point_that_fails_costs_the_others_nothing(processes, capsys):
    def model(seed, point):
        return replication(seed) / point

    spec = {"precision": {"relative": 0.02}, "seed": 1, "processes": processes}
    with pytest.raises(SimulationFailed, match="at the point 0 raised") as caught:
        stoprule.sweep(model, [0, 1, 2], **spec)
    assert "The others go on." in capsys.readouterr().err
    for failed, *rest in caught.value.status, stoprule.sweep(model, [0, 1, 2], **spec | SKIP):
        assert (failed.reason, "ZeroDivisionError" in failed.message) == (
            "replication_failed",
            True,
        )
        assert [s.interval for s in rest] == [
            s.interval for s in stoprule.sweep(model, [1, 2], **spec)
        ]


def test_the_result_has_the_seed_that_repeats_it():
    status = stoprule.run(replication, max_observations=5)
    assert stoprule.run(replication, max_observations=5, seed=status.seed) == status
    assert status.to_dict()["seed"] == status.seed


def test_the_bar_shows_the_time_left(capsys, monkeypatch):
    monkeypatch.setattr("stoprule.running.progress_bar.REDRAW_SECONDS", 0)
    stoprule.run(replication, precision={"relative": 0.02}, progress=True)
    assert re.search(r"\d\d:\d\d left", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (replication, {"max_seconds": 0}),
        (replication, {"max_seconds": "1h"}),
        (replication, {"timeout": math.nan}),
        (replication, {"on_failure": "ignore"}),
        (replication, {"store": 3}),
        (replication, {"model_id": "v1"}),
        (autoregressive, {"timeout": 5}),
        (lambda seed: autoregressive(seed), {"on_failure": "skip"}),
    ],
)
def test_a_bad_option_is_named(model, options):
    with pytest.raises(InvalidSpec, match=f"^{next(iter(options))}: "):
        stoprule.run(model, **options, **NEVER)
