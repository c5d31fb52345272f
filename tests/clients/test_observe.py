"""`observe`, on a Controller and on a session."""

import asyncio
import math
import time

import numpy as np
import pytest

from stoprule import Controller
from stoprule_client import AsyncClient, Client

NORMAL = np.random.default_rng(1).normal(10, 2, 20_000)
SPEC = {"sampling": "independent", "precision": {"relative": 0.005}}


@pytest.fixture(params=["controller", "session"])
def start(request):
    if request.param == "controller":
        return Controller
    return request.getfixturevalue("client").open


def status_of(session):
    return session.status if isinstance(session, Controller) else session.status()


def test_it_stops_where_update_does(start):
    session, expected = start(**SPEC), Controller(**SPEC).update(NORMAL)
    calls = next(at for at, value in enumerate(NORMAL, 1) if session.observe(value))
    assert session.observe(1e6) is True
    status = status_of(session)
    assert (status.state, status.n, status.received) == ("converged", expected.n, calls)
    assert status.interval.lower == pytest.approx(expected.interval.lower, rel=1e-12)
    assert calls < 1.2 * status.n


def test_every_other_call_counts_what_is_held_back(start):
    session = start(sampling="independent")
    for value in range(1, 101):
        assert session.observe(value) is False
    assert status_of(session).received == 100
    session.observe(np.float32(101))
    session.observe(np.int64(102))
    assert session.close().estimate == 51.5
    assert session.observe(0) is True
    session.reopen()
    assert session.observe(True) is False
    assert status_of(session).received == 103


def test_rows_are_copied_and_matched_by_name(start):
    session, row = start(columns=["a", "b"], estimand="mean_vector"), [0, 0]
    for row[0], row[1] in [(1, 10)] * 20 + [(3, 30)] * 20:
        session.observe(row)
    session.observe({"B": 20, "a": 2})
    assert status_of(session).summary.mean == pytest.approx([2, 20])


@pytest.mark.parametrize("bad", [math.nan, np.float32("inf"), 10**400, None, "1", (1, 2), []])
def test_a_bad_value_is_refused_at_once_and_alone(start, bad):
    session = start()
    for value in range(50):
        session.observe(value)
    with pytest.raises(ValueError, match="The observation"):
        session.observe(bad)
    session.observe(50)
    assert status_of(session).received == 51


def test_a_quantile_takes_an_infinity(start):
    session = start(sampling="independent", estimand={"type": "quantile", "p": 0.5})
    for value in [-math.inf, *range(99), math.inf]:
        session.observe(value)
    assert (session.close().n, status_of(session).estimate) == (101, 49)


def test_a_value_that_the_rule_refuses_costs_none_before_it(start):
    session = start(
        sampling="independent", method={"name": "confidence_sequence", "bounds": [0, 1]}
    )

    def observe_all():
        for value in [0.5] * 300 + [2.0]:
            session.observe(value)
        status_of(session)

    with pytest.raises(ValueError, match="bounds"):
        observe_all()
    assert status_of(session).received == 300


def test_a_slow_model_hears_of_the_stop_at_once(start, monkeypatch):
    clock = iter(range(int(time.monotonic()) + 10, 10**12, 10))
    monkeypatch.setattr("stoprule_client._observing.monotonic", lambda: next(clock))
    session = start(sampling="independent", precision={"relative": 0.05})
    calls = next(at for at, value in enumerate(NORMAL, 1) if session.observe(value))
    assert calls == status_of(session).n


def test_closing_a_client_sends_what_is_held_back(server):
    async def observe_async():
        async with AsyncClient(server.url) as client:
            session = await client.open()
            for value in range(100):
                await session.observe(value)
        return session.id

    with Client(server.url) as client:
        session = client.open()
        for value in range(100):
            session.observe(value)
    with Client(server.url) as client:
        assert client.resume(session.id).offset == 100
        assert client.resume(asyncio.run(observe_async())).offset == 100
