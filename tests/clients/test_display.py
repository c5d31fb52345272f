"""Statuses and sweeps as text, HTML, data frames and charts."""

import subprocess
import sys
from collections import namedtuple
from dataclasses import make_dataclass
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest

from stoprule import Controller
from stoprule_client import _display as display
from stoprule_client._display.notation import number

MARKUP = "<img src=x onerror=alert(1)> $a$ %{x} &amp;"


def finished(values, **spec):
    return Controller(sampling="independent", **spec).update(values).model_dump(mode="json")


def normal(mean, shape=2000):
    return np.random.default_rng(0).normal(mean, 1, shape)


def with_targets(*names):
    targets = [{"column": name, "precision": {"absolute": 0.2}} for name in names]
    rows = normal(10 * np.arange(1, len(names) + 1), (2000, len(names)))
    return finished(rows, columns=list(names), targets=targets)


def selection(selected, *states):
    interval = {"lower": 1.0, "upper": 3.0, "half_width": 1.0, "confidence": 0.95}
    alternatives = [
        {"name": name, "received": 40, "estimate": 2.0, "interval": interval, "state": state}
        for name, state in zip("ab", states, strict=True)
    ]
    return with_targets("a", "b") | {"selected": selected, "alternatives": alternatives}


def sweep(points):
    spec = {"precision": {"absolute": 0.2}}
    return [(point, finished(normal(at), **spec)) for at, point in enumerate(points)]


@pytest.mark.parametrize(
    ("value", "half_width", "shown"),
    [
        (4.00012, 0.3, "4.000"),
        (4.0, 0.3, "4"),
        (123456.7, 5000, "123457"),
        (1e9 + 0.001234, 0.002, "1000000000.00123"),
        (1.23456e-250, 1e-252, "1.2346e-250"),
        (-0.00012345, 5, "-0.00012"),
        (0.1 + 0.2, 0, "0.3"),
        (1 / 3, None, "0.333333"),
        (None, None, "-"),
    ],
)
def test_a_number_has_the_digits_that_its_half_width_warrants(value, half_width, shown):
    assert number(value, half_width) == shown


def test_one_target_is_a_line_and_then_what_a_reader_must_know():
    status = finished(normal(10), precision={"absolute": 0.2})
    status |= {"assumes": "Nothing is rare.", "warnings": [{"code": "x", "message": "Look out."}]}
    status["targets"][0]["conclusion"] = "above"
    lower, upper = status["interval"]["lower"], status["interval"]["upper"]
    assert display.text(status).splitlines() == [
        f"converged at n = {status['n']}: mean {status['estimate']:.3f}, "
        f"95% interval {lower:.3f} to {upper:.3f}, above the threshold",
        status["message"],
        "assumes: Nothing is rare.",
        "warning: Look out.",
    ]


def test_several_targets_are_a_row_each_in_every_form():
    status = with_targets("wait", "007")
    estimates = [target["estimate"] for target in status["targets"]]
    expected = [["wait", f"{estimates[0]:.3f}"], ["007", f"{estimates[1]:.3f}"]]
    assert [line.split()[:2] for line in display.text(status).splitlines()[2:4]] == expected
    rows = ElementTree.fromstring(display.html(status)).findall(".//tbody/tr")
    assert [[cell.text for cell in row[:2]] for row in rows] == expected
    table = display.frame(status)
    assert (list(table["target"]), list(table["estimate"])) == (["wait", "007"], estimates)
    assert [trace.x[0] for trace in display.plot(status).data] == estimates


def test_a_vector_is_a_row_for_each_coordinate():
    status = finished(normal(0, (500, 2)) * [1, 100], estimand="mean_vector", columns=["a", "b"])
    table = display.frame(status)
    assert list(table["coordinate"]) == [1, 2]
    assert list(table["upper"]) == status["interval"]["upper"]
    assert table["half_width"][1] > 50 * table["half_width"][0]
    assert display.text(status).startswith("running at n = 500: 2 coordinates\n")
    assert "mean_vector[2]" in display.text(status)


