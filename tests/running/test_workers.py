"""The same answer wherever the model runs, and wherever it is counted."""

import multiprocessing
import random
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import stoprule
from stoprule.running.seeds import Seeds
from stoprule_client import Client
from tests.support.commands import are_gone
from tests.support.simulators import autoregressive, replication, starting_a_child

CASES = {
    "replications": (lambda seed: replication(seed), {"precision": {"relative": 0.01}}),
    "a root": (
        lambda seed, x: x - replication(seed),
        {"estimand": {"type": "root", "start": 0}, "precision": {"absolute": 0.3}},
    ),
}


def outcome(status):
    assert status.state == "converged"
    return status.n, status.interval


@pytest.fixture(scope="module")
def dask():
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("case", CASES)
def test_one_seed_gives_one_answer(case, server):
    model, spec = CASES[case]
    expected = outcome(stoprule.run(model, seed=1, **spec))
    with ThreadPoolExecutor(5) as threads, ProcessPoolExecutor(2) as pool:
        places = [{"processes": 2}, {"executor": pool}, {"executor": threads}]
        for place in [*places, {"server": server.url}, {"server": server.url, "processes": 3}]:
            assert outcome(stoprule.run(model, seed=1, **spec, **place)) == expected, place


@pytest.mark.filterwarnings("default")
def test_on_dask(dask):
    model, spec = CASES["replications"]
    expected = outcome(stoprule.run(model, seed=1, **spec))
    assert outcome(stoprule.run(model, seed=1, executor=dask.get_executor(), **spec)) == expected
    expected = outcome(stoprule.run(autoregressive, seed=1, processes=2, **spec))
    assert outcome(stoprule.run(autoregressive, seed=1, executor=dask, **spec)) == expected


@pytest.mark.filterwarnings("default")
def test_dask_refuses_a_generator_from_outside_the_model(dask):
    rng = np.random.default_rng(1)
    with pytest.raises(stoprule.SimulationFailed, match="generator `rng`"):
        stoprule.run(lambda seed: rng.random() < 0.3, executor=dask, max_observations=100)


def test_each_worker_of_a_steady_state_model_is_a_stream(server):
    spec = {"precision": {"relative": 0.01}, "seed": 1}
    status = stoprule.run(autoregressive, processes=2, server=server.url, **spec)
    assert status.estimate == pytest.approx(10, abs=0.2)
    with Client(server.url) as client:
        assert [s.name for s in client.resume(status.id).streams()] == ["run-1", "run-2"]
    with ThreadPoolExecutor(2) as threads, ProcessPoolExecutor(2) as pool:
        for executor in (pool, threads):
            again = stoprule.run(autoregressive, executor=executor, **spec)
            assert outcome(again) == outcome(status)


@pytest.mark.parametrize(("budget", "n"), [(None, 150), (7, 7)])
def test_streams_end_by_themselves_or_at_the_budget(budget, n):
    status = stoprule.run(lambda seed: iter(range(50)), processes=3, max_observations=budget)
    assert status.n == status.received == n


def test_a_slow_replication_keeps_its_place():
    first, others_ran = Seeds(1).at(range(1))[0], threading.Semaphore(0)

    def model(seed):
        if seed != first:
            others_ran.release()
            return 0
        assert all(others_ran.acquire(timeout=60) for _ in range(3))
        return 100

    seen = []
    with ThreadPoolExecutor(4) as threads:
        stoprule.run(model, executor=threads, seed=1, max_observations=20, progress=seen.append)
    assert seen[0].summary.max == 100


def test_a_function_that_cannot_be_imported_reaches_spawned_workers(monkeypatch):
    monkeypatch.setattr(multiprocessing, "Process", multiprocessing.get_context("spawn").Process)
    notebook = {"__name__": "__main__", "random": random}
    exec("def day(seed): return random.Random(seed).gauss(10, 2)", notebook)
    spec = {"precision": {"relative": 0.02}, "seed": 1}
    status = stoprule.run(notebook["day"], processes=2, **spec)
    assert outcome(status) == outcome(stoprule.run(replication, **spec))


def test_forked_workers_do_not_share_the_global_generator():
    np.random.seed(1)  # noqa: NPY002
    status = stoprule.run(lambda _: np.random.random(), processes=2, max_observations=2)  # noqa: NPY002
    assert status.summary.min != status.summary.max


def test_the_stop_does_not_wait_for_a_replication_past_it():
    stuck = Seeds(1).at(range(500))

    def model(seed):
        if stuck.index(seed) >= n:
            threading.Event().wait()
        return replication(seed)

    spec = {"precision": {"relative": 0.1}, "seed": 1}
    n = stoprule.run(replication, **spec).n
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("stoprule.running.sources.MAX_TASK_OUTPUTS", 1)
        assert stoprule.run(model, processes=2, **spec).n == n


def test_a_server_that_refuses_is_found_before_the_model_runs(server):
    with Client(server.url, "wrong") as client, pytest.raises(stoprule.StopruleError, match="key"):
        stoprule.run(lambda seed: 1 / 0, server=client, max_observations=5)


def test_a_child_of_the_model_ends_with_the_run(tmp_path):
    stoprule.run(partial(starting_a_child, tmp_path / "pids"), processes=2, max_observations=4)
    assert are_gone(tmp_path / "pids")


def test_workers_and_their_children_end_if_the_run_is_killed(tmp_path):
    (pids := tmp_path / "pids").touch()
    script = f"echo $$ $PPID >> {pids}; exec sleep 99"
    code = (
        "import stoprule, subprocess\n"
        f"model = lambda seed: subprocess.call(['sh', '-c', {script!r}])\n"
        "if __name__ == '__main__': stoprule.run(model, processes=2, max_observations=9)"
    )
    with subprocess.Popen([sys.executable, "-c", code]) as process:
        while len(pids.read_text().split()) < 4:
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert are_gone(pids)
