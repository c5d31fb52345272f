"""Statuses and sweeps for people: as text, as HTML, as a data frame and as a chart.

A status is taken as its JSON object, so the server's `Status` and the client's share this code.
A sweep or a comparison is a `Study`. pandas and Plotly are imported on first use.
"""

from stoprule_client._display.charts import plot
from stoprule_client._display.frames import frame, sweep_frame
from stoprule_client._display.markup import html, sweep_html
from stoprule_client._display.notation import NO_UNIT, Unit, time_unit
from stoprule_client._display.records import Study
from stoprule_client._display.standalone import page
from stoprule_client._display.study_charts import sweep_plot
from stoprule_client._display.terminal import sweep_text, table, text

__all__ = [
    "NO_UNIT",
    "Study",
    "Unit",
    "frame",
    "html",
    "page",
    "plot",
    "sweep_frame",
    "sweep_html",
    "sweep_plot",
    "sweep_text",
    "table",
    "text",
    "time_unit",
]
