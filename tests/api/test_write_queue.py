"""Requests that wait together share a commit, and none suffers for another."""

import asyncio
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np
import pytest
from sqlalchemy import delete, update

from stoprule import Controller, InvalidBatch, OffsetConflict
from stoprule.api.settings import Settings
from stoprule.api.worker import Worker
from stoprule.api.write_queue import THREADS, WriteQueue
from stoprule.control.spec import parse_spec
from stoprule.store import loaded, queries, schema, sessions, turns
from stoprule.store.database import Database
from stoprule.store.errors import DatabaseUnavailable, DiskFull, NotFound, Overtime, UnreadableState
from stoprule.store.migrate import migrate
from stoprule.store.turns import Address
from tests.support.api import Api, autoregressive, ok, problem, serving
from tests.support.servers import ForkedServer

MEDIAN = {"type": "quantile", "p": 0.5}
PATIENCE = 60


@contextmanager
def prepared(url):
    with Database(url) as store:
        migrate(store)
        store.backend.tune()
        yield store


@pytest.fixture
def store(database):
    with prepared(database) as opened:
        yield opened


@pytest.fixture
def queue(store):
    with closing(WriteQueue(store, PATIENCE)) as opened:
        yield opened


def opened(store, **spec):
    return Address(
        "default", store.write(lambda c: sessions.create(c, "default", parse_spec(spec)))
    )


def received(store, address):
    return store.read(lambda c: queries.record(c, *address)).to_json()["received"]


def feeding(values, **place):
    return lambda engine: engine.update(values, **place)


def together(queue, *changes):
    """Each change's outcome or error. All are in the queue before the first is computed."""
    queued = threading.Event()

    async def run():
        (address, first), *rest = changes
        held = (address, lambda engine: queued.wait(PATIENCE) and first(engine))
        tasks = [asyncio.create_task(queue.change(*change)) for change in (held, *rest)]
        await asyncio.sleep(0)
        queued.set()
        return await asyncio.gather(*tasks, return_exceptions=True)

    return asyncio.run(run())


def test_waiting_batches_share_a_commit(store, queue, monkeypatch):
    monkeypatch.setattr("stoprule.api.write_queue.SLOW_SECONDS", PATIENCE)
    addresses = [opened(store) for _ in range(10)]
    commits, write = [], store.write
    monkeypatch.setattr(store, "write", lambda work: commits.append(work) or write(work))
    outcomes = together(queue, *((address, feeding([1, 2])) for address in addresses * 3))
    assert [outcome.status.received for outcome in outcomes] == [2] * 10 + [4] * 10 + [6] * 10
    assert len(commits) == 2  # each session's first batch, then the two that waited behind it
    assert {received(store, address) for address in addresses} == {6}


def test_a_refusal_or_a_fault_fails_no_other_batch(store, queue):
    def faulty(engine):
        engine.update([100.0])
        raise ZeroDivisionError

    one, other = opened(store), opened(store)
    outcomes = together(
        queue,
        (one, feeding([1])),
        (one, feeding([2], offset=1)),
        (one, feeding([np.nan])),
        (one, faulty),
        (one, feeding([9], offset=7)),
        (one, feeding([3], offset=2)),
        (Address("default", "0" * 32), feeding([1])),
        (Address("other", one.session_id), feeding([1])),
        (other, feeding([5])),
    )
    errors = [type(each) for each in outcomes if isinstance(each, Exception)]
    assert errors == [InvalidBatch, ZeroDivisionError, OffsetConflict, NotFound, NotFound]
    assert outcomes[5].status.summary.mean == 2
    assert (received(store, one), received(store, other)) == (3, 1)


def test_a_batch_too_large_for_the_disk_fails_no_other(new_database):
    with prepared(new_database()) as store, closing(WriteQueue(store, PATIENCE)) as queue:
        large, small = opened(store, estimand=MEDIAN, warmup=0), opened(store)
        store.write(lambda c: c.exec_driver_sql("PRAGMA max_page_count = 50").all())
        outcomes = together(queue, (large, feeding(np.arange(30_000))), (small, feeding([1])))
        assert isinstance(outcomes[0], DiskFull)
        assert (received(store, large), received(store, small)) == (0, 1)
        assert together(queue, (large, feeding([1])))[0].status.received == 1


