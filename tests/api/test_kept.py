"""Kept observations, over HTTP and on both databases."""

import numpy as np
import pytest
from sqlalchemy import select

from stoprule import Controller
from stoprule.control.observations import LARGEST_CHUNK, SMALLEST_CHUNK
from stoprule.store.archive import StoredArchive
from stoprule.store.database import Database
from stoprule.store.schema import chunks
from tests.support.api import autoregressive, ok

MEDIAN = {"type": "quantile", "p": 0.5}
SAME = ("state", "received", "n", "n_warmup", "estimate", "interval")


def stored(api, session):
    """The session's chunks in order, as (stream, column, start, values)."""
    key = chunks.c["stream", "column_index", "start"]
    query = select(*key, chunks.c.data).where(chunks.c.session_id == session.rpartition("/")[2])
    with Database(api.database) as database:
        rows = database.read(lambda connection: connection.execute(query.order_by(*key)).all())
    return [(*row[:3], np.frombuffer(row.data, "<f8")) for row in rows]


@pytest.mark.parametrize("method", ["auto", "batch_quantiles"])
def test_the_server_stops_where_the_controller_does(api, method):
    spec = {"estimand": MEDIAN, "method": method, "precision": {"absolute": 0.09}}
    session, controller = api.open(**spec), Controller(**spec)
    streams = {"a": autoregressive(30_000, 1), "b/é": autoregressive(30_000, 2)}
    cuts = np.cumsum([1, 1022, 1, 5, 3000, 700, 700, 1024])
    for part in range(len(cuts) + 1):
        for name, values in streams.items():
            batch = np.split(values, cuts)[part]
            served = api.feed(session, batch, stream=name)
            local = controller.update(batch, stream=name).model_dump(mode="json")
            assert [served[key] for key in SAME] == [local[key] for key in SAME]
    assert served["state"] == "converged"


def test_a_column_is_kept_once_and_only_for_a_quantile(api):
    targets = [
        {"name": "mean", "column": "a"},
        {"name": "median", "column": "b", "estimand": MEDIAN},
        {"name": "tail", "column": "b", "estimand": {"type": "quantile", "p": 0.99}},
    ]
    session = api.open(columns=["a", "b"], targets=targets, warmup=0)
    rows = np.random.default_rng(0).normal(size=(LARGEST_CHUNK + 5000, 2))
    api.feed(session, rows[:2000], offset=0)
    first = stored(api, session)
    assert api.feed(session, rows[:2000], offset=0)["duplicate"]
    api.feed(session, rows[2000:])

    kept = stored(api, session)
    assert {chunk[:2] for chunk in kept} == {("default", 1)}
    assert all(np.array_equal(old[3], new[3]) for old, new in zip(first, kept, strict=False))
    values = np.concatenate([chunk[3] for chunk in kept])
    assert len(rows) - SMALLEST_CHUNK < len(values) <= len(rows)
    assert np.array_equal(values, rows[: len(values), 1])
    estimates = [target["estimate"] for target in ok(api.post(f"{session}/close"))["targets"]]
    assert estimates[1:] == np.quantile(rows[:, 1], [0.5, 0.99], method="inverted_cdf").tolist()

    assert api.delete(session).status_code == 204
    assert stored(api, session) == []


def test_only_a_checkpoint_reads_them(api, monkeypatch):
    values = autoregressive(25_000)
    local = Controller(estimand=MEDIAN)
    local.update(values)
    last, due = (check.n for check in local.history()[-2:])
    session = api.open(estimand=MEDIAN)
    api.feed(session, values[:last])
    reads, read = [], StoredArchive.chunks
    monkeypatch.setattr(StoredArchive, "chunks", lambda *call: reads.append(call) or read(*call))
    assert api.feed(session, values[last : due - 1])["n"] == last
    assert ok(api.get(session))["received"] == due - 1
    assert not reads
    assert api.feed(session, values[due - 1 : due])["n"] == due
    assert reads


def test_a_reopened_session_counts_what_came_after_its_stop(api):
    values = np.random.default_rng(0).normal(10, 1, 6000)
    session = api.open(estimand=MEDIAN, sampling="independent", precision={"relative": 0.05})
    assert api.feed(session, values[:3000])["n"] < 200
    ok(api.post(f"{session}/reopen", json={"precision": {"relative": 1e-6}}))
    api.feed(session, values[3000:])
    assert ok(api.post(f"{session}/close"))["estimate"] == np.sort(values)[2999]
