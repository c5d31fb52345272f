"""A session's page: what it shows as the run goes on, and what can be done from it."""

import csv
import json
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.tab import ends_at
from tests.support.api import autoregressive, ok


def normal(n, seed=0):
    return np.random.default_rng(seed).normal(10, 1, n)


def test_a_running_sessions_chart_changes_until_it_converges(tab, api):
    session = api.open(name="live", precision={"relative": 0.005})
    page = tab.show(session)
    expect(page.locator(".verdict")).to_contain_text("No observation has come yet.")
    expect(page.locator("figure:visible")).to_have_count(0)

    lines = []
    for batch in np.split(autoregressive(200_000), [3000, 12_000]):
        expect(tab.state).to_have_text("running")
        expect(page.locator(".verdict h2")).to_have_text("Why it goes on")
        status = api.feed(session, batch)
        expect(page.locator(".verdict p")).to_have_text(status["message"])
        band, line = tab.chart("estimate", ends_at(status["n"]))["data"]
        assert line["y"][-1] == status["estimate"]
        turn = band["x"].index(status["n"]) + 1
        assert band["y"][turn - 1 : turn + 1] == [status["interval"][e] for e in ("upper", "lower")]
        lines.append(page.locator("#estimate-chart .js-line").last.get_attribute("d"))

    assert len(set(lines)) == 3
    expect(tab.state).to_have_text("converged")
    expect(page.locator(".verdict h2")).to_have_text("Why it stopped")
    expect(page).to_have_title("live · converged · Stoprule")
    target, width = tab.chart("width", ends_at(status["n"]))["data"]
    assert width["y"][-1] == status["interval"]["half_width"]
    assert width["y"][-1] <= target["y"][-1] == pytest.approx(0.005 * status["estimate"])


def test_the_path_marks_the_warm_up_cut_and_a_far_start_does_not_flatten_it(tab, api):
    session = api.open()
    api.feed(session, autoregressive(20_000) + 1000 * np.exp(-np.arange(20_000) / 200))
    cut = ok(api.get(f"{session}/path"))["n_warmup"]
    page = tab.show(session)
    chart = tab.chart("path")
    shade = chart["layout"]["shapes"][0]
    assert (shade["x0"], shade["x1"]) == (0, cut)
    assert cut > 1000
    expect(page.locator("#path-chart .legend")).to_contain_text(f"warm-up: {cut:,} cut")
    assert chart["layout"]["yaxis"]["range"][1] < 50 < max(chart["data"][0]["y"])


def test_each_target_and_stream_can_be_chosen(tab, api):
    targets = [
        {"column": "wait", "precision": {"relative": 0.5}},
        {"column": "queue", "precision": {"absolute": 1e-4}},
    ]
    session = api.open(columns=["wait", "queue"], targets=targets, sampling="independent")
    for stream, n in [("a", 2000), ("b", 3000)]:
        status = api.feed(session, np.c_[normal(n, n), 100 + normal(n, n + 1)], stream=stream)
    page = tab.show(session)
    expect(tab.rows("Targets")).to_contain_text(["target met", "holds the stop back"])
    expect(tab.rows("Streams")).to_contain_text(["2,000", "3,000"])

    tab.link("queue").click()
    estimate = status["targets"][1]["estimate"]
    tab.chart("estimate", lambda chart: chart["data"][-1]["y"][-1] == estimate)
    pooled, levels = tab.chart("streams")["data"]
    assert pooled["y"] == [estimate, estimate]
    assert levels["y"] == pytest.approx([110, 110], abs=0.1)
    streams = ok(api.get(f"{session}/streams?target=queue"))["items"]
    errors = [float(stream["half_width"]) for stream in streams]
    assert levels["error_y"]["array"] == pytest.approx(errors)

    tab.link("b").click()
    expect(page.locator("#path-chart h2")).to_have_text("Path · stream b")
    tab.chart("path", ends_at(3000))
    assert {row["target"] for row in csv.DictReader(tab.download().splitlines())} == {"queue"}

    shown = json.loads(page.locator('[data-key="Spec"] pre').inner_text())
    assert ok(api.get(api.open(**shown)))["spec"] == ok(api.get(session))["spec"]


@pytest.mark.parametrize(("scale", "shift"), [(1e-250, 0), (1e250, 0), (1e-3, 1e9)])
def test_any_scale_gets_distinct_ticks_and_enough_digits(tab, api, scale, shift):
    session = api.open(sampling="independent")
    status = api.feed(session, shift + scale * normal(500))
    page = tab.show(session)
    for name in ("estimate", "width", "path"):
        tab.chart(name)
        ticks = page.locator(f"#{name}-chart .ytick").all_text_contents()
        assert len(set(ticks)) == len(ticks) >= 2
    shown = float(tab.figure("Estimate").first.inner_text().replace(",", ""))
    assert abs(shown - status["estimate"]) < status["interval"]["half_width"] / 10