def test_a_slow_turn_holds_up_no_other_session(store, queue):
    slow, before, after = (opened(store) for _ in range(3))
    finish = threading.Event()

    async def run():
        def checkpoint(engine):
            assert finish.wait(PATIENCE)
            return engine.update([1])

        changes = (before, feeding([1])), (slow, checkpoint), (after, feeding([1]))
        first, long, last = (asyncio.create_task(queue.change(*change)) for change in changes)
        await asyncio.gather(first, last)
        assert not long.done()
        finish.set()
        await long

    asyncio.run(run())
    assert [received(store, address) for address in (before, slow, after)] == [1, 1, 1]


def test_time_spent_computing_is_not_counted_as_waiting(store):
    with closing(WriteQueue(store, 1.0)) as queue:
        change = queue.change(opened(store), lambda engine: time.sleep(1.1) or engine.update([1]))
        assert asyncio.run(change).added == 1


def test_a_commit_of_unknown_fate_is_not_made_again(store, queue, monkeypatch):
    one, other = opened(store), opened(store)
    write = store.write

    def lose_the_answer(work):
        write(work)
        raise DatabaseUnavailable("The connection was lost.")

    with monkeypatch.context() as patch:
        patch.setattr(store, "write", lose_the_answer)
        outcomes = together(queue, (one, feeding([1])), (other, feeding([1])))
    assert [type(outcome) for outcome in outcomes] == [DatabaseUnavailable] * 2
    assert together(queue, (one, feeding([1], offset=0)))[0].status.duplicate
    assert (received(store, one), received(store, other)) == (1, 1)


def test_sessions_in_memory_are_bounded_by_size(store, monkeypatch):
    monkeypatch.setattr(turns, "CACHE_BYTES", 1 << 20)
    with closing(WriteQueue(store, PATIENCE)) as queue:
        addresses = [opened(store, columns=list("abcd"), estimand="mean_vector") for _ in range(20)]
        for expected in (1, 2):
            outcomes = together(queue, *((each, feeding([[1, 2, 3, 4]])) for each in addresses))
            assert {outcome.status.received for outcome in outcomes} == {expected}
        assert 0 < len(queue._turns._cache) < 10