def test_an_uneven_interval_keeps_its_ends_in_the_chart():
    status = finished(np.exp(normal(0)), estimand={"type": "quantile", "p": 0.95})
    (trace,) = display.plot(status).data
    ends = trace.x[0] - trace.error_x.arrayminus[0], trace.x[0] + trace.error_x.array[0]
    assert ends == pytest.approx((status["interval"]["lower"], status["interval"]["upper"]))


def test_a_history_is_charted_against_n_with_its_threshold():
    controller = Controller(sampling="independent")
    status = controller.update(normal(10)).model_dump(mode="json")
    checks = [check.model_dump() for check in controller.history()]
    figure = display.plot(status | {"spec": {"precision": {"threshold": 12}}}, {"mean": checks})
    band, line = figure.data
    assert list(line.y) == [each["estimate"] for each in [*checks, status]]
    assert {status["interval"]["lower"], status["interval"]["upper"]} <= set(band.y)
    assert figure.layout.shapes[0].y0 == 12 < figure.layout.yaxis.range[1]


@pytest.mark.parametrize(
    ("selected", "states", "headline"),
    [
        ("b", ("eliminated", "selected"), "b is selected"),
        (None, ("infeasible", "infeasible"), "no alternative is feasible"),
        (None, ("contending", "infeasible"), "1 of 2 alternatives still contending"),
    ],
)
def test_a_selection_gives_its_choice_and_each_alternative(selected, states, headline):
    status = selection(selected, *states)
    lines = display.text(status).splitlines()
    assert lines[0].endswith(f": {headline}")
    assert lines[3].split() == ["b", "2", "1", "to", "3", "1", "40", states[1]]
    assert tuple(display.frame(status)["state"]) == states
    assert display.plot(status).layout.yaxis.ticktext == ("a", "b")


def test_a_large_selection_in_mid_round_is_not_shown_as_one_estimate():
    names, select = list(map(str, range(40))), {"best": "min", "indifference": 1}
    controller = Controller(alternatives=names, select=select, sampling="independent")
    status = controller.update([1.0], alternative="0")
    assert str(status).startswith("running at n = 0: a round is under way\n")
    assert str(status).endswith(f"This round needs {status.n_remaining} more.")
    assert list(controller.status.to_frame()["alternative"]) == names


def test_no_data_yet_shows_in_every_form():
    status = Controller().status.model_dump(mode="json")
    assert display.text(status).startswith("running at n = 0: no estimate of mean\n")
    assert "mean" in display.html(status)
    assert display.frame(status)["estimate"].dtype == float
    assert display.plot(status, {"mean": []}).data[0].x == (None,)
    assert display.sweep_plot(display.Study([(1, status)])).data[0].marker.symbol == (
        "circle-open",
    )
    assert (display.sweep_text(display.Study([])), len(display.sweep_frame(display.Study([])))) == (
        "0 points",
        0,
    )


def test_a_sweep_over_numbers_is_charted_on_their_scale():
    points = sweep([5, 0.5, np.int64(3)])
    estimates = [status["estimate"] for _, status in points]
    (trace,) = display.sweep_plot(display.Study(points)).data
    assert (trace.x, trace.y) == ((0.5, 3, 5), (estimates[1], estimates[2], estimates[0]))
    table = display.sweep_frame(display.Study(points))
    assert (list(table["point"]), list(table["estimate"])) == ([5, 0.5, 3], estimates)


def test_a_printed_sweep_says_where_each_warning_applies():
    points = sweep([3, 4, 5])
    for (point, status), n in zip(points, (300, 100, 200), strict=True):
        codes = ["all", "odd"] if point % 2 else ["all"]
        status |= {"n": n, "assumes": f"{n}.", "warnings": [{"message": code} for code in codes]}
    lines = display.sweep_text(display.Study(points)).splitlines()
    assert lines[0] == "3 points: 3 converged"
    assert [line.split()[:2] for line in lines[2:5]] == [[point, "mean"] for point in "345"]
    assert lines[5:] == [
        "assumes: At 4, the shortest run: 100.",
        "warning: At every point: all",
        "warning: At 3; 5: odd",
    ]


