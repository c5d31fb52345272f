"""The dashboard in Chromium with 10,000 sessions, against one with 100, timed in turn.

python -m benchmarks.dashboard [--postgresql]
"""

import argparse
import statistics
from contextlib import ExitStack
from functools import partial

import numpy as np

from benchmarks.speed import header, new_database, row
from stoprule.control.spec import parse_spec
from stoprule.store import sessions
from stoprule.store.database import Database
from stoprule.store.keys import DEFAULT_PROJECT
from tests.support.api import Api, ok
from tests.support.browser import chromium
from tests.support.filling import change_session
from tests.support.servers import Server

SIZES = (10_000, 100)
ROUNDS = 15

# Milliseconds from a change of address until the page with this text is laid out.
TIME_TO_SHOW = """async ([route, text]) => {
  const main = document.querySelector("main");
  if (main.textContent.includes(text)) throw new Error(`${text} is shown already`);
  const shown = new Promise((resolve) => new MutationObserver((_, observer) => {
    if (!main.textContent.includes(text)) return;
    observer.disconnect();
    resolve();
  }).observe(main, { childList: true, characterData: true, subtree: true }));
  const began = performance.now();
  location.hash = route;
  await shown;
  main.getBoundingClientRect();
  return performance.now() - began;
}"""

TIME_TO_POLL = """async () => {
  const url = "v1/sessions?limit=25";
  const etag = (await fetch(url, { cache: "no-store" })).headers.get("ETag");
  const began = performance.now();
  const reply = await fetch(url, { cache: "no-store", headers: { "If-None-Match": etag } });
  if (reply.status !== 304) throw new Error(`A poll got ${reply.status}`);
  return performance.now() - began;
}"""


def fill(server, size):
    """The oldest session, which a scan meets last, alone is tagged rare.

    Only the hundred at each end, among which are all that get shown, are given data.
    """
    values = np.random.default_rng(0).normal(10, 1, (8, 1))

    def add(numbers, connection):
        for number in numbers:
            tags = {"rho": f"0.{number % 2}"} | ({} if number else {"rare": "yes"})
            fields = {"name": f"run-{number:05}", "sampling": "independent", "tags": tags}
            spec = parse_spec(fields | {"precision": {"relative": 0.001}})
            session = sessions.create(connection, DEFAULT_PROJECT, spec)
            if not 100 <= number < size - 100:
                change_session(connection, DEFAULT_PROJECT, session, lambda e: e.update(values))

    with Database(server.database) as database:
        for first in range(0, size, 100):
            database.write(partial(add, range(first, first + 100)))


def steps(server, size):
    """What a user does, each with the address and the text that shows it is done."""
    with Api(server.url) as api:
        (oldest,) = ok(api.get("/v1/sessions?tag=rare"))["items"]
        ok(api.post(f"/v1/sessions/{oldest['id']}/close"))
        cursor, skipped = {}, 0
        while skipped < size - 25:
            page = ok(
                api.get("/v1/sessions", params={"limit": min(1000, size - 25 - skipped), **cursor})
            )
            cursor, skipped = {"cursor": page["next_cursor"]}, skipped + len(page["items"])
    return {
        "Show the newest": ("/", f"run-{size - 1:05}"),
        "Show the last page": (f"/?cursor={cursor['cursor']}", "run-00000"),
        "Filter by a state that one has": ("/?state=closed", "run-00000"),
        "Filter by a tag that half have": ("/?tag=rho:0.1", f"run-{size - 1:05}"),
        "Filter by a tag that one has": ("/?tag=rare", "run-00000"),
        "Search for a name that one has": ("/?search=RUN-00000", "run-00000"),
        "Open a session, up to its figures": (f"/sessions/{oldest['id']}", "Why it stopped"),
    }


class Viewer:
    """A tab on a server of its own with this many sessions."""

    def __init__(self, stack, browser, size, postgresql):
        server = stack.enter_context(Server(new_database(stack, postgresql)))
        fill(server, size)
        self.steps = steps(server, size)
        self.page = stack.enter_context(browser.new_context()).new_page()
        self.page.goto(server.url)
        self.page.wait_for_selector(".sessions")

    def take(self, step):
        self.page.evaluate(TIME_TO_SHOW, ["/?state=exhausted", "No session matches"])
        return self.page.evaluate(TIME_TO_SHOW, self.steps[step])

    def poll(self):
        return self.page.evaluate(TIME_TO_POLL)


def report(label, viewers, measure):
    rounds = [[measure(viewer) for viewer in viewers] for _ in range(ROUNDS)]
    many, few = map(statistics.median, zip(*rounds, strict=True))
    row(label, f"{many:.1f}", f"{few:.1f}", f"{many / few:.2f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgresql", action="store_true", help="in place of SQLite")
    postgresql = parser.parse_args().postgresql
    with ExitStack() as stack:
        browser = stack.enter_context(chromium())
        viewers = [Viewer(stack, browser, size, postgresql) for size in SIZES]
        header("Median time to", *(f"{size:,} sessions, ms" for size in SIZES), "Ratio")
        report("Poll and get a 304", viewers, Viewer.poll)
        for step in viewers[0].steps:
            report(step, viewers, partial(Viewer.take, step=step))


if __name__ == "__main__":
    main()
