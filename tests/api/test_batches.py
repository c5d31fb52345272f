"""Every body format over HTTP, and every way in which a body can be wrong."""

import gzip
import io
import re
import struct

import numpy as np
import pytest

from tests.support.api import BINARY, ok, problem

JSON = {"Content-Type": "application/json"}
FORM = {"Content-Type": "application/x-www-form-urlencoded"}
TEXT = {"Content-Type": "text/plain"}
CSV = {"Content-Type": "text/csv"}
VALUES = [1.5, 2.0, -0.25]


def npy(values):
    np.save(file := io.BytesIO(), values)
    return file.getvalue()


@pytest.mark.parametrize("packing", ["plain", "gzip", "gzip undeclared", "chunked"])
@pytest.mark.parametrize(
    ("headers", "body"),
    [
        (JSON, b'{"values": [1.5, 2, -2.5e-1], "offset": 0, "stream": null}'),
        (JSON, b"[1.5, 2, -0.25]"),
        (JSON, b"[[1.5], [2], [-0.25]]"),
        (JSON, b"\xef\xbb\xbf[1.5, 2, -0.25]"),
        (JSON, "[1.5, 2, -0.25]".encode("utf-16")),
        (FORM, b'{"values": [1.5, 2, -0.25]}'),
        (FORM, b"1.5\n2\n-0.25"),
        (TEXT, b" [1.5, 2, -0.25]"),
        (TEXT, b"1.5\r\n2\r\n-0.25\r\n"),
        (CSV, b"wait\n1.5\n2\n-0.25\n"),
        ({"Content-Type": "text/plain; charset=utf-16le"}, "1.5\n2\n-0.25".encode("utf-16le")),
        ({}, b"1.5\n2\n-0.25\n"),
        (BINARY, struct.pack("<3d", *VALUES)),
    ],
    ids=lambda value: str(value)[:40],
)
def test_every_format_gives_the_same_batch(web, headers, body, packing):
    if packing.startswith("gzip"):
        body = gzip.compress(body[:5]) + gzip.compress(body[5:])
        headers = headers | ({"Content-Encoding": "gzip"} if packing == "gzip" else {})
    session = web.open()
    content = iter([body[:3], body[3:]]) if packing == "chunked" else body
    status = ok(web.post(f"{session}/observations", content=content, headers=headers))
    assert status["received"] == 3
    assert web.feed(session, VALUES, offset=0)["duplicate"]  # so every bit is the same


@pytest.mark.parametrize(
    ("headers", "body"),
    [
        (JSON, b"[[1, 10], [3, 30]]"),
        (CSV, b"1,10\n3,30\n"),
        (CSV, b"b,a\n10,1\n30,3\n"),
        (BINARY, struct.pack("<4d", 1, 10, 3, 30)),
    ],
)
def test_rows(web, headers, body):
    session = web.open(columns=["a", "b"], targets=[{"column": "a"}, {"column": "b"}])
    status = ok(web.post(f"{session}/observations", content=body, headers=headers))
    assert [target["summary"]["mean"] for target in status["targets"]] == [2, 20]


