"""A database saved by each released schema is upgraded, and its sessions run to their stop.

Nothing is compared with a number that the old program computed, so a rule's constants may be
corrected. A change to what is stored must keep these files working, and never replace them.
"""

import lzma
from functools import cache

import numpy as np
import orjson
import pytest
from sqlalchemy import MetaData, insert, select

from stoprule import Controller
from stoprule.store.database import Database
from stoprule.store.migrate import migrate
from tests.support import saved
from tests.support.api import Api, ok, serving

REVISIONS = ["0001"]


def restore(revision, kind, new_database):
    """The saved file itself, or its rows in a PostgreSQL at the same revision."""
    file = new_database()
    with open(file.removeprefix("sqlite:///"), "wb") as copy:
        copy.write(lzma.decompress((saved.FOLDER / f"{revision}.sqlite.xz").read_bytes()))
    if kind == "sqlite":
        return file

    def copy_rows(connection):
        (then := MetaData()).reflect(connection)
        for table in then.sorted_tables:
            if table.name != "alembic_version":
                rows = source.read(lambda c, table=table: c.execute(select(table)).mappings().all())
                connection.execute(insert(table), rows)

    url = new_database(kind)
    with Database(file) as source, Database(url) as target:
        migrate(target, revision)
        target.write(copy_rows)
    return url


@cache
def never_saved(spec):
    """The status of a session that today's program ran from the start, closed at the same point."""
    spec = orjson.loads(spec)
    controller = Controller(**spec)
    for stream, rows in saved.saved_batches(spec):
        controller.update(rows, stream=stream)
    return controller.close()


def finish_sampling(api, path, session):
    batches = saved.saved_batches(session)
    for stream, rows in batches:
        assert api.feed(path, rows, stream=stream, offset=0)["duplicate"]

    # Closing evaluates the stored paths and chunks afresh.
    closed, expected = ok(api.post(f"{path}/close")), never_saved(orjson.dumps(session["spec"]))
    for target, twin in zip(closed["targets"], expected.targets, strict=True):
        half_width = twin.interval.half_width
        assert target["summary"]["sd"] == pytest.approx(twin.summary.sd)
        assert target["estimate"] == pytest.approx(twin.estimate, abs=half_width / 4)
        assert target["interval"]["half_width"] == pytest.approx(half_width, rel=0.25)

    # A precision about one doubling away keeps the test short.
    widths = {
        t["name"]: t["interval"]["half_width"] for t in closed["targets"] if t["target_half_width"]
    }
    nearer = {name: {"absolute": 0.75 * width} for name, width in widths.items()}
    status = ok(api.post(f"{path}/reopen", json={"targets": nearer}))
    offset = len(batches[0][1])
    while status["decision"] == "continue":
        assert offset < 10**7
        for stream, _ in batches:
            rows = saved.observations(session, stream, offset, offset)
            status = api.feed(path, rows, stream=stream, offset=offset)
        offset *= 2
    return status


def finish_recursion(api, path, session):
    status = session
    while status["decision"] == "continue":
        wanted = status["next"]
        assert session["next"]["iteration"] <= wanted["iteration"] < 10_000
        rows = saved.outputs(session, status, wanted["replications"])
        status = api.feed(path, rows, iteration=wanted["iteration"], offset=status["received"])
    return status


@pytest.mark.parametrize("kind", ["sqlite", "postgresql"])
@pytest.mark.parametrize("revision", REVISIONS)
def test_saved_sessions_run_to_their_stop(revision, kind, new_database, subtests):
    with serving(restore(revision, kind, new_database)) as web:
        (closed,) = ok(web.get("/v1/sessions?tag=key"))["items"]
        assert (closed["state"], closed["summary"]["mean"]) == ("closed", 2)
        with Api(web.base_url, closed["tags"]["key"]) as api:
            sessions = ok(api.get("/v1/sessions?state=running&limit=1000"))["items"]
            assert len(sessions) > 50
            for session in sessions:
                with subtests.test(session["name"]):
                    check(api, session)


def check(api, session):
    retry = {"Idempotency-Key": session["name"]}
    assert api.post("/v1/sessions", json=session["spec"], headers=retry).json() == session
    path = f"/v1/sessions/{session['id']}"
    status = (finish_recursion if session["next"] else finish_sampling)(api, path, session)
    assert status["state"] == "converged"
    truth = saved.TRUTHS.get(saved.kind_of(session["spec"]["estimand"]), 0.5)
    error = np.abs(np.subtract(status["estimate"], truth)).max()
    assert error <= 3 * status["interval"]["half_width"] + 1 / 256  # the data's own step
    assert ok(api.get(f"{path}/history"))["items"][0]["n"] < session["received"]
