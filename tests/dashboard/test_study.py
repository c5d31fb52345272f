"""A study's page: estimates and intervals across a sweep."""

from html import unescape

import numpy as np
import pytest
from playwright.sync_api import expect

import stoprule
from stoprule_client import Client
from tests.support.api import ok
from tests.support.simulators import replication


@pytest.fixture
def client(api):
    with Client(str(api.base_url), "") as opened:
        yield opened


def add_point(api, study, point, mean, n=2000):
    targets = [{"column": name, "precision": {"absolute": 0.1}} for name in ("wait", "cost")]
    tags = {"study": study, "point": point}
    session = api.open(sampling="independent", columns=["wait", "cost"], targets=targets, tags=tags)
    api.feed(session, np.random.default_rng(0).normal([mean, -mean], 1, (n, 2)))
    return session


def test_numbered_points_stand_on_their_scale_and_more_may_come(tab, api):
    sessions = {x: add_point(api, "rates", f"rate={x}", x) for x in (10, 0.5)}
    add_point(api, "other", "rate=1", 1)
    page = tab.show(sessions[10])
    tab.link("Show study").click()
    expect(tab.rows("Points").locator(".title")).to_have_text(["rate=0.5", "rate=10"])

    sessions[2] = add_point(api, "rates", "rate=2", 2, n=50)
    statuses = [ok(api.get(sessions[x])) for x in (0.5, 2, 10)]
    estimates = [status["estimate"] for status in statuses]
    chart = tab.chart("study", lambda chart: chart["data"][0]["y"] == estimates)
    (trace,) = chart["data"]
    assert (trace["x"], chart["layout"]["xaxis"]["title"]["text"]) == ([0.5, 2, 10], "rate")
    widths = [status["interval"]["half_width"] for status in statuses]
    assert trace["error_y"]["array"] == pytest.approx(widths)
    assert trace["marker"]["symbol"] == ["circle", "circle-open", "circle"]
    expect(page.locator(".titles")).to_contain_text("2 of 3 converged")

    tab.field("Target").select_option("cost")
    costs = [status["targets"][1]["estimate"] for status in statuses]
    tab.chart("study", lambda chart: chart["data"][0]["y"] == costs)
    tab.link("rate=2").click()
    expect(tab.state).to_have_text("running")


def test_other_points_keep_their_order_and_stay_text(tab, api):
    study, points = "<b>a/b?c#d 100%</b>", ["<b>z</b>", "3", "%{x}"]
    for mean, point in enumerate(points):
        add_point(api, study, point, mean)
    page = tab.visit("/?tag=point:%25{x}")
    expect(tab.names).to_have_count(1)
    tab.link("Show study").click()
    expect(page.locator("h1")).to_have_text(f"Study {study}")
    assert list(map(unescape, tab.chart("study")["layout"]["xaxis"]["ticktext"])) == points
    expect(page.locator("#study-chart .xtick")).to_have_text(points)
    expect(page.locator("main b")).to_have_count(0)

    tab.visit("/studies/100%")
    expect(page.locator(".empty")).to_have_text("No session belongs to this study.")


def segregation(seed, point):
    rng = np.random.default_rng(seed)
    return point["density"] * point["homophily"] + rng.normal(0, 0.02 * point["homophily"] ** 2)


def test_a_grid_has_an_axis_and_lines_and_says_why_a_point_did_not_converge(tab, api, client):
    points = [{"density": d, "homophily": h} for d in (0.6, 0.7, 0.8) for h in (2, 3, 4, 5)]
    spec = {"precision": {"absolute": 0.1}, "max_observations": 80, "seed": 1}
    results = stoprule.sweep(segregation, points, server=client, **spec)
    page = tab.visit(f"/studies/{results.study}")
    chart = tab.chart("study", lambda chart: len(chart["data"]) == 3)
    assert chart["layout"]["xaxis"]["title"]["text"] == "homophily"
    assert [line["x"] for line in chart["data"]] == [[2, 3, 4, 5]] * 3
    assert [y for line in chart["data"] for y in line["y"]] == [s.estimate for s in results]
    names = [f"density={density}" for density in (0.6, 0.7, 0.8)]
    expect(page.locator("#study-chart .legendtext")).to_have_text(names)
    expect(page.locator(".why")).to_have_text([status.message for status in results[3::4]])
    tab.visit(f"/?tag=study:{results.study}")
    expect(tab.names.first).to_have_text("density=0.8, homophily=5")


