"""A failed call of the model names its seed, and all before it are counted."""

import math
import os
import signal
import time
from concurrent.futures import ProcessPoolExecutor

import pytest

import stoprule
from stoprule import SimulationFailed
from stoprule.running.seeds import Seeds
from stoprule_client import Client
from tests.support.simulators import replication

SEEDS = Seeds(1).at(range(2000))
SPEC = {"precision": {"relative": 0.01}, "seed": 1}
FAULTS = {
    "ZeroDivisionError: division by zero": lambda: 1 / 0,
    "gave nan": lambda: math.nan,
    "gave None": lambda: None,
    r"gave \(1, 2\).*one number": lambda: (1, 2),
    "an iterator": lambda: iter([1]),
    "SystemExit: 3": lambda: exit(3),
}
DEATHS = {
    "killed by signal 9": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "exited with code 3": lambda: os._exit(3),
}


def failing_at(place, fault):
    return lambda seed: fault() if seed == SEEDS[place] else replication(seed)


def check(message, fault, place=333, **options):
    with pytest.raises(SimulationFailed, match=f"seed {SEEDS[place]} .*{message}") as caught:
        stoprule.run(failing_at(place, fault), **SPEC, **options)
    error = caught.value
    assert (error.seed, error.status.n) == (SEEDS[place], place)
    if place:
        mean = sum(map(replication, SEEDS[:place])) / place
        assert error.status.estimate == pytest.approx(mean)
    return error


@pytest.mark.parametrize("processes", [1, 2])
@pytest.mark.parametrize("message", FAULTS)
def test_a_bad_replication(message, processes):
    check(message, FAULTS[message], processes=processes)


@pytest.mark.parametrize("message", ["ZeroDivisionError", "gave nan"])
def test_a_bad_first_replication(message):
    check(message, next(FAULTS[key] for key in FAULTS if message in key), place=0)


@pytest.mark.parametrize("message", DEATHS)
def test_a_worker_that_dies(message):
    check(message, DEATHS[message], processes=2)


def test_the_traceback_comes_back():
    assert isinstance(check("", lambda: 1 / 0).__cause__, ZeroDivisionError)
    assert "1 / 0" in check("", lambda: 1 / 0, processes=2).__notes__[0]


def test_the_server_keeps_what_was_counted(server):
    error = check("gave nan", lambda: math.nan, server=server.url)
    with Client(server.url) as client:
        assert client.resume(error.status.id).last.n == 333


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (math.nan, "Its 'wait' is nan"),
        (math.inf, "Its 'wait' is inf"),
        ("long", "a 'wait' that is 'long'"),
        ([1, 2], "2 values of 'wait'"),
    ],
)
def test_a_bad_value_in_a_row_is_named_by_its_key(bad, message, server):
    def model(seed):
        return dict.fromkeys("abcde", math.nan) | {"wait": bad if seed == SEEDS[9] else seed}

    for place in ({}, {"server": server.url}):
        with pytest.raises(SimulationFailed, match=f"seed {SEEDS[9]} gave a row.*{message}"):
            stoprule.run(model, targets=[{"column": "wait"}], max_observations=20, seed=1, **place)


def test_a_value_that_the_rule_refuses():
    method = {"name": "confidence_sequence", "bounds": [0, 20]}
    check("bounds", lambda: 21, method=method)


@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: os._exit(3)])
def test_a_fault_past_the_stop_changes_nothing(fault):
    n = stoprule.run(replication, **SPEC).n
    assert stoprule.run(failing_at(n, fault), processes=2, **SPEC).n == n


def test_an_executor_that_breaks_names_the_first_seed_that_it_lost():
    with ProcessPoolExecutor(2) as pool, pytest.raises(SimulationFailed, match="Broken") as caught:
        stoprule.run(failing_at(333, lambda: os._exit(3)), executor=pool, **SPEC)
    assert SEEDS.index(caught.value.seed) == caught.value.status.n <= 333


def test_a_run_that_raises_keeps_what_it_yielded():
    def model(seed):
        yield from range(100)
        raise ValueError("no servers")

    with pytest.raises(SimulationFailed, match=f"run with seed {SEEDS[0]} raised Val") as caught:
        stoprule.run(model, **SPEC)
    assert caught.value.status.n == 100


@pytest.mark.parametrize("bad", [math.nan, [1, 2]])
def test_a_bad_output_of_a_solver(bad):
    def model(seed, x):
        return bad if seed == SEEDS[0] else x - replication(seed)

    with pytest.raises(SimulationFailed, match=f"seed {SEEDS[0]} at x in"):
        stoprule.run(model, estimand={"type": "root", "start": 0}, **SPEC)


def test_a_kind_of_generator_that_is_not_known_shows_in_the_outputs():
    state = [1]

    def lehmer(seed):
        time.sleep(0.001)
        state[0] = state[0] * 48271 % (2**31 - 1)
        return state[0]

    with ProcessPoolExecutor(2) as pool:
        for place in ({"processes": 2}, {"executor": pool}):
            with pytest.raises(SimulationFailed, match=r"repeats the outputs.*make it inside"):
                stoprule.run(lehmer, precision={"relative": 0.001}, **place)
