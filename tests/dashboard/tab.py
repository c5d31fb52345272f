"""The dashboard in a browser tab, and what a reader sees there."""

import json
import time

from playwright.sync_api import expect

TIMEOUT = 90_000  # milliseconds, for a machine that is busy with other tests

# The pages pause for one or two seconds between polls, and tests would spend their time on that.
SHORT_PAUSES = """{
  const original = setTimeout;
  window.setTimeout = (task, pause, ...rest) =>
    original(task, pause === 1000 || pause === 2000 ? 250 : pause, ...rest);
}"""


def ends_at(n):
    """A condition for `Tab.chart`: its main line has come this far."""
    return lambda chart: chart["data"][-1]["x"][-1] == n


class Tab:
    def __init__(self, context, url):
        self.url = str(url).rstrip("/") + "/"
        context.add_init_script(SHORT_PAUSES)
        self.page = page = context.new_page()
        self.faults = []
        self.requests = []
        self.replies = []
        page.set_default_timeout(TIMEOUT)
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._on_console)
        page.on("dialog", self._on_alert)
        page.on("request", self._on_request)
        page.on("response", lambda reply: self.replies.append(reply))

    def _on_console(self, message):
        # Chromium logs each refused request, though the page deals with it.
        if message.type in ("error", "warning") and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def _on_alert(self, dialog):
        self.faults.append(f"alert({dialog.message})")
        dialog.dismiss()

    def _on_request(self, request):
        self.requests.append(request)
        if not request.url.removeprefix("blob:").startswith(self.url):
            self.faults.append(f"a request to {request.url}")

    def check(self):
        """No script failed or broke the page's policy, and no request went to another origin."""
        assert self.faults == [], self.faults

    def reset(self):
        self.faults.clear()
        self.page.set_viewport_size({"width": 1280, "height": 800})
        self.page.emulate_media(color_scheme="light")

    def rest(self):
        """Go to a page that does not poll: the server refuses its filter."""
        expect(self.visit("/?state=none").locator("h1")).to_have_text("This page cannot be shown")

    def visit(self, route="/"):
        self.page.goto(f"{self.url}#{route}")
        return self.page

    def show(self, session):
        """Go to a session's page, given its path in the API, and wait for it."""
        self.visit(session.removeprefix("/v1"))
        expect(self.fact("Id")).to_have_text(session.rpartition("/")[2])
        return self.page

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def link(self, name):
        return self.page.get_by_role("link", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def fact(self, label):
        return self.page.locator(f'.facts [data-key="{label}"] dd')

    def figure(self, label):
        """One of the four large figures: its value, then its note."""
        return self.page.locator(f'.figures .card:has(dt:text-matches("^{label}")) dd')

    def rows(self, table):
        return self.page.get_by_role("table", name=table, exact=True).locator("tbody tr")

    @property
    def names(self):
        return self.rows("Sessions").locator(".title")

    @property
    def state(self):
        return self.page.locator(".titled .badge")

    def chart(self, name, until=lambda chart: True):
        """A chart's traces and layout, once it is drawn and `until` holds of it."""
        plot = self.page.locator(f"#{name}-chart .plot")
        expect(plot.locator(".scatterlayer .trace").first).to_be_attached()
        read = "({data, layout}) => JSON.stringify({data, layout})"
        return self.wait_for(lambda: until(chart := json.loads(plot.evaluate(read))) and chart)

    def wait_for(self, condition):
        deadline = time.monotonic() + TIMEOUT / 1000
        while not (result := condition()):
            assert time.monotonic() < deadline, "It did not happen in time."
            self.page.wait_for_timeout(100)
        return result

    def next_polls(self, count):
        """The replies to the next requests to the API; not to one that is on its way already."""
        self.requests.clear()
        self.replies.clear()

        def polls():
            return [r for r in self.replies if "/v1/" in r.url and r.request in self.requests]

        self.wait_for(lambda: len(polls()) >= count)
        return polls()

    def save(self, button):
        """The path of the file that a button saves."""
        with self.page.expect_download() as started:
            self.button(button).click()
        return started.value.path()

    def download(self):
        return self.save("Download history").read_text("utf-8-sig")
