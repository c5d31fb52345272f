"""The dashboard's files, as the server sends them."""

import pytest

from tests.support.api import problem


@pytest.mark.parametrize(
    ("path", "media_type"),
    [
        ("/", "text/html"),
        ("/static/base.css", "text/css"),
        ("/static/plotly.min.js", "text/javascript"),
    ],
)
def test_a_file_is_compressed_on_request_and_revalidated(api, path, media_type):
    packed = api.get(path)
    plain = api.get(path, headers={"Accept-Encoding": "identity"})
    assert packed.headers["Content-Encoding"] == "gzip"
    assert "Content-Encoding" not in plain.headers
    assert packed.content == plain.content != b""
    assert packed.headers["Content-Type"].startswith(media_type)
    assert api.get(path, headers={"If-None-Match": packed.headers["ETag"]}).status_code == 304


def test_the_page_may_load_from_no_other_origin(api):
    policy = api.get("/").headers["Content-Security-Policy"].split("; ")
    assert {"default-src 'none'", "script-src 'self'", "frame-ancestors 'none'"} <= set(policy)


@pytest.mark.parametrize("name", ["missing.js", "assets.py", "..%2Fassets.py"])
def test_nothing_but_the_dashboards_files_is_served(api, name):
    problem(api.get(f"/static/{name}"), 404, "not_found")
