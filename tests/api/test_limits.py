"""Each stated limit, and bodies made to exhaust the server."""

import gzip
import sys

import numpy as np
import pytest

from stoprule import limits
from stoprule.control.spec import Spec
from stoprule.store import queries
from tests.support.api import Api, ok, problem
from tests.support.hostile import hostile_bodies, memory_cap


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps a running process")
def test_hostile_bodies_are_refused_under_a_memory_cap(server):
    with Api(server.url) as api:
        session = api.open()
        api.feed(session, [1, 2])
        with memory_cap(server.pid, 256 << 20):
            for case in hostile_bodies():
                reply = api.post(f"{session}/observations", content=case.body, headers=case.headers)
                assert case.named in problem(reply, case.status, case.code), case.name
                reply = api.post("/v1/sessions", content=case.body, headers=case.headers)
                assert reply.status_code in (413, 422), case.name
        assert api.feed(session, [3], offset=2)["received"] == 3


@pytest.mark.parametrize("declared", [True, False])
def test_a_body_past_the_limit(web, declared):
    body = b" " * (1 << 20) + b"{}"
    reply = web.post("/v1/sessions", content=body if declared else iter([body]))
    assert "1 MiB" in problem(reply, 413, "body_too_large")
    assert web.post("/v1/sessions", content=gzip.compress(body[2:])).status_code == 201


def names(count):
    return [f"c{number}" for number in range(count)]


@pytest.mark.parametrize(
    ("limit", "spec"),
    [
        (limits.MAX_COLUMNS, lambda n: {"columns": names(n), "targets": [{"column": "c0"}]}),
        (limits.MAX_TARGETS, lambda n: {"targets": [{"name": name} for name in names(n)]}),
        (limits.MAX_TAGS, lambda n: {"tags": dict.fromkeys(names(n), "")}),
        (limits.MAX_NAME_LENGTH, lambda n: {"name": "😀" * n}),
        (limits.MAX_NAME_LENGTH, lambda n: {"columns": ["😀" * n]}),
    ],
    ids=["columns", "targets", "tags", "name", "column name"],
)
def test_a_spec_may_reach_each_limit_and_not_pass_it(api, limit, spec):
    api.open(**spec(limit))
    assert str(limit) in problem(
        api.post("/v1/sessions", json=spec(limit + 1)), 422, "invalid_spec"
    )


def test_the_longest_names_fit_the_indexes(api):
    """PostgreSQL bounds an index entry, and random four-byte characters do not compress."""
    codes = np.random.default_rng(0).integers(0x20000, 0x2A000, (4, limits.MAX_NAME_LENGTH))
    name, key, value, stream = ("".join(map(chr, row)) for row in codes)
    session = api.open(name=name, tags={key: value}, estimand={"type": "quantile", "p": 0.5})
    api.feed(session, np.arange(2000), stream=stream)
    found = ok(api.get("/v1/sessions", params={"name": name, "tag": f"{key}:{value}"}))
    assert [item["received"] for item in found["items"]] == [2000]


def test_streams(web, monkeypatch):
    monkeypatch.setattr(Spec, "most_streams", 2)
    session = web.open()
    for stream in "aba":
        web.feed(session, [1], stream=stream)
    reply = web.post(f"{session}/observations?stream=c", json=[1])
    assert "at most 2 streams" in problem(reply, 422, "invalid_batch")


def test_a_long_history_is_thinned_and_keeps_its_end(api, monkeypatch):
    session = api.open(sampling="independent", method="chow_robbins")  # which skips no checkpoint
    api.feed(session, np.arange(100))
    whole = ok(api.get(f"{session}/history"))["items"]
    assert len(whole) == 100
    monkeypatch.setattr(queries, "MAX_HISTORY", 40)
    assert ok(api.get(f"{session}/history"))["items"] == whole[::3]
