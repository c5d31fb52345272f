"""A status as one HTML page that needs no server and no network."""

import json
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any

from stoprule_client._display.charts import History, path_plot, plot
from stoprule_client._display.libraries import require
from stoprule_client._display.markup import escaped, html, outline_html
from stoprule_client._display.notation import count, printable
from stoprule_client._display.outline import status_outline
from stoprule_client._display.panels import MOST_PANELS
from stoprule_client._display.records import Json

_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src blob: data:"
)
_STYLE = """
body { max-width: 58rem; margin: 2rem auto; padding: 0 1rem; color: #1a2130; background: #fff;
  font: 15px/1.45 system-ui, sans-serif; overflow-wrap: break-word; }
h1 { font-size: 1.5rem; }
h2 { margin-top: 2rem; font-size: 1.125rem; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: 0.3rem 1.5rem 0.3rem 0; border-bottom: 1px solid #dde1e8; }
th { position: sticky; top: 0; background: #fff; color: #596376; font-weight: 400; }
pre { padding: 0.75rem 1rem; max-height: 24rem; overflow: auto; white-space: pre-wrap;
  background: #f5f6f8; }
@media print { div, pre { max-height: none !important; } }
"""
_CHART_CONFIG = {
    "displaylogo": False,
    "modeBarButtons": [["toImage", "zoom2d", "pan2d", "autoScale2d", "resetScale2d"]],
    "toImageButtonOptions": {"format": "svg", "filename": "stoprule"},
}


def page(
    status: Json,
    title: str,
    *,
    history: History | None = None,
    paths: Mapping[str, Sequence[Json]] | None = None,
    notes: Iterable[str] = (),
) -> str:
    """The page, with the chart library inside it. Write it as UTF-8.

    `history` and `paths` are by target name, and `notes` are sentences about the input. The
    status may hold its `spec`, and as `whole_input` the status of the data beyond its stop.
    """
    whole = status.get("whole_input")
    sections = {"Result": html(status)}
    if whole:
        headline = f"{count(whole['received'])} observations"
        cautions = [
            ("caution", f"{target['name']}: {target['message']}")
            for target in whole["targets"]
            if target["reason"] != "monitoring"
        ]
        outline = status_outline(whole)._replace(headline=headline, notes=cautions)
        sections["The whole input"] = outline_html(outline)
    charted = {**(whole or status), "spec": status.get("spec")}
    sections["Estimates and intervals"] = _chart(plot(charted, history), "estimates")
    if paths := {name: streams for name, streams in (paths or {}).items() if streams}:
        which = f" of the first {MOST_PANELS} targets" if len(paths) > MOST_PANELS else ""
        caption = f"<p>Each stream{which}, averaged over short stretches. Warm-up is grey.</p>"
        sections["The data"] = caption + _chart(path_plot(paths), "paths")
    if items := "".join(f"<li>{escaped(note)}</li>" for note in notes):
        sections["Input"] = f"<ul>{items}</ul>"
    if spec := status.get("spec"):
        fields = (f"  {_json(key)}: {_json(value)}" for key, value in _given(spec).items())
        sections["Spec"] = "<pre>{\n" + escape(",\n".join(fields)) + "\n}</pre>"
    library = require("plotly.offline", "A report").get_plotlyjs()
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escaped(title)}</title>\n<style>{_STYLE}</style>",
            f"<script>{library}</script>\n</head>\n<body>\n<h1>{escaped(title)}</h1>",
            *(f"<h2>{heading}</h2>\n{content}" for heading, content in sections.items()),
            "</body>\n</html>\n",
        ]
    )


def _given(value: Any) -> Any:
    """Without the fields that are null, at any depth."""
    if isinstance(value, Mapping):
        return {key: _given(part) for key, part in value.items() if part is not None}
    return list(map(_given, value)) if isinstance(value, list) else value


def _json(value: Any) -> str:
    return printable(json.dumps(value, ensure_ascii=False))


def _chart(figure: Any, name: str) -> str:
    options = {"full_html": False, "include_plotlyjs": False, "div_id": name}
    return str(figure.to_html(config=_CHART_CONFIG, **options))
