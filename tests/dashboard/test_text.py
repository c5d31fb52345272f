"""Whatever users name things, the names stay text."""

import csv

import numpy as np
import pytest
from playwright.sync_api import expect

MARKUP = "<img src=x onerror=alert(1)>"
ODD = '<b>a&amp;b</b> %{x} $1$ #?/+"'


def test_names_that_look_like_markup_show_as_text(tab, api):
    targets = [{"name": name, "column": name} for name in (MARKUP, ODD)]
    session = api.open(name=MARKUP, tags={MARKUP: ODD}, columns=[MARKUP, ODD], targets=targets)
    for seed, stream in enumerate([MARKUP, ODD]):
        rows = np.random.default_rng(seed).normal(size=(1000 * (1 + seed), 2))
        api.feed(session, rows, stream=stream)
    made = tab.page.locator(":is(main, dialog) :is(img, b)")

    page = tab.show(session)
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page).to_have_title(f"{MARKUP} · running · Stoprule")
    for table in ("Targets", "Streams"):
        tab.rows(table).get_by_role("link", name=ODD).click()
        expect(tab.rows(table).and_(page.locator("[aria-current]"))).to_contain_text(ODD)
    expect(page.locator("#path-chart h2")).to_have_text(f"Path · stream {ODD}")

    tab.chart("streams")
    page.locator("#streams-chart .point").first.hover(force=True)
    expect(page.locator("#streams-chart .hovertext .line").first).to_have_text(ODD)

    api.post(f"{session}/close")
    tab.button("Reopen…").click()
    expect(page.locator("dialog legend")).to_have_text([MARKUP, ODD])
    expect(made).to_have_count(0)
    tab.button("Cancel").click()

    tab.link(f"{MARKUP}:{ODD}").click()
    expect(tab.names).to_have_text([MARKUP])
    expect(made).to_have_count(0)


@pytest.mark.parametrize("name", ["=1+1", "@SUM(A1)", '-2,"é"'])
def test_a_name_like_a_formula_stays_text_in_the_download(tab, api, name):
    session = api.open(name=name, sampling="independent", targets=[{"name": name}])
    api.feed(session, -np.arange(50.0))
    checks = api.get(f"{session}/history").json()["items"]
    tab.show(session)
    rows = list(csv.DictReader(tab.download().splitlines()))
    assert {(row["session"], row["target"]) for row in rows} == {(f"'{name}", f"'{name}")}
    assert [int(row["n"]) for row in rows] == [check["n"] for check in checks]
    assert float(rows[-1]["estimate"]) == checks[-1]["estimate"] < 0