def test_a_zoom_outlasts_new_data_until_a_double_click(tab, api):
    session = api.open(sampling="independent")
    api.feed(session, normal(1000))
    page = tab.show(session)
    whole = tab.chart("estimate")["layout"]["xaxis"]["range"]
    box = page.locator("#estimate-chart .nsewdrag").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 30)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 130, steps=2)
    page.mouse.up()
    zoomed = tab.chart("estimate", lambda chart: chart["layout"]["xaxis"]["range"] != whole)
    status = api.feed(session, normal(1000, 1))
    later = tab.chart("estimate", ends_at(status["n"]))
    assert later["layout"]["xaxis"]["range"] == zoomed["layout"]["xaxis"]["range"]

    def zoomed_out():  # on a busy machine two clicks can come too far apart to be a double one
        page.mouse.dblclick(box["x"] + 100, box["y"] + 30)
        page.wait_for_timeout(500)  # a further one, before the redraw, would set no range at all
        shown = tab.chart("estimate")["layout"]["xaxis"]["range"]
        return shown and shown[1] > status["n"]

    tab.wait_for(zoomed_out)


def test_close_then_reopen_with_a_new_precision(tab, api):
    session = api.open(sampling="independent", precision={"relative": 1e-4, "confidence": 0.9})
    api.feed(session, normal(500))
    page = tab.show(session)
    tab.button("Close…").click()
    tab.button("Cancel").click()
    assert ok(api.get(session))["state"] == "running"
    tab.button("Close…").click()
    tab.button("Close session").click()
    expect(tab.state).to_have_text("closed")

    tab.button("Reopen…").click()
    expect(tab.field("Relative (%)")).to_have_value("0.01")
    tab.field("Relative (%)").fill("0.07")
    tab.field("Confidence (%)").fill("100")
    tab.button("Reopen").click()
    expect(page.locator("dialog .error")).to_contain_text("confidence")
    tab.field("Confidence (%)").fill("99")
    tab.field("Budget (observations in all)").fill("9000")
    tab.button("Reopen").click()
    expect(tab.state).to_have_text("running")
    spec = ok(api.get(session))["spec"]
    assert (spec["precision"]["relative"], spec["precision"]["confidence"]) == (0.0007, 0.99)
    assert spec["max_observations"] == 9000


def test_reopening_with_a_precision_that_is_met_says_so(tab, api):
    session = api.open(sampling="independent", precision={"relative": 0.05})
    assert api.feed(session, normal(2000))["state"] == "converged"
    page = tab.show(session)
    tab.button("Reopen…").click()
    tab.button("Reopen").click()
    expect(page.locator(".outcome")).to_contain_text("It stopped again at once.")


def test_a_poll_that_finds_no_change_is_one_request_and_gets_a_304(tab, api):
    session = api.open(sampling="independent")
    api.feed(session, normal(100))
    tab.show(session)
    polls = {(reply.url, reply.status) for reply in tab.next_polls(2)}
    assert polls == {(tab.url + session[1:], 304)}


def test_a_session_deleted_while_shown_says_so(tab, api):
    session = api.open()
    page = tab.show(session)
    api.delete(session)
    expect(page.locator("h1")).to_have_text("No such session")
    tab.link("All sessions").click()
    expect(page.locator("h1")).to_have_text("Sessions")


def test_a_stop_says_what_it_assumes_and_when_later_data_contradict_it(tab, api):
    session = api.open(name="refuted", precision={"relative": 0.05})
    status = api.feed(session, np.r_[autoregressive(50_000), 20 + autoregressive(50_000, 1)])
    page = tab.show(session)
    expect(page.locator(".assumes")).to_have_text(f"Assumption: {status['assumes']}")
    expect(page.locator(".verdict h2")).to_contain_text("later data contradict the stop")
    tab.visit("/?search=refuted")
    expect(tab.rows("Sessions").locator(".state")).to_contain_text("stop contradicted")


def test_a_threshold_has_its_line_and_its_conclusion_and_can_be_moved(tab, api):
    session = api.open(sampling="independent", precision={"threshold": -9, "indifference": 0.25})
    api.feed(session, -normal(2000))
    tab.show(session)
    expect(tab.figure("Conclusion")).to_have_text(["below −9", "threshold −9 ± 0.25"])
    layout = tab.chart("estimate")["layout"]
    assert [(shape["y0"], shape["y1"]) for shape in layout["shapes"]] == [(-9, -9), (-9.25, -8.75)]
    assert layout["yaxis"]["range"][1] > -9

    tab.button("Reopen…").click()
    tab.field("Threshold").fill("-11")
    tab.button("Reopen").click()
    expect(tab.figure("Conclusion")).to_have_text(["above −11", "threshold −11 ± 0.25"])


def test_every_target_has_its_row_in_full_view(tab, api):
    names = [f"c{number}" for number in range(12)]
    targets = [{"column": name, "precision": {"effective_n": 5000}} for name in names]
    session = api.open(columns=names, targets=targets, sampling="independent")
    api.feed(session, normal((100, 12)))
    page = tab.show(session)
    expect(tab.rows("Targets").locator(".title")).to_have_text(names)
    expect(tab.rows("Targets").last).to_contain_text("effective sample size 5,000")
    assert page.locator('[data-key="targets"]').evaluate("e => e.scrollHeight <= e.clientHeight")


def test_warnings_are_shown(tab, api):
    session = api.open(sampling="independent")
    warnings = api.feed(session, autoregressive(5000))["warnings"]
    assert warnings
    shown = tab.show(session).get_by_role("list", name="Warnings").get_by_role("listitem")
    expect(shown).to_have_text([re.compile(re.escape(each["message"])) for each in warnings])
