"""`stoprule serve` as real processes: several workers, a kill, a restart and a shutdown."""

import json
import os
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from stoprule import Controller
from tests.support.api import Api, autoregressive, ok
from tests.support.servers import Server

STEADY = autoregressive(60_000)
CASES = {
    "mean": ({"precision": {"relative": 0.01}}, STEADY),
    "quantile": (
        {"estimand": {"type": "quantile", "p": 0.9}, "precision": {"relative": 0.012}},
        STEADY,
    ),
    "replications": (
        {"sampling": "independent", "precision": {"relative": 0.025}},
        autoregressive(2000, phi=0),
    ),
}


def outcome(status):
    return {key: status[key] for key in ("state", "n", "n_warmup", "estimate", "interval")}


def by_controller(spec, data):
    status = Controller(**spec).update(data).model_dump()
    assert status["state"] == "converged"
    return outcome(status)


def finish(api, session, data, size, start=0):
    for offset in range(start, len(data), size):
        status = api.feed(session, data[offset : offset + size], offset=offset)
        if status["decision"] == "stop":
            break
    return outcome(status)


@pytest.mark.parametrize(
    ("case", "size"), [("replications", 1), *((case, n) for case in CASES for n in (997, 60_000))]
)
def test_any_batching_stops_where_the_controller_does(api, case, size):
    spec, data = CASES[case]
    assert finish(api, api.open(**spec), data, size) == by_controller(spec, data)


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def two_workers(request, new_database):
    with Server(new_database(request.param), workers=2, args=["--log-level=debug"]) as server:
        yield server


def logged(server):
    """Every line of the log is one JSON object."""
    return [json.loads(line) for line in server.log().splitlines()]


def test_32_clients_on_two_workers_lose_nothing(two_workers):
    data = np.random.default_rng(0).integers(0, 1000, (32, 20, 10))

    def client(batches):
        with Api(two_workers.url) as own:
            own.headers["Connection"] = "close"  # so that any worker may take each request
            return [own.feed(session, batch)["received"] for batch in batches]

    with Api(two_workers.url) as api:
        session = api.open(sampling="independent", precision={"relative": 1e-9})
        with ThreadPoolExecutor(32) as pool:
            counts = np.concatenate(list(pool.map(client, data)))
        status = ok(api.get(session))
        assert "stoprule_observations_total 6400.0" in api.get("/metrics").text
    assert status["received"] == 6400
    assert sorted(counts) == list(range(10, 6401, 10))
    assert status["summary"]["mean"] == pytest.approx(data.mean(), rel=1e-12)
    posts = [line for line in logged(two_workers) if line.get("path") == f"{session}/observations"]
    assert len({line["pid"] for line in posts}) == 2


def test_a_killed_server_goes_on_to_the_same_stop(two_workers, start_server):
    started = []
    with Api(two_workers.url) as api:
        for spec, data in CASES.values():
            expected = by_controller(spec, data)
            session, half = api.open(**spec), expected["n"] // 2 + 1
            assert api.feed(session, data[:half], offset=0)["state"] == "running"
            started.append((session, data, half, expected))
    two_workers.kill()

    with Api(start_server(two_workers.database).url) as api:
        for session, data, half, expected in started:
            assert api.feed(session, data[:half], offset=0)["duplicate"]
            assert finish(api, session, data, 997, half) == expected


def test_shutdown_finishes_the_request_under_way(start_server):
    server = start_server(env={"STOPRULE_ALLOW_HOST": "node7"})
    with Api(server.url) as api:
        session = api.open(name='two\n{"lines": 1}')
    head = "HTTP/1.1\r\nHost: node7\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n"
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(f"POST {session}/observations {head}".encode())
        assert b"100 Continue" in connection.recv(100)
        os.kill(server.pid, signal.SIGTERM)
        for _ in range(6000):
            if "Waiting for connections to close" in server.log():
                break
            time.sleep(0.01)
        connection.sendall(b"[1, 2, 3]")
        with connection.makefile("rb") as reply:
            assert b'"received":3' in reply.read()
    assert server.wait() == 0
    (opened,) = (line for line in logged(server) if line["message"] == "session opened")
    assert (opened["name"], opened["level"]) == ('two\n{"lines": 1}', "info")
