"""A sweep or a comparison as a Plotly figure. A point that did not converge is hollow."""

from numbers import Real
from typing import Any

from stoprule_client._display.panels import (
    COLORS,
    MOST_PANELS,
    MUTED,
    Panel,
    error_bars,
    figure,
    line_across,
    literal,
)
from stoprule_client._display.records import (
    Record,
    Study,
    label,
    parameters,
    point_label,
    records,
)

_MARKERS = ["circle", "square", "diamond", "triangle-up"]  # so that lines differ in print too
_LETTERS_ACROSS = 96  # that fit under a plot


def sweep_plot(study: Study) -> Any:
    """Each estimate with its interval, against one parameter, with a line for the others."""
    if study.measure:
        return _forest(study)
    title, values, lines = _split([point for point, _ in study.points])
    places, xaxis = _axis(title, values)
    series: dict[str, dict[str, list[Record]]] = {}
    for at in sorted(range(len(places)), key=places.__getitem__):
        for row in _rows(*study.points[at]):
            own = series.setdefault(label(row), {line: [] for line in lines})
            own[lines[at]].append(row | {"x": places[at]})
    apart = len(series) <= MOST_PANELS and not any(s.get("alternatives") for _, s in study.points)
    if not (apart and series):
        named = {
            ", ".join(filter(None, [name, line])): rows
            for name, own in series.items()
            for line, rows in own.items()
        }
        return figure([Panel(_traces(named, xaxis, keyed=True), xaxis, {"title": "estimate"}, 420)])
    return figure(
        [
            Panel(
                _traces(own, xaxis, keyed=not at and len(own) > 1), xaxis, {"title": literal(name)}
            )
            for at, (name, own) in enumerate(series.items())
        ]
    )


def _rows(point: Any, status: Any) -> list[Record]:
    is_open = status["state"] != "converged"
    where = {"point": point_label(point), "open": is_open, "why": status["message"] * is_open}
    return [row | where for row in records(status)]


def _traces(lines: dict[str, list[Record]], xaxis: Record, *, keyed: bool) -> list[Record]:
    is_joined = "tickvals" not in xaxis or len(lines) > 1
    traces = []
    for at, (name, rows) in enumerate(lines.items()):
        trace = error_bars(rows, "y", COLORS[at % len(COLORS)], _MARKERS[at % len(_MARKERS)])
        trace |= {"x": [row["x"] for row in rows], "showlegend": keyed}
        trace |= dict.fromkeys(["name", "legendgroup"], literal(name or label(rows[0])))
        traces.append(trace | {"mode": "lines+markers" if is_joined else "markers"})
    return traces


def _split(points: list[Any]) -> tuple[str, list[Any], list[str]]:
    """The parameter for the axis, each point's value of it, and the name of each point's line.

    It is the one with the most values, of those that are numbers if any is.
    """
    given = list(map(parameters, points))
    if not (given and given[0]) or any(each.keys() != given[0].keys() for each in given):
        return "point", points, [""] * len(points)
    sizes = {key: len({point_label(each[key]) for each in given}) for key in given[0]}
    varied = [key for key in sizes if sizes[key] > 1] or list(sizes)[:1]
    chosen = max(varied, key=lambda key: (_are_numbers([each[key] for each in given]), sizes[key]))
    lines = [point_label({key: each[key] for key in varied if key != chosen}) for each in given]
    if len(set(lines)) == len(points) > 1 and len(varied) > 1:  # they form no grid
        return "point", points, [""] * len(points)
    return str(chosen), [each[chosen] for each in given], lines


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, Real) and not isinstance(value, bool) for value in values)


def _axis(title: str, values: list[Any]) -> tuple[list[float], Record]:
    """Numbers stand on a scale, and anything else in the order given."""
    if _are_numbers(values):
        return list(map(float, values)), {"title": literal(title)}
    labels = list(map(point_label, values))
    places = {text: float(at) for at, text in enumerate(dict.fromkeys(labels))}
    most = max(_LETTERS_ACROSS // max(len(places), 2), 24)
    ticks = {
        "tickvals": list(places.values()),
        "ticktext": [literal(text, most) for text in places],
    }
    axis = {"title": literal(title), "range": [-0.5, len(places) - 0.5]}
    return [places[text] for text in labels], axis | ticks


def _forest(study: Study) -> Any:
    """A panel for each output, with a row for each scenario and a line where nothing differs."""
    outputs: dict[str, list[Record]] = {}
    for at, pair in enumerate(study.points):
        for row in _rows(*pair):
            outputs.setdefault(label(row), []).append(row | {"y": at})
    count = len(study.points)
    names = [literal(point_label(point), 40) for point, _ in study.points]
    yaxis = {"tickvals": list(range(count)), "ticktext": names, "range": [count - 0.5, -0.5]}
    relation, level = ("ratio to", 1) if study.measure == "ratio" else ("difference from", 0)
    panels = []
    for name, rows in outputs.items():
        title = f"{literal(name)}: " * (name != study.measure)
        xaxis = {"title": f"{title}{relation} {literal(study.baseline or '', 40)}"}
        trace = error_bars(rows, "x", COLORS[0]) | {"y": [row["y"] for row in rows]}
        line = line_across("x", level, MUTED)
        panels.append(Panel([trace | {"mode": "markers"}], xaxis, yaxis, 90 + 26 * count, [line]))
    return figure(panels or [Panel([], {}, {})])
