"""A large session is never in memory whole, and nor are many large specs."""

import tracemalloc

import numpy as np
import orjson
import pytest

from stoprule import Controller, InvalidBatch
from stoprule.control import archived_streams, streams
from stoprule.control.engine import Engine
from stoprule.control.spec import parse_spec
from stoprule.store import archive, records, sessions
from tests.support.filling import change_session

MEDIAN = {"type": "quantile", "p": 0.5}


def opened(store, spec):
    return store.write(lambda connection: sessions.create(connection, "lab", parse_spec(spec)))


def change(store, session, action):
    return store.write(lambda connection: change_session(connection, "lab", session, action))


def peak_bytes(call):
    tracemalloc.start()
    try:
        call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_checkpoint_by_windows_gives_what_one_in_memory_does(store, monkeypatch):
    monkeypatch.setattr(archived_streams, "WINDOW", 6)
    monkeypatch.setattr(archive, "_PAGE_BYTES", 20_000)
    targets = [
        {"column": "c", "estimand": MEDIAN},
        {"column": ["a", "b", "c"], "estimand": "mean_vector"},
        {"column": "a", "estimand": MEDIAN},
        {"column": "b", "estimand": MEDIAN},
        {"column": "b"},
    ]
    spec = {"columns": list("abc"), "targets": targets, "sampling": "independent"}
    session, controller = opened(store, spec), Controller(**spec)
    rng = np.random.default_rng(0)
    for stream in ["é", "B", "a"] * 2:
        rows = rng.normal(size=(7, 3))
        stored = change(store, session, lambda e, r=rows, s=stream: e.update(r, s)).status
        assert stored.targets == controller.update(rows, stream=stream).targets


@pytest.mark.parametrize("database", ["sqlite"], indirect=True)
def test_a_checkpoint_holds_a_window_and_a_view_one_stream(store, monkeypatch):
    monkeypatch.setattr(archive, "_PAGE_BYTES", 1)
    columns = [f"x{column}" for column in range(16)]
    session, rng = opened(store, {"columns": columns}), np.random.default_rng(0)
    for stream in range(24):
        rows = rng.normal(size=(511, 16))
        change(store, session, lambda e, r=rows, s=f"s{stream}": e.defer() or e.update(r, s))

    def peak(call):
        return store.read(lambda c: peak_bytes(lambda: call(sessions.view(c, "lab", session))))

    whole = peak(Engine.close)
    monkeypatch.setattr(archived_streams, "WINDOW", 48)
    assert peak(Engine.close) < 0.6 * whole
    assert peak(lambda engine: engine.path(stream="s3")) < 0.2 * whole
    assert peak(Engine.path) < 0.2 * whole


def test_a_wide_target_lowers_the_limit_on_streams(store, monkeypatch):
    monkeypatch.setattr(streams, "WINDOW", 8)
    session = opened(store, {"columns": list("abcd"), "estimand": "mean_vector"})

    def feed(stream):
        return change(store, session, lambda engine: engine.update([[1, 2, 3, 4]], stream)).status

    feed("one")
    feed("two")
    with pytest.raises(InvalidBatch, match="4 columns takes at most 2 streams"):
        feed("three")
    assert feed("one").received == 3


@pytest.mark.parametrize(
    "spec",
    [
        {},
        {"tags": {f"k{number}": "v" for number in range(64)}},
        {"columns": [f"x{column}" for column in range(64)], "estimand": MEDIAN},
        {"columns": ["a"], "estimand": {"type": "function", "expression": "+".join("a" * 400)}},
        {"alternatives": list(map(str, range(1000))), "select": {"best": "min", "indifference": 1}},
    ],
    ids=["plain", "tags", "targets", "expression", "alternatives"],
)
def test_a_cached_spec_is_charged_at_least_what_it_takes(spec):
    stored = parse_spec(spec).model_dump_json()
    tracemalloc.start()
    try:
        parsed = parse_spec(orjson.loads(stored))
        size = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
    assert records.load_spec(stored).model_dump() == parsed.model_dump()
    assert size < records.spec_bytes(stored)
