"""API keys, and a server that is out of reach or behind a proxy."""

import re

import pytest
from playwright.sync_api import expect

from stoprule.store import keys
from stoprule.store.database import Database
from tests.support.api import Api, ok, serving
from tests.support.servers import make_key


@pytest.fixture(scope="module")
def guarded(new_database):
    """A server that needs a key, with one session in each of two projects."""
    database = new_database()
    tokens = {project: make_key(database, project) for project in ("red", "blue")}
    with serving(database, auth=True) as api:
        api.keys = tokens
        for project, key in tokens.items():
            with Api(api.base_url, key) as client:
                client.feed(client.open(name=f"{project} run"), [])
        yield api


def enter(tab, key):
    tab.field("Key").fill(key)
    tab.button("Use key").click()


def test_a_key_shows_its_project_and_no_other(guarded, new_tab):
    tab = new_tab(guarded.base_url)
    page = tab.visit()
    expect(page.locator("h1")).to_have_text("This server needs an API key")
    expect(tab.field("Key")).to_be_focused()
    enter(tab, "wrong")
    expect(page.locator("main .error")).to_contain_text("unknown or revoked")
    enter(tab, f" {guarded.keys['red']} ")
    tab.link("red run").click()
    assert tab.download().startswith("session,target,n,")

    tab.button("API key").click()
    enter(tab, guarded.keys["blue"])
    expect(page.locator("h1")).to_have_text("No such session")
    tab.link("All sessions").click()
    expect(tab.names).to_have_text(["blue run"])
    addresses = [page.url, *(reply.url for reply in tab.replies)]
    assert not [url for url in addresses for key in guarded.keys.values() if key in url]


def test_a_key_stays_in_its_tab_unless_remembered(guarded, new_tab):
    tab = new_tab(guarded.base_url)
    page = tab.visit()
    enter(tab, guarded.keys["red"])
    page.reload()
    expect(tab.names).to_have_text(["red run"])
    other = page.context.new_page()
    other.goto(tab.url)
    expect(other.locator("h1")).to_have_text("This server needs an API key")

    tab.button("API key").click()
    tab.field("Remember it after this tab closes").check()
    enter(tab, guarded.keys["red"])
    other.reload()
    expect(other.get_by_role("link", name="red run")).to_be_visible()

    tab.button("API key").click()
    tab.button("Forget key").click()
    for each in (page, other):
        expect(each.locator("h1")).to_have_text("This server needs an API key")


def test_a_read_only_key_cannot_close_and_a_revoked_one_sees_nothing(guarded, new_tab):
    key = make_key(guarded.database, "red", read_only=True)
    tab = new_tab(guarded.base_url)
    page = tab.visit()
    enter(tab, key)
    tab.link("red run").click()
    tab.button("Close…").click()
    tab.button("Close session").click()
    expect(page.locator("dialog .error")).to_contain_text("read-only")
    expect(tab.state).to_have_text("running")

    with Database(guarded.database) as database:
        database.write(lambda connection: keys.revoke(connection, key))
    expect(page.locator("main .error")).to_contain_text("unknown or revoked")
    expect(page.locator("body")).not_to_contain_text("red run")


def test_it_says_when_the_server_is_out_of_reach_and_recovers(start_server, new_tab):
    server = start_server()
    with Api(server.url) as api:
        session = api.open(name="patient")
    tab = new_tab(server.url)
    page = tab.show(session)
    server.kill()
    expect(page.locator("#outage")).to_contain_text("The server is out of reach.")
    expect(page.locator("#outage")).to_contain_text("What you see is from")
    expect(page.locator("h1")).to_have_text("patient")
    tab.button("Download history").click()
    expect(page.locator(".outcome")).to_contain_text("The history was not downloaded.")

    server.start()
    with Api(server.url) as api:
        ok(api.post(f"{session}/close"))
    expect(tab.state).to_have_text("closed")
    expect(page.locator("#outage")).to_be_empty()


def test_it_works_under_a_proxys_prefix_and_tells_its_pages_from_data(api, new_tab):
    session = api.open()
    tab = new_tab(api.base_url.join("/team/stoprule/"))
    page = tab.page
    page.route("**", lambda r: r.continue_(url=r.request.url.replace("/team/stoprule", "")))
    tab.url = tab.url.removesuffix("team/stoprule/")  # where the requests end up
    page.goto(f"{tab.url}team/stoprule/#{session.removeprefix('/v1')}")
    expect(tab.state).to_have_text("running")
    prefixed = re.compile("/team/stoprule/v1/")
    for status, text in [(502, "answers 502"), (200, "something else answers")]:
        page.route(prefixed, lambda r, _, status=status: r.fulfill(status=status, body="<html>"))
        expect(page.locator("#outage")).to_contain_text(text)
