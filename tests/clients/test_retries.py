import asyncio
import uuid
from types import SimpleNamespace

import pytest

from stoprule_client import (
    AsyncClient,
    Client,
    NotFound,
    StopruleError,
    Unavailable,
    _connection,
)
from tests.support.proxy import CUT_REPLY, LOSE_REPLY, LOSE_REQUEST, Answer, in_turn


@pytest.fixture
def pauses(monkeypatch):
    """The client's pauses, on a clock that only they move."""
    pauses = []
    clock = SimpleNamespace(sleep=pauses.append, monotonic=lambda: sum(pauses))
    monkeypatch.setattr(_connection, "time", clock)
    return pauses


@pytest.mark.parametrize(
    "fault", [LOSE_REQUEST, LOSE_REPLY, CUT_REPLY, Answer(502), Answer(503), Answer(429)]
)
def test_every_call_takes_effect_once(client, proxy, fault):
    def despite_the_fault(call, *args, **kwargs):
        proxy.fault = in_turn(fault, fault)
        return call(*args, **kwargs)

    name = uuid.uuid4().hex
    session = despite_the_fault(client.open, name=name, sampling="independent")
    assert len(despite_the_fault(client.sessions, name=name)) == 1
    status = despite_the_fault(session.send, [1, 2, 3])
    assert (status.received, status.duplicate) == (3, fault in (LOSE_REPLY, CUT_REPLY))
    assert despite_the_fault(session.send, [1, 2, 3]).received == 6
    assert despite_the_fault(session.close).state == "closed"
    assert despite_the_fault(session.reopen, precision={"absolute": 0.01}).state == "running"
    proxy.fault = in_turn(fault)
    session.delete()
    with pytest.raises(NotFound):
        session.status()


def test_the_async_client_retries(proxy):
    async def main():
        async with AsyncClient(proxy.url) as client:
            session = await client.open()
            proxy.fault = in_turn(LOSE_REPLY, Answer(503), LOSE_REQUEST)
            return await session.send([1, 2, 3])

    assert asyncio.run(main()).received == 3


def test_pauses_grow_to_a_bound_and_the_wait_is_announced(monitor, proxy, pauses, caplog):
    proxy.fault = in_turn(*[LOSE_REQUEST] * 11)
    assert monitor.send([1]).received == 1
    assert pauses[0] == 0
    assert pauses[:7] == sorted(pauses[:7])
    assert 2.5 <= pauses[-1] <= 5
    assert caplog.text.count("Retrying for up to 30 s") == 1


def test_retry_after_is_obeyed(monitor, proxy, pauses):
    proxy.fault = in_turn(Answer(503, (("Retry-After", "7"),)))
    monitor.send([1])
    assert pauses == [7]


def test_patience_is_short_until_the_server_has_answered(proxy, pauses):
    with Client(proxy.url) as client:
        proxy.fault = lambda request: LOSE_REQUEST
        with pytest.raises(Unavailable, match=f"{proxy.url} .*tried for 3 s"):
            client.open()
        proxy.fault = lambda request: Answer(503, body=b'{"detail": "The disk is full."}')
        with pytest.raises(Unavailable, match=r"tried for 600 s\): The disk is full"):
            client.open()


@pytest.mark.parametrize("fault", [LOSE_REQUEST, LOSE_REPLY])
@pytest.mark.parametrize(
    ("go_on", "received"),
    [
        (lambda session: session.flush(), 2),
        (lambda session: session.send([1.0, 2.0]), 2),
        (lambda session: session.send([7]), 3),
        (lambda session: session.run([7]), 3),
        (lambda session: session.close(), 2),
    ],
    ids=["flush", "same-batch", "next-batch", "run", "close"],
)
def test_a_batch_outlives_an_outage(monitor, proxy, pauses, fault, go_on, received):
    proxy.fault = lambda request: fault
    with pytest.raises(Unavailable):
        monitor.send([1, 2])
    assert (monitor.offset, monitor.pending) == (0, 2)
    proxy.fault = None
    assert go_on(monitor).received == received
    assert (monitor.offset, monitor.pending) == (received, 0)


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (Answer(200, body=b"<html>"), "200 OK, and not as a Stoprule server does"),
        (Answer(500), "500 Internal Server Error"),
        (Answer(308, (("Location", "/elsewhere"),)), "pointing to /elsewhere"),
    ],
)
def test_a_lasting_fault_is_not_retried(monitor, proxy, answer, message):
    proxy.fault = lambda request: answer
    with pytest.raises(StopruleError, match=message):
        monitor.send([1])
    assert (len(proxy.batches()), monitor.pending) == (1, 1)