def test_the_keys_of_a_sweeps_points_become_columns_and_labels():
    points = sweep([{"rate": 0.5, "n": 2}, {"rate": 0.7, "n": 3}])
    table = display.sweep_frame(display.Study(points))
    assert (list(table["rate"]), list(table["point.n"])) == ([0.5, 0.7], [2, 3])
    assert display.sweep_plot(display.Study(points)).layout.xaxis.ticktext == (
        "rate=0.5, n=2",
        "rate=0.7, n=3",
    )
    axis = display.sweep_plot(display.Study(sweep([{"rate": 0.5}]))).layout.xaxis
    assert (axis.title.text, axis.ticktext) == ("rate", None)


@pytest.mark.parametrize(
    "kind",
    [
        dict,
        namedtuple("Point", "rota beds ward"),
        make_dataclass("Point", ["rota", "beds", "ward"]),
    ],
)
def test_a_grid_has_one_parameter_on_the_axis_and_the_other_as_lines(kind):
    rotas = ["early", "late", "night", "split"]
    points = sweep([kind(rota=rota, beds=beds, ward=1) for rota in rotas for beds in (9, 3, 5)])
    figure = display.sweep_plot(display.Study(points))
    assert figure.layout.xaxis.title.text == "beds"
    assert [(line.name, line.x, line.showlegend) for line in figure.data] == [
        (f"rota={rota}", (3, 5, 9), True) for rota in rotas
    ]
    assert figure.data[1].y == tuple(points[at][1]["estimate"] for at in (4, 5, 3))


def test_a_point_that_did_not_converge_says_why():
    points = sweep([3, 4])
    points[1][1].update(state="exhausted", message="The budget ran out.", blocker="mean")
    study = display.Study(points)
    assert "not converged: At 4: The budget ran out." in display.sweep_text(study).splitlines()
    assert display.sweep_plot(study).data[0].hovertext[1].endswith("<br>The budget ran out.")


def test_a_report_does_not_give_the_whole_inputs_interval_without_its_caution():
    whole = Controller().update(np.arange(9000.0)).model_dump(mode="json")
    page = display.page(finished(normal(0)) | {"whole_input": whole}, "drift")
    assert f"Caution:</strong> mean: {whole['message']}" in unescape(page[-200_000:])


@pytest.mark.parametrize(("measure", "axis"), [(None, "xaxis"), ("difference", "yaxis")])
def test_long_names_are_cut_in_the_middle(measure, axis):
    points = sweep([f"./simulate {'--verbose ' * 9}--beds {beds}" for beds in (3, 4)])
    ticks = display.sweep_plot(display.Study(points, measure=measure)).layout[axis].ticktext
    assert [(tick[:10], tick[-8:]) for tick in ticks] == [
        ("./simulate", f"--beds {beds}") for beds in (3, 4)
    ]
    assert max(map(len, ticks)) <= 48


def test_names_stay_text():
    status = with_targets(MARKUP, "a\nwarning: \x1b[2J")
    points = [(MARKUP, status)]
    for text in (display.text(status), display.sweep_text(display.Study(points))):
        assert MARKUP in text
        assert r"a\nwarning: \x1b[2J" in text
    for markup in (display.html(status), display.sweep_html(display.Study(points))):
        assert ElementTree.fromstring(markup).find(".//td").text == MARKUP
    axes = display.plot(status).layout.yaxis, display.sweep_plot(display.Study(points)).layout.xaxis
    for (shown,) in (axis.ticktext for axis in axes):
        assert unescape(shown) == MARKUP
        assert not set(shown) & set("<>$%")


@pytest.mark.parametrize(
    ("show", "module"), [(display.frame, "pandas"), (display.plot, "plotly.graph_objects")]
)
def test_a_missing_library_is_named(monkeypatch, show, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}$"):
        show(finished([1, 2]))


def test_printing_loads_no_optional_library():
    code = (
        "import sys; from stoprule_client import _display;"
        "_display.text({'state': 'running', 'n': 0, 'warnings': []}); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "plotly", "numpy", "stoprule"} & set(loaded)
