"""A server that fails leaves the caller its last status, and the session's id."""

import json
from contextlib import contextmanager

import pytest

import stoprule
from stoprule import SimulationFailed, StopruleError
from stoprule_client import Client
from tests.support.commands import run
from tests.support.proxy import LOSE_REQUEST, Answer, Proxy
from tests.support.simulators import replication

SPEC = {"precision": {"relative": 0.02}, "seed": 1}
FAULTS = {"down": LOSE_REQUEST, "broken": Answer(500), "deleted": Answer(404)}


@contextmanager
def failing(server, fault, begins):
    """A client whose requests fail from the first for which `begins` holds."""
    with Proxy(server.url) as proxy, Client(proxy.url, retry_for=0) as client:
        proxy.fault = lambda _: FAULTS[fault] if begins(proxy.requests) else None
        yield client


def scaled(seed, scale):
    return scale * replication(seed)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_failure_after_the_stop_costs_only_the_history(server, fault):
    seen = []
    with failing(server, fault, lambda _: seen and seen[-1].decision == "stop") as client:
        status = stoprule.run(replication, server=client, progress=seen.append, **SPEC)
    alone = stoprule.run(replication, **SPEC)
    assert (status.state, status.n, status.warnings) == ("converged", alone.n, [])
    assert status.id == seen[0].id is not None
    assert status.plot().data


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sweep_keeps_its_statuses_whichever_request_fails(server, fault, monkeypatch):
    monkeypatch.setattr("stoprule.running.feeders.batch_count", lambda status: 1)
    monkeypatch.setattr("stoprule.running.sources.MAX_TASK_OUTPUTS", 1)
    for good in range(2, 9):  # a look at the server, two openings, four batches, two statuses
        with failing(server, fault, lambda requests, good=good: len(requests) > good) as client:
            try:
                results = stoprule.sweep(scaled, [1, 2], server=client, max_observations=2)
            except StopruleError as error:
                results, message = error.status, str(error)
        assert sum(status.received for status in results) == min(max(good - 3, 0), 4)
        assert [bool(status.id) for status in results] == [True, good > 2]
        assert good >= 7 or results[0].id in message
        for status in results:
            codes = [warning.code for warning in status.warnings]
            assert codes.count("not_delivered") == (status.state == "running")


def test_a_failure_to_close_is_an_error_with_the_status(server):
    with (
        failing(server, "down", lambda requests: "close" in requests[-1].path) as client,
        pytest.raises(StopruleError, match="not available") as caught,
    ):
        stoprule.run([1, 2, 6], sampling="independent", server=client)
    assert (caught.value.status.state, caught.value.status.estimate) == ("running", 3)
    assert caught.value.status.id in str(caught.value)


def test_a_failure_of_the_model_is_not_hidden_by_one_of_the_server(server):
    calls = []

    def model(seed):
        calls.append(seed)
        return 1 / (len(calls) < 2)

    with (
        failing(server, "down", lambda _: len(calls) >= 2) as client,
        pytest.raises(SimulationFailed, match="ZeroDivision") as caught,
    ):
        stoprule.run(model, server=client, **SPEC)
    assert (caught.value.status.received, bool(caught.value.status.id)) == (1, True)


def test_the_command_prints_the_last_status(server):
    with Proxy(server.url) as proxy:
        proxy.fault = lambda _: Answer(500) if len(proxy.batches()) > 1 else None
        flags = ["--relative", "1%", "--json", "--server", proxy.url]
        result = run("run", *flags, "--", "echo", "{seed}")
    status = json.loads(result.stdout)
    assert (result.exit_code, status["received"]) == (1, 1)
    assert "the server failed after 1 replication" in result.stderr
    assert status["id"] in result.stderr.splitlines()[-1]