@pytest.mark.parametrize(
    ("headers", "body", "named"),
    [
        (JSON, b'{"values": [1, NaN]}', "values[1] is NaN"),
        (JSON, b'{"values": [1, 2, -Infinity]}', "values[2] is -Infinity"),
        (JSON, b'{"values": [1, "NaN"]}', 'values[1] is "NaN"'),
        (JSON, b'{"values": [1, "2"]}', 'values[1] is "2"'),
        (JSON, b'{"values": [1, 1e999]}', "values[1]"),
        (JSON, b"[1, %s]" % (b"9" * 5000), "values[1]"),
        (JSON, b'{"values": [1, 1e301]}', "values[1]"),
        (JSON, b'{"values": [1, null]}', "values[1] is null"),
        (JSON, b'{"values": [1, true]}', "values[1] is true"),
        (JSON, b"[[1], [false]]", "values[1][0] is false"),
        (JSON, b"[[1], [2, 3]]", "values[1] has length 2"),
        (JSON, b"[[1], 2]", "values[1] is 2"),
        (JSON, b'[[1], "a"]', 'values[1] is "a"'),
        (JSON, b"[1, [2]]", "values[1] is an array"),
        (JSON, b"[[[1]]]", "values[0][0] is an array"),
        (JSON, b"[[1, 2], [3, 4]]", "values[0] is a row of 2"),
        (JSON, b"[[]]", "values[0]"),
        (JSON, b"[1,\n 2,]", "line 2"),
        (JSON, b"", "line 1"),
        (JSON, b"[1, \xff]", "UTF-8"),
        (JSON, b"7", "bare array"),
        (JSON, b'{"value": [1]}', "`values` is missing"),
        (JSON, b'{"values": 1}', "not an array"),
        (JSON, b'{"values": [1], "ofset": 2}', "ofset"),
        (JSON, b'{"values": [1], "offset": true}', "offset"),
        (JSON, b'{"values": [1], "offset": 2.5}', "offset"),
        (JSON, b'{"values": [1], "offset": -1}', "offset"),
        (JSON, b'{"values": [1], "offset": 1e300}', "offset"),
        (JSON, b'{"values": [1], "stream": "a\\u0000"}', "stream"),
        (JSON, b'{"values": [1], "iteration": 1}', "iteration"),
        (TEXT, b"1\n2\nnan\n", "ine 3"),
        (TEXT, b"1\n2\nthree\n4\n", "ine 3"),
        (BINARY, b"\0" * 7, "7 bytes"),
        (BINARY, struct.pack("<2d", 1, float("nan")), "values[1]"),
        (BINARY, b"1.5\n2.5\n3.5\n4.5\n", "reads as text"),
        (BINARY, npy([1.0]), ".npy"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_bad_batch_is_named_and_the_session_goes_on(api, headers, body, named):
    session = api.open()
    api.feed(session, [1, 2])
    before = ok(api.get(session))
    reply = api.post(f"{session}/observations", content=body, headers=headers)
    assert named in problem(reply, 422, "invalid_batch")
    assert ok(api.get(session)) == before
    assert api.feed(session, [6], offset=2)["summary"]["mean"] == 3


def test_offset_and_stream_may_be_in_the_body_or_the_query(web):
    url = f"{web.open()}/observations"
    assert ok(web.post(url + "?stream=true", json={"values": [1], "offset": 0.0}))["received"] == 1
    body = {"stream": "true", "values": [1], "offset": 0}
    assert ok(web.post(url + "?offset=0", json=body))["duplicate"]
    assert "`offset`" in problem(web.post(url + "?offset=1", json=body), 422, "invalid_batch")
    for query in ("ofset=1", "offset=-1", "offset=x", "stream=", "stream=%00", "width=0"):
        detail = problem(web.post(f"{url}?{query}", json=[1]), 422, "invalid_request")
        assert f"`{query.partition('=')[0]}`" in detail


@pytest.mark.parametrize("shape", [(60_000,), (30_000, 2)])
def test_large_json_keeps_every_bit_and_names_its_fault(web, shape):
    values = np.random.default_rng(0).uniform(size=shape)
    session = web.open(estimand="mean" if len(shape) == 1 else "ratio")
    rows = values.tolist()
    ok(web.post(f"{session}/observations", json={"stream": "s", "values": rows, "offset": 0}))
    assert web.feed(session, values, stream="s", offset=0)["duplicate"]
    rows[25_000] = None
    reply = web.post(f"{session}/observations", json=rows)
    assert "values[25000] is null" in problem(reply, 422, "invalid_batch")


@pytest.mark.parametrize("form", ["json", "text", "binary"])
def test_a_recursion_knows_a_retry_and_a_stale_batch_in_any_format(web, form):
    def post(rows, **place):
        lines = "".join(",".join(map(repr, row)) + "\n" for row in rows.tolist())
        body = {"json": str(rows.tolist()), "text": lines, "binary": rows.tobytes()}[form]
        headers = {"json": JSON, "text": TEXT, "binary": BINARY}[form]
        return web.post(f"{session}/observations", content=body, params=place, headers=headers)

    session = web.open(estimand={"type": "root", "start": [0, 0]}, precision={"absolute": 1e-3})
    status, rng = ok(web.get(session)), np.random.default_rng(0)
    for _ in range(12):  # through the first iterations, whose rows differ in width
        wanted, offset = status["next"], status["received"]
        rows = rng.normal(
            np.ravel(wanted["points"]) - 3, 0.1, (wanted["replications"], 2 * len(wanted["points"]))
        )
        status = ok(post(rows, iteration=wanted["iteration"], offset=offset))
        assert ok(post(rows, iteration=wanted["iteration"], offset=offset))["duplicate"]
        if status["next"]["iteration"] != wanted["iteration"]:
            stale = post(rows, iteration=wanted["iteration"])
            problem(stale, 409, "stale_iteration")
            assert stale.json()["next"] == status["next"]
    assert status["next"]["iteration"] > 2


def test_width_guards_a_binary_body(web):
    url = f"{web.open()}/observations"
    reply = web.post(url + "?width=2", content=bytes(32), headers=BINARY)
    assert "a row of 2" in problem(reply, 422, "invalid_batch")


@pytest.mark.parametrize(("headers", "body"), [(JSON, b"[]"), (TEXT, b""), (BINARY, b"")])
def test_an_empty_batch_only_asks_for_the_status(web, headers, body):
    session = web.open()
    web.feed(session, [1])
    assert ok(web.post(f"{session}/observations", content=body, headers=headers))["received"] == 1


def test_a_float_may_begin_like_gzip(web):
    (value,) = struct.unpack("<d", b"\x1f\x8b\x08\x00\x00\x00\xf0\x3f")
    assert web.feed(web.open(), [value])["summary"]["max"] == value


def test_unknown_types_and_broken_gzip_are_refused(web):
    url = f"{web.open()}/observations"
    for headers in ({"Content-Type": "image/png"}, {"Content-Encoding": "br"}):
        problem(web.post(url, content=b"1", headers=headers), 415, "unsupported_media_type")
    whole = gzip.compress(b"[1, 2, 3]")
    for body in (b"[1]", b"", whole[:-3], whole + b"junk", whole[:-8] + bytes(8)):
        reply = web.post(url, content=body, headers={"Content-Encoding": "gzip"})
        problem(reply, 400, "invalid_gzip")


@pytest.mark.parametrize(
    "body", [b"inf\n1\n2\n3\n-inf\n", b"inf 1 2 3 -Infinity", b"x\ninf\n2\n1\n"]
)
def test_text_may_hold_infinities_for_a_quantile_but_not_for_a_mean(web, body):
    median = web.open(sampling="independent", estimand={"type": "quantile", "p": 0.5})
    ok(web.post(f"{median}/observations", content=body, headers=TEXT))
    assert ok(web.post(f"{median}/close"))["estimate"] == 2
    reply = web.post(f"{web.open()}/observations", content=body, headers=TEXT)
    assert re.match(r"Line \d: 'inf' is not a finite", problem(reply, 422, "invalid_batch"))
