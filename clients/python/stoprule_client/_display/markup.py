"""A status or a sweep as a piece of HTML, which takes its colours from the page around it."""

from html import escape

from stoprule_client._display.notation import printable
from stoprule_client._display.outline import Column, Outline, status_outline, sweep_outline
from stoprule_client._display.records import Json, Study

# Notebooks typeset whatever stands between dollar signs, except under these classes.
_CLASSES = "stoprule tex2jax_ignore mathjax_ignore"


def html(status: Json) -> str:
    return outline_html(status_outline(status))


def sweep_html(study: Study) -> str:
    return outline_html(sweep_outline(study))


def outline_html(outline: Outline) -> str:
    notes = "".join(
        f"<p><strong>{kind.capitalize()}:</strong> {escaped(note)}</p>"
        if kind
        else f"<p>{escaped(note)}</p>"
        for kind, note in outline.notes
    )
    headline = f"<p><strong>{escaped(outline.headline)}</strong></p>"
    return f'<div class="{_CLASSES}">{headline}{_table(outline.table)}{notes}</div>'


def escaped(text: str) -> str:
    return escape(printable(text))


def _table(columns: list[Column]) -> str:
    if not columns:
        return ""
    head = "".join(_cell("th", column, column.heading) for column in columns)
    cells = ([_cell("td", column, text) for text in column.cells] for column in columns)
    body = "".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div style="max-height: 40em; overflow: auto">{table}</div>'


def _cell(tag: str, column: Column, text: str) -> str:
    style = "text-align: right; white-space: nowrap" if column.numeric else "text-align: left"
    return f'<{tag} style="{style}">{escaped(text)}</{tag}>'