def test_workers_that_take_a_session_in_turn_agree_with_the_controller(database):
    """Each finds that the session has moved since it last held it."""
    spec = {"estimand": MEDIAN, "precision": {"relative": 1e-6}}
    controller, batches = Controller(**spec), autoregressive(8400).reshape(12, -1)
    with serving(database) as one, serving(database) as other:
        session = one.open(**spec)
        for index, api in enumerate([one, one, other, one, other, other] * 2):
            place = {"stream": "ab"[index % 2], "offset": index // 2 * 700}
            expected = controller.update(batches[index], **place).model_dump(mode="json")
            assert api.feed(session, batches[index], **place)["targets"] == expected["targets"]
        assert one.feed(session, batches[-1], **place)["duplicate"]
        assert other.delete(session).status_code == 204
        problem(one.post(f"{session}/observations", json=[1]), 404, "not_found")


def test_a_long_turn_is_not_starved_by_another_workers_short_ones(store, queue, database):
    address, ending = opened(store, sampling="independent"), threading.Event()
    attempts, counts = [], [0]

    def hurry(api):
        while not ending.is_set():
            counts.append(api.feed(f"/v1/sessions/{address.session_id}", [0])["received"])

    def long(engine):
        """Lasts until the other worker has written, or is plainly kept waiting."""
        attempts.append(len(counts))
        deadline = time.monotonic() + (PATIENCE if len(attempts) == 1 else 0.3)
        while len(counts) < attempts[-1] + 2 and time.monotonic() < deadline:
            time.sleep(0.005)
        assert len(attempts) < 5
        return engine.update([1])

    with ForkedServer(database) as server, Api(server.url) as api, ThreadPoolExecutor() as pool:
        hurrying = pool.submit(hurry, api)
        try:
            asyncio.run(queue.change(address, long))
        finally:
            ending.set()
        hurrying.result()
    assert len(attempts) > 1
    assert received(store, address) == len(counts)


def test_queued_writers_all_time_out_together_and_store_nothing(store, database):
    with serving(database, write_timeout=1.0) as api, ThreadPoolExecutor() as pool:
        session = api.open()

        def post_while_locked(connection):
            connection.execute(update(schema.sessions).values(received=0))
            posts = [pool.submit(api.post, f"{session}/observations", json=[1]) for _ in range(4)]
            return [post.result() for post in posts]

        replies = store.write(post_while_locked)
        for reply in replies:
            problem(reply, 503, "database_unavailable")
        assert min(reply.elapsed.total_seconds() for reply in replies) >= 0.9
        assert api.feed(session, [5])["received"] == ok(api.get(session))["received"] == 1


def test_a_queued_writer_times_out_while_the_one_ahead_still_waits(store):
    address, finish = opened(store), threading.Event()

    async def run(queue):
        ahead = queue.change(address, lambda engine: finish.wait(PATIENCE) and engine.update([1]))
        ahead = asyncio.create_task(ahead)
        await asyncio.sleep(0)
        with pytest.raises(DatabaseUnavailable, match="waited 1 s"):
            await queue.change(address, feeding([2]))
        finish.set()
        await ahead

    with closing(WriteQueue(store, 1.0)) as queue:
        asyncio.run(run(queue))
    assert received(store, address) == 1


def test_a_post_to_a_quantile_that_another_worker_deleted_is_not_found(database):
    values = np.random.default_rng(1).random(6000)
    with serving(database) as one, serving(database) as other:
        session = one.open(estimand=MEDIAN, sampling="independent", precision={"relative": 1e-6})
        one.feed(session, values[:5000])
        assert other.delete(session).status_code == 204
        problem(one.post(f"{session}/observations", json=values[5000:].tolist()), 404, "not_found")


def test_a_turn_reads_nothing_of_a_session_that_was_opened_again_under_its_id(database):
    spec, key = {"estimand": MEDIAN, "sampling": "independent"}, {"Idempotency-Key": "again"}
    first, second = np.random.default_rng(2).random((2, 6000)) + np.array([[0], [10]])
    with serving(database) as one, serving(database) as other:
        session = one.post("/v1/sessions", json=spec, headers=key).headers["Location"]
        one.feed(session, first[:5000])
        other.delete(session)
        assert other.post("/v1/sessions", json=spec, headers=key).headers["Location"] == session
        other.feed(session, second[:3000])
        expected = Controller(**spec).update(second)
        assert one.feed(session, second[3000:])["estimate"] == expected.estimate


def test_kept_observations_that_are_missing_are_named(store, queue):
    address = opened(store, estimand=MEDIAN, sampling="independent")
    together(queue, *((address, feeding(np.arange(1100.0))) for _ in range(4)))
    store.write(lambda c: c.execute(delete(schema.chunks).where(schema.chunks.c.start == 0)))
    (error,) = together(queue, (address, feeding(np.arange(1100.0))))
    assert isinstance(error, UnreadableState)
    assert "missing from offset 0" in str(error)


def test_a_computation_without_end_is_ended_and_its_session_goes_on(store, queue, monkeypatch):
    def endless(engine):
        engine.update([100.0])
        while True:
            pass

    address = opened(store)
    with monkeypatch.context() as patch:
        patch.setattr(loaded, "LONGEST_SECONDS", 0.1)
        (error,) = together(queue, (address, endless))
    assert isinstance(error, Overtime)
    assert together(queue, (address, feeding([1])))[0].status.summary.mean == 1


def test_a_worker_whose_threads_are_all_held_is_not_ready_and_still_closes(
    store, database, monkeypatch
):
    monkeypatch.setattr("stoprule.api.worker.CLOSE_SECONDS", 0.1)
    worker, finish, held = Worker(Settings(database=database)), threading.Event(), []

    def hold(engine):
        held.append(engine)
        finish.wait(PATIENCE)
        return engine.status()

    async def run():
        await worker.check_ready()
        addresses = [opened(store) for _ in range(THREADS)]
        tasks = [asyncio.create_task(worker.queue.change(each, hold)) for each in addresses]
        while len(held) < THREADS:
            await asyncio.sleep(0.01)
        monkeypatch.setattr("stoprule.api.worker.READY_SECONDS", 0.2)
        with pytest.raises(DatabaseUnavailable, match="waited"):
            await worker.check_ready()
        worker.close()
        assert not any(task.done() for task in tasks)
        finish.set()
        await asyncio.gather(*tasks)

    asyncio.run(run())
    worker.close()
