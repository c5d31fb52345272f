"""A status or a sweep as lines of text. A name cannot start a line or move the cursor."""

from stoprule_client._display.notation import printable
from stoprule_client._display.outline import Column, Outline, status_outline, sweep_outline
from stoprule_client._display.records import Json, Study

_WIDEST = 40  # one longer name does not push the other rows apart


def text(status: Json) -> str:
    return _lines(status_outline(status, inline=True))


def sweep_text(study: Study) -> str:
    return _lines(sweep_outline(study))


def table(status: Json, *, are_times: bool = False) -> list[str]:
    """The lines of its table alone."""
    return _rows(status_outline(status, are_times=are_times))


def _rows(outline: Outline) -> list[str]:
    rows = zip(*map(_padded, outline.table), strict=True)
    return [f"  {'  '.join(row)}".rstrip() for row in rows]


def _lines(outline: Outline) -> str:
    lines = [
        outline.headline,
        *_rows(outline),
        *(f"{kind}: {note}" if kind else note for kind, note in outline.notes),
    ]
    return "\n".join(map(printable, lines))


def _padded(column: Column) -> list[str]:
    cells = [column.heading, *map(printable, column.cells)]
    widest = max(_WIDEST, 2 * min(map(len, column.cells), default=0))
    width = max(len(cell) for cell in cells if len(cell) <= widest or column.numeric)
    return [cell.rjust(width) if column.numeric else cell.ljust(width) for cell in cells]
