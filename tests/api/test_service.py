"""The routes about the service itself, and its answers when the database fails."""

import re

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import update

from stoprule.rules.registry import METHODS
from stoprule.store.database import Database
from stoprule.store.schema import streams
from tests.support.api import ok, problem, serving


def scrape(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_health(api):
    assert ok(api.get("/healthz")) == ok(api.get("/readyz")) == {"status": "ok"}


def test_every_method_is_described(web):
    methods = ok(web.get("/v1/methods"))["items"]
    assert [method["name"] for method in methods] == sorted(METHODS)
    for method in methods:
        assert all(method[key] for key in ("estimands", "sampling", "guarantee", "source"))
    (batch_means,) = (method for method in methods if method["name"] == "batch_means")
    assert batch_means["parameters"]["batches"]["type"] == "integer"


def test_docs_load_nothing_from_elsewhere(web):
    page = web.get("/docs").text
    links = re.findall(r"""(?:src=|href=|url: )["']([^"']+)""", page)
    assert len(links) >= 3
    assert not re.search("https?://", page)
    for link in links:
        assert re.match(r"/\w", link)
        assert web.get(link).status_code == 200


def test_the_schema_is_complete(web):
    reply = web.get("/openapi.json")
    schema = ok(reply)
    used = set(re.findall(r'"#/components/schemas/([^"]+)"', reply.text))
    assert used <= set(schema["components"]["schemas"])
    assert '"#/$defs/' not in reply.text
    for operations in schema["paths"].values():
        for operation in operations.values():
            for status, response in operation["responses"].items():
                if int(status) >= 400:
                    assert list(response["content"]) == ["application/problem+json"]
                elif status not in ("204", "304"):
                    assert all(form["schema"] for form in response["content"].values())


def test_metrics_count_what_was_committed(new_database):
    with serving(new_database()) as api:
        session = api.open()
        for _ in range(2):
            api.feed(session, [1, 2, 3], offset=0)
        api.post(f"{session}/observations", json=[None])
        api.post(f"{session}/close")
        api.get("/made-up")
        counts = scrape(api)
    route = "/v1/sessions/{id}/observations"
    assert counts["stoprule_observations_total",] == 3
    assert counts["stoprule_duplicate_batches_total",] == 1
    assert counts["stoprule_stops_total", "closed"] == counts["stoprule_sessions", "closed"] == 1
    assert counts["stoprule_requests_total", "POST", route, "200"] == 2
    assert counts["stoprule_requests_total", "POST", route, "422"] == 1
    assert counts["stoprule_request_seconds_count", "POST", route] == 3
    assert counts["stoprule_requests_total", "GET", "other", "404"] == 1


@pytest.fixture
def own_postgres():
    """Not the shared one, whose other servers would lose their connections."""
    from tests.support.postgres import Postgres

    with Postgres() as cluster:
        yield cluster


def test_an_outage_gives_503_and_the_server_recovers(own_postgres):
    with serving(own_postgres.url()) as api:
        session = api.open()
        api.feed(session, [1, 2], offset=0)
        own_postgres.restart()
        assert api.feed(session, [3], offset=2)["received"] == 3  # on a new connection, unasked

        own_postgres.stop("immediate")
        for reply in (api.get("/readyz"), api.post(f"{session}/observations", json=[9])):
            assert "postgres" not in problem(reply, 503, "database_unavailable")
            assert reply.headers["Retry-After"] == "1"
        ok(api.get("/healthz"))
        assert scrape(api)["stoprule_database_up",] == 0

        own_postgres.start()
        assert api.feed(session, [6], offset=3)["summary"]["mean"] == 3


def test_damaged_state_is_reported_and_never_reset(api):
    session = api.open()
    api.feed(session, [1, 2, 3])
    own = update(streams).where(streams.c.session_id == session.rpartition("/")[2])
    with Database(api.database) as database:
        database.write(lambda connection: connection.execute(own.values(state=b"damaged")))
    reply = api.post(f"{session}/observations", json=[4])
    assert "backup" in problem(reply, 500, "unreadable_state")
    assert ok(api.get(session))["summary"]["mean"] == 2
    assert api.delete(session).status_code == 204
