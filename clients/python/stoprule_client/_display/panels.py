"""The pieces of a Plotly figure. Plotly reads markup, so names go through `literal`."""

import re
import textwrap
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NamedTuple

from stoprule_client._display.libraries import require
from stoprule_client._display.notation import count, number, printable
from stoprule_client._display.records import Record, label

MOST_PANELS = 8  # more quantities than this share one axis
COLORS = ["#2f5fd0", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a4fb5", "#8c6d31"]
MUTED = "#8a93a3"


class Panel(NamedTuple):
    traces: list[Record]
    xaxis: Record
    yaxis: Record
    height: int = 280
    shapes: Sequence[Record] = ()


def line_across(axis: str, value: float, color: str) -> Record:
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": value, f"{axis}1": value, f"{other}0": 0, f"{other}1": 1}
    line = {"color": color, "dash": "dash", "width": 1.5}
    return {"type": "line", "line": line, f"{axis}ref": "", f"{other}ref": " domain", **ends}


def error_bars(rows: list[Record], axis: str, color: str, marker: str = "circle") -> Record:
    def distances(end: str) -> list[float | None]:
        return [None if row[end] is None else abs(row[end] - row["estimate"]) for row in rows]

    return {
        axis: [row["estimate"] for row in rows],
        f"error_{axis}": {
            "type": "data",
            "symmetric": False,
            "color": color,
            "thickness": 1.5,
            "array": distances("upper"),
            "arrayminus": distances("lower"),
        },
        "marker": {
            "color": color,
            "size": 8,
            "symbol": [marker + "-open" * row["open"] for row in rows],
        },
        "line": {"color": color, "width": 1},
        "hovertext": list(map(_hover, rows)),
        "hoverinfo": "text",
    }


def _hover(row: Record) -> str:
    estimate, lower, upper = (
        number(row[k], row["half_width"]) for k in ("estimate", "lower", "upper")
    )
    name = literal(label(row)) + (f" at {literal(row['point'])}" if "point" in row else "")
    ends = "" if row["lower"] is None else f" ({lower} to {upper})"
    why = "".join(f"<br>{literal(line, 80)}" for line in textwrap.wrap(row.get("why", ""), 70))
    return f"{name}<br>{estimate}{ends}<br>{row['state']}, n = {count(row['n'])}{why}"


def figure(panels: list[Panel]) -> Any:
    """The panels, one above another."""
    require("plotly.graph_objects", "plot()")
    data: list[Record] = []
    layout: Record = {
        "template": "plotly_white",
        "grid": {"rows": len(panels), "columns": 1, "pattern": "independent", "ygap": 0.3},
        "height": 70 + sum(panel.height for panel in panels),
        "margin": {"l": 70, "r": 20, "t": 30, "b": 40},
        "shapes": [],
    }
    for index, panel in enumerate(panels):
        suffix = str(index + 1) if index else ""
        axes = {"xaxis": f"x{suffix}", "yaxis": f"y{suffix}"}
        data += [{"type": "scatter", "showlegend": False} | trace | axes for trace in panel.traces]
        for name, axis in (("xaxis", panel.xaxis), ("yaxis", panel.yaxis)):
            look = {"automargin": True, "zeroline": False, "exponentformat": "e"}
            layout[name + suffix] = look | axis
        layout["shapes"] += [
            shape | {f"{side}ref": side + suffix + shape[f"{side}ref"] for side in "xy"}
            for shape in panel.shapes
        ]
    return import_module("stoprule_client._display.notebook").Figure(data, layout)


def literal(text: str, most: int = 60) -> str:
    """What is too much is cut from the middle, as names often differ at the end."""
    text, half = printable(text), most // 2
    short = text if len(text) <= most else f"{text[: half - 1]}…{text[-half:]}"
    return re.sub(r"[&<>$%]", lambda sign: f"&#{ord(sign[0])};", short)