def test_a_comparison_is_a_forest_plot(tab, api, client):
    plans = {"today": 1, "<b>a</b>": 0.9, "b": 0.8, "c": 1.1, "d": 1}
    results = stoprule.compare(
        lambda seed, plan: {"wait": plan * replication(seed), "cost": 5 / plan + seed % 2},
        plans,
        precision={"relative": 0.02},
        server=client,
        seed=1,
    )
    page = tab.visit(f"/studies/{results.study}")
    chart = tab.chart("study", lambda chart: "error_x" in chart["data"][0])
    assert chart["data"][0]["x"] == [status.estimate for status in results]
    assert (chart["layout"]["shapes"][0]["x0"], chart["layout"]["shapes"][0]["x1"]) == (0, 0)
    expect(page.locator("#study-chart .ytick")).to_have_text([*plans][1:])
    expect(page.locator("#study-chart h2")).to_have_text("wait: difference from today")
    expect(tab.rows("Points").nth(1).locator('[data-label="Pairing saved"]')).to_have_text("98%")
    expect(page.locator("main b")).to_have_count(0)


def test_a_selection_shows_what_decided_it(tab, api, client):
    limit = {"column": "wait", "at_most": 3, "indifference": 0.1}
    status = stoprule.run(
        lambda seed, staff: {"cost": staff, "wait": replication(seed) / staff},
        alternatives=[2, 4, 5],
        select={"best": "min", "indifference": 0.5, "subject_to": [limit]},
        server=client,
        seed=1,
    )
    tab.show(f"/v1/sessions/{status.id}")
    rows = tab.rows("Alternatives")
    infeasible, eliminated = (rows.filter(has_text=each) for each in ("infeasible", "eliminated"))
    expect(eliminated.locator(".against")).to_have_text("against 4")
    lower = status.alternatives[0].constraints["wait"].lower
    shown = infeasible.locator('[data-label="Mean wait"] .note').inner_text()
    assert float(shown.split()[0]) == pytest.approx(lower, abs=0.06)


@pytest.mark.parametrize("study", [stoprule.sweep, stoprule.compare])
@pytest.mark.parametrize("count", [3, 6, 12])
def test_long_names_show_their_ends_and_leave_the_plot_its_room(tab, client, study, count):
    names = [f"open the second ward from week {week}" for week in range(count - 1)] + ["W" * 90]
    results = study(
        lambda seed, plan: replication(seed) * plan,
        {name: 1 + place / 10 for place, name in enumerate(names)},
        precision={"absolute": 5},
        server=client,
        seed=1,
    )
    page = tab.visit(f"/studies/{results.study}")
    ticks = page.locator(f"#study-chart .{'x' if study is stoprule.sweep else 'y'}tick")
    for width in (1280, 320):
        page.set_viewport_size({"width": width, "height": 700})
        room = page.locator("#study-chart .plot").evaluate("plot => plot.clientWidth")
        tab.chart("study", lambda chart, room=room: chart["layout"]["width"] == room)
        expect(ticks).to_have_count(len(results))
        assert len(set(ticks.all_text_contents())) == len(results)
        assert count > 6 or ticks.nth(-2).text_content() == names[-2]
        box = page.locator("#study-chart .nsewdrag").bounding_box()
        assert min(box["width"], box["height"]) >= 60
