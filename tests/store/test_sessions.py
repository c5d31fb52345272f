"""What is written for a session, on both databases."""

import re
import sqlite3

import numpy as np
import pytest
from sqlalchemy import func, select

from stoprule.control.spec import parse_spec
from stoprule.store import queries, sessions
from stoprule.store.archive import StoredArchive
from stoprule.store.database import Database
from stoprule.store.errors import DatabaseUnavailable, DiskFull
from stoprule.store.migrate import migrate
from stoprule.store.schema import metadata, streams
from stoprule.store.statement import fetch_on
from tests.support.api import serving
from tests.support.filling import change_session

MEDIAN = {"type": "quantile", "p": 0.5}
OWNED = [table for table in metadata.sorted_tables if table.name != "api_keys"]


def opened(store, **spec):
    spec = parse_spec({"precision": {"relative": 1e-9}} | spec)
    return store.write(lambda connection: sessions.create(connection, "lab", spec))


def feeding(session, values, stream=None):
    return lambda c: change_session(c, "lab", session, lambda e: e.update(values, stream))


def contents(store):
    return store.read(lambda c: {table.name: c.execute(select(table)).all() for table in OWNED})


@pytest.mark.parametrize("sampling", ["steady_state", "independent"])
def test_a_scalar_stream_is_stored_in_under_64_kb(store, sampling):
    """It is largest just before its cells merge, with a full list of recent batches."""
    session, received = opened(store, sampling=sampling), 0
    values = np.random.default_rng(0).normal(10, size=1 << 20)
    for n in [*range(1, 65), *((1 << power) - 1 for power in range(7, 22))]:
        received = store.write(feeding(session, values[: n - received])).status.received
        if n > 64:
            stored = contents(store)
            (row,), (stream,) = stored["sessions"], stored["streams"]
            assert len(row.head) + len(row.status) + len(row.spec) + len(stream.state) < 64_000
            assert not stored["chunks"]


def test_a_failure_before_the_commit_leaves_nothing(store):
    session = opened(store, estimand=MEDIAN)
    store.write(feeding(session, np.arange(1500)))
    before = contents(store)

    def fail(connection):
        feeding(session, np.arange(5000))(connection)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        store.write(fail)
    assert contents(store) == before


def test_between_checkpoints_a_batch_touches_only_its_own_stream(store):
    session = opened(store)
    for name in "abc":
        store.write(feeding(session, np.arange(43_700), name))
    others = streams.update().where(streams.c.name != "b").values(state=b"unreadable")
    store.write(lambda connection: connection.execute(others))
    assert store.write(feeding(session, [1.0], "b")).added == 1
    assert [row.state for row in contents(store)["streams"]].count(b"unreadable") == 2


def test_chunks_are_read_back_from_any_range(store):
    session, values = opened(store, estimand=MEDIAN), np.arange(400_000.0)
    for batch in np.split(values, [3000, 5000, 300_000]):
        store.write(feeding(session, batch))

    def check(connection):
        for start, stop in [(0, 400_000), (2999, 3001), (3000, 5000), (4000, 390_000)]:
            archive = StoredArchive(fetch_on(connection), session)
            archive.revision = queries.record(connection, "lab", session).revision
            found = list(archive.chunks("default", 0, start, stop))
            assert all(at < stop and at + len(chunk) > start for at, chunk in found)
            joined, first = np.concatenate([chunk for _, chunk in found]), found[0][0]
            assert np.array_equal(joined[start - first : stop - first], values[start:stop])

    store.read(check)


def test_removal_takes_all_of_one_session_and_nothing_of_another(store):
    def filled():
        session = opened(store, estimand=MEDIAN, tags={"a": "b"})
        store.write(feeding(session, np.arange(3000)))
        return session

    filled()
    before, second = contents(store), filled()
    assert all(before.values())
    store.write(lambda connection: sessions.remove(connection, "lab", second))
    assert contents(store) == before


def test_a_writer_that_waits_too_long_is_told_to_retry(store, database):
    session = opened(store)

    def hold(connection):
        feeding(session, [1.0])(connection)
        with Database(database, lock_timeout=0.05) as other:
            with pytest.raises(DatabaseUnavailable, match="lock"):
                other.write(feeding(session, [2.0]))
            assert contents(other)["sessions"][0].received == 0  # readers do not wait

    store.write(hold)
    assert contents(store)["sessions"][0].received == 1


def test_a_full_file_refuses_the_batch_whole(new_database):
    with Database(new_database()) as store:
        migrate(store)
        session = opened(store, estimand=MEDIAN)
        before = contents(store)
        store.write(lambda c: c.exec_driver_sql("PRAGMA max_page_count = 100").all())
        with pytest.raises(DiskFull):
            store.write(feeding(session, np.arange(100_000)))
        assert contents(store) == before
        assert store.write(feeding(session, [1.0])).status.received == 1


def test_no_statement_needs_more_than_sqlite_3_34(new_database, monkeypatch):
    """3.35 brought RETURNING, and an upsert that names no key."""
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    with serving(new_database()) as api:
        session = api.open(estimand=MEDIAN, tags={"a": "b"})
        api.feed(session, np.arange(1500))
        api.post(f"{session}/close")
        api.post(f"{session}/reopen")
        assert api.delete(session).status_code == 204
    assert any("DO UPDATE" in sql for sql in statements)
    ours = [sql for sql in statements if "alembic_version" not in sql]  # Alembic adapts by itself
    assert not [sql for sql in ours if re.search(r"RETURNING|CONFLICT\s+DO UPDATE", sql)]


def test_commits_are_durable_whatever_the_databases_default(database):
    if database.startswith("sqlite"):
        with Database(database) as store:
            assert store.write(lambda c: c.exec_driver_sql("PRAGMA synchronous").scalar()) >= 2
        return
    with Database(f"{database}&options=-csynchronous_commit%3Doff") as store:
        setting = select(func.current_setting("synchronous_commit"))
        assert store.write(lambda connection: connection.scalar(setting)) == "on"
