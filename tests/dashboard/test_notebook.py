"""A notebook that is run, exported with nbconvert's defaults, and opened with no network."""

import subprocess
import sys

import nbformat
from playwright.sync_api import expect

CELLS = [
    "import random, time, stoprule\n"
    "def day(seed, plan=1):\n"
    "    time.sleep(0.002)\n"
    "    return plan * random.Random(seed).gauss(10, 2)",
    "status = stoprule.run(day, precision={'relative': 0.02}, seed=1)\nstatus.plot()",
    "plans = {'today': 1, 'a': 0.9, 'b': 0.8, 'c': 1.1, 'd': 1.2}\n"
    "results = stoprule.compare(day, plans, precision={'relative': 0.03}, progress=False)\n"
    "results.plot().show()\nresults",
    "grid = [{'beds': beds, 'rate': rate} for beds in (1, 2, 3) for rate in (1, 2, 3, 4)]\n"
    "model = lambda seed, point: point['rate'] / point['beds'] + seed % 2\n"
    "stoprule.sweep(model, grid, max_observations=30, progress=False).plot()",
]


def test_an_export_has_its_plots_and_one_finished_bar(browser, tmp_path):
    cells = list(map(nbformat.v4.new_code_cell, CELLS))
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "study.ipynb")
    export = [sys.executable, "-m", "nbconvert", "--execute", "--to", "html", "study.ipynb"]
    subprocess.run(export, cwd=tmp_path, check=True, capture_output=True)
    with browser.new_context() as context:
        page = context.new_page()
        page.route("http*://**/*", lambda request: request.abort())
        page.goto((tmp_path / "study.html").as_uri())
        plots = page.locator(".js-plotly-plot")
        expect(plots).to_have_count(3)
        expect(plots.nth(1).locator(".ytick")).to_have_text(list("abcd"))
        expect(plots.nth(2).locator(".legendtext")).to_have_text(["beds=1", "beds=2", "beds=3"])
        outputs = page.locator(".jp-OutputArea-output pre").all_inner_texts()
    assert [(text.count("%|"), text[:5]) for text in outputs] == [(1, "100%|")]
