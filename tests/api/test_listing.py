import pytest

from tests.support.api import ok, problem, serving

NAMES = ["Straße 1", "100%_done", "queue", "queue", None]


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def listed(request, new_database):
    """A server with five sessions and no others, and their paths."""
    with serving(new_database(request.param)) as api:
        tags = [{"rho": "0.8", "git:sha": "a:b"}, {"rho": "0.9"}, {"rho": "0.8"}, {}, {}]
        paths = [api.open(name=name, tags=tag) for name, tag in zip(NAMES, tags, strict=True)]
        api.post(f"{paths[2]}/close")
        yield api, paths


def numbers(page, paths):
    return [paths.index(f"/v1/sessions/{item['id']}") for item in page["items"]]


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ({}, [4, 3, 2, 1, 0]),
        ({"state": "closed"}, [2]),
        ({"name": "queue"}, [3, 2]),
        ({"name": "que"}, []),
        ({"search": "UEU", "state": "running"}, [3]),
        ({"search": "STRASSE"}, [0]),
        ({"search": "%"}, [1]),
        ({"search": "_"}, [1]),
        ({"search": "' OR 1=1 --"}, []),
        ({"tag": "rho"}, [2, 1, 0]),
        ({"tag": "rho:0.8"}, [2, 0]),
        ({"tag": ["rho:0.8", "git:sha"]}, [0]),
        ({"tag": "git:sha:a:b"}, [0]),
        ({"tag": "rho:0"}, []),
    ],
)
def test_filters(listed, query, expected):
    api, paths = listed
    page = ok(api.get("/v1/sessions", params=query))
    assert (numbers(page, paths), page["next_cursor"]) == (expected, None)


def test_pages_hold_still_while_sessions_come_and_go(listed):
    api, paths = listed
    extra = api.open()
    first = ok(api.get("/v1/sessions?limit=1"))
    api.delete(extra)
    pages, cursor = [], first["next_cursor"]
    while cursor:
        page = ok(api.get("/v1/sessions", params={"limit": 2, "cursor": cursor}))
        pages.append(numbers(page, paths))
        cursor = page["next_cursor"]
    assert pages == [[4, 3], [2, 1], [0]]


def test_an_item_is_the_session(listed):
    api, paths = listed
    assert ok(api.get("/v1/sessions?limit=1"))["items"] == [ok(api.get(paths[-1]))]


def test_the_etag_follows_the_page(listed):
    api, paths = listed
    url = "/v1/sessions?name=queue"
    held = {"If-None-Match": api.get(url).headers["ETag"]}
    api.feed(paths[0], [1])
    assert api.get(url, headers=held).status_code == 304
    api.feed(paths[3], [1])
    assert api.get(url, headers=held).status_code == 200


@pytest.mark.parametrize(
    "query", ["state=done", "limit=0", "limit=1001", "cursor=x", "name=%00", "tag=%00", "stat=x"]
)
def test_a_bad_query_is_named(web, query):
    detail = problem(web.get(f"/v1/sessions?{query}"), 422, "invalid_request")
    assert f"`{query.partition('=')[0]}`" in detail
