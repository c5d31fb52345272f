"""A status as a Plotly figure."""

from collections.abc import Mapping, Sequence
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
    Json,
    Record,
    at,
    label,
    owner,
    records,
)

History = Mapping[str, Sequence[Json]]
"""Past checks, by the name of their target or alternative."""

_COUNT_AXIS = {"title": "observations", "exponentformat": "SI"}


def plot(status: Json, history: History | None = None) -> Any:
    """Each estimate with its interval: against n if there is a history, or else side by side."""
    rows = records(status)
    rivals, few = "alternative" in rows[0], len(rows) <= MOST_PANELS
    groups = [[row] for row in rows] if few and not rivals else [rows]
    if history and few and all(_checks(row, history) for row in rows):
        return figure([_history_panel(status, group, history) for group in groups])
    return figure([_interval_panel(status, group) for group in groups])


def path_plot(paths: Mapping[str, Sequence[Json]]) -> Any:
    """Each target's streams in coarse steps, scaled to what follows the warm-up, which is grey."""
    panels = []
    for name, streams in list(paths.items())[:MOST_PANELS]:
        traces, kept = [], []
        for index, path in enumerate(streams):
            x, y = path["n"], [at(mean, 0) for mean in path["mean"]]
            cut = sum(n <= (path["n_warmup"] or 0) for n in x)
            kept += [level for level in y[cut:] if level is not None]
            line = {"mode": "lines", "name": literal(path["stream"])}
            color = COLORS[index % len(COLORS)]
            traces += [
                line | {"x": x[: cut + 1], "y": y[: cut + 1], "line": {"color": MUTED, "width": 1}},
                line | {"x": x[cut:], "y": y[cut:], "line": {"color": color, "width": 1}},
            ]
        yaxis = {"title": literal(name), "range": _around(kept, 0.25)}
        panels.append(Panel(traces, _COUNT_AXIS, yaxis))
    return figure(panels)


def _interval_panel(status: Json, rows: list[Record]) -> Panel:
    places = list(range(len(rows)))
    marked = [row | {"open": row["state"] in ("eliminated", "infeasible")} for row in rows]
    yaxis = {
        "tickvals": places,
        "ticktext": [literal(label(row)) for row in rows],
        "range": [len(rows) - 0.5, -0.5],
    }
    trace = error_bars(marked, "x", COLORS[0]) | {"y": places, "mode": "markers"}
    lines = _threshold_line(status, rows, "x")
    return Panel([trace], {}, yaxis, 70 + 20 * len(rows), lines)


def _checks(row: Record, history: History) -> list[Record]:
    """The record's coordinate at each past check, ending at the record itself."""
    index = row.get("coordinate", 1) - 1
    past = [
        {"n": check["n"]} | {key: at(check[key], index) for key in ("estimate", "lower", "upper")}
        for check in history.get(owner(row), ())
        if check["estimate"] is not None and check["n"] < row["n"]
    ]
    return [*past, row] if past and row["estimate"] is not None else past


def _history_panel(status: Json, rows: list[Record], history: History) -> Panel:
    """Scaled to the last nine tenths of the run: the first intervals would flatten the rest."""
    traces: list[Record] = []
    shapes = _threshold_line(status, rows, "y")
    framed = [shape["y0"] for shape in shapes]
    for row, color in zip(rows, COLORS, strict=False):
        checks, name = _checks(row, history), literal(label(row))
        banded = [check for check in checks if check["lower"] is not None]
        band = {
            "x": [check["n"] for check in banded + banded[::-1]],
            "y": [check["upper"] for check in banded] + [check["lower"] for check in banded[::-1]],
            "mode": "none",
            "fill": "toself",
            "fillcolor": color,
            "opacity": 0.2,
        }
        line = {
            "x": [check["n"] for check in checks],
            "y": [check["estimate"] for check in checks],
            "mode": "lines",
            "line": {"color": color},
            "showlegend": len(rows) > 1,
        }
        group = {"name": name, "legendgroup": name}
        traces += [band | group | {"hoverinfo": "skip"}, line | group]
        recent = [check for check in checks if 10 * check["n"] >= checks[-1]["n"]]
        framed += [c[k] for c in recent for k in ("estimate", "lower", "upper") if c[k] is not None]
    yaxis = {
        "title": literal(label(rows[0])) if len(rows) == 1 else "estimate",
        "range": _around(framed, 0.05),
    }
    return Panel(traces, _COUNT_AXIS, yaxis, 280 if len(rows) == 1 else 420, shapes)


def _around(values: list[float], margin: float) -> list[float] | None:
    """An axis's range for these values, or None to leave it to Plotly."""
    low, high = min(values, default=0), max(values, default=0)
    return [low - margin * (high - low), high + margin * (high - low)] if high > low else None


def _threshold_line(status: Json, rows: list[Record], axis: str) -> list[Record]:
    """Only a status that comes with its spec knows its threshold."""
    if len(rows) > 1 or not (spec := status.get("spec")):
        return []
    asked = next((t for t in spec.get("targets") or () if t["name"] == owner(rows[0])), spec)
    if (threshold := (asked.get("precision") or {}).get("threshold")) is None:
        return []
    return [line_across(axis, threshold, COLORS[2])]
