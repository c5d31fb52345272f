import multiprocessing
from functools import partial

import numpy as np
import pytest

from stoprule_client import Client, InvalidSpec, Unavailable, WorkerFailed
from tests.support import simulators
from tests.support.commands import are_gone
from tests.support.proxy import LOSE_REPLY, LOSE_REQUEST

# Python 3.12 warns of a fork while threads run, as the proxy's do.
pytestmark = pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")


@pytest.fixture(autouse=True)
def no_process_is_left():
    before = set(multiprocessing.active_children())  # other tests' servers
    yield
    assert set(multiprocessing.active_children()) <= before


def sent(proxy):
    """Each value sent. A worker that is ended in mid-request sends that batch again."""
    bodies = {request.path: request.body for request in proxy.batches()}  # by stream and offset
    values = np.frombuffer(b"".join(bodies.values()), "<f8")
    proxy.requests.clear()
    return values.tolist()


@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_replications_pool_into_one_stop(client, proxy, monkeypatch, method):
    monkeypatch.setattr(multiprocessing, "Process", multiprocessing.get_context(method).Process)
    session, seen = client.open(sampling="independent", precision={"relative": 0.005}), []
    status = session.run_parallel(simulators.replication, processes=2, seed=1, progress=seen.append)
    assert (status.state, seen[-1]) == ("converged", status)
    assert status.estimate == pytest.approx(10, abs=0.15)
    values = sent(proxy)
    assert len(set(values)) == len(values) >= status.n


def test_seeds_repeat_between_sessions_and_never_within_one(client, proxy):
    def seeds(session, seed):
        assert session.run_parallel(simulators.own_seed, processes=3, seed=seed).state == "running"
        return set(sent(proxy))

    session = client.open()
    first = seeds(session, 1)
    assert len(first | seeds(session, 1) | seeds(session, 2) | seeds(session, None)) == 12
    assert len(session.streams()) == 12
    assert seeds(client.open(), 1) == first


def test_global_generators_differ_between_processes(monitor, proxy):
    np.random.seed(1)  # noqa: NPY002
    monitor.run_parallel(simulators.global_generators, processes=3)
    assert len(set(sent(proxy))) == 6


def test_an_exception_comes_back_with_its_traceback(monitor):
    with pytest.raises(WorkerFailed, match=r"(?s)in raising.*ZeroDivisionError: no servers"):
        monitor.run_parallel(simulators.raising, processes=1)
    assert monitor.status().received == 100


def test_a_death_is_reported(monitor):
    with pytest.raises(WorkerFailed, match="died with exit code 3"):
        monitor.run_parallel(simulators.dying, processes=2)


def test_an_interrupt_delivers_what_each_process_drew(monitor, tmp_path):
    def interrupt_when_both_are_stuck(status):
        if len(list(tmp_path.iterdir())) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        monitor.run_parallel(
            partial(simulators.stuck, tmp_path), processes=2, progress=interrupt_when_both_are_stuck
        )
    assert monitor.status().received == 200


def test_a_child_of_the_simulator_ends_with_the_run(client, tmp_path):
    session = client.open(sampling="independent", max_observations=4)
    session.run_parallel(partial(simulators.starting_a_child, tmp_path / "pids"), processes=2)
    assert are_gone(tmp_path / "pids")


def test_no_processes_is_refused(monitor):
    with pytest.raises(InvalidSpec, match="at least 1"):
        monitor.run_parallel(simulators.replication, processes=0)


@pytest.mark.parametrize("fault", [LOSE_REQUEST, LOSE_REPLY])
def test_what_an_outage_leaves_with_the_workers_is_kept(proxy, tmp_path, fault):
    proxy.fault = lambda request: fault if len(proxy.batches()) > 12 else None
    with Client(proxy.url, retry_for=0) as client:
        session = client.open()
        with pytest.raises((WorkerFailed, Unavailable), match="observations are kept"):
            session.run_parallel(partial(simulators.tallied, tmp_path), processes=2)
        proxy.fault = None
        assert session.pending > 0
        session.flush()
        drawn = [path.stat().st_size for path in tmp_path.iterdir()]
        # A worker may be ended between its tally and its yield.
        assert sum(drawn) - 1 <= session.status().received <= sum(drawn)
        assert session.pending == 0
