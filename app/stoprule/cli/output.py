"""Statuses and messages for a terminal. Users' text goes through `printable`."""

import json
import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta
from itertools import starmap
from typing import Any

import click
from rich.cells import cell_len

from stoprule.readers.errors import TableError, printable
from stoprule_client._shared import display

Json = dict[str, Any]

WIDEST = 64  # one longer cell does not push the other rows apart

_CHAIN_FIGURES = {
    "R-hat": ("r_hat", ".3f"),
    "bulk ESS": ("ess_bulk", ",.0f"),
    "tail ESS": ("ess_tail", ",.0f"),
}
_DIAGNOSTICS = {
    "effective n": ("effective_n", ",.0f"),
    **_CHAIN_FIGURES,
    "Pareto k": ("pareto_k", ".2f"),
    "variance left": ("variance_ratio", ".3g"),
}


def show(lines: Iterable[str], *, err: bool = False) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    for line in lines:
        click.echo(printable(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def show_json(value: object) -> None:
    click.echo(json.dumps(value, indent=2 if sys.stdout.isatty() else None))


class Failure(click.ClickException):
    """An error that ends the command with exit code 1."""

    def __init__(self, *lines: str) -> None:
        super().__init__("\n".join(map(printable, lines)))


@contextmanager
def failing(*kinds: type[Exception], source: str = "") -> Iterator[None]:
    """Turn these errors, and the system's, into a message that names their source."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, (OSError, *kinds)):
            raise
        if isinstance(error, OSError) and not source:
            source = str(error.filename or "")
        text = f"{error.strerror or error}." if isinstance(error, OSError) else str(error)
        choices = error.choices if isinstance(error, TableError) else ()
        raise Failure(f"{source}: {text}" if source else text, *choices) from error


def number(
    value: float | list[Any] | None,
    resolution: float | None = None,
    unit: display.Unit = display.NO_UNIT,
) -> str:
    """Six digits, or as many more as it takes to show differences the size of `resolution`."""
    if value is None:
        return "-"
    if isinstance(value, list):
        return f"({', '.join(number(item, resolution, unit) for item in value)})"
    digits = 6
    if value and resolution:
        digits = max(digits, math.ceil(math.log10(abs(value)) - math.log10(resolution)) + 3)
    return f"{value / unit.size:.{min(digits, 17)}g}{unit.suffix}"


def estimate(report: Json) -> str:
    """The estimate and its half-width."""
    if not (interval := report["interval"]):
        return number(report["estimate"])
    return f"{number(report['estimate'], interval['half_width'])} +/- {interval['half_width']:.3g}"


def clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12))))


def rows(pairs: Iterable[tuple[str, str]], indent: str = "") -> list[str]:
    return [f"{indent}{label:<13} {text}" for label, text in pairs]


def table(cells: Sequence[Sequence[str]], *, numeric: bool = False) -> list[str]:
    """Rows in columns. If `numeric`, all but the first column are aligned to the right."""
    widths = [min(max(map(cell_len, column)), WIDEST) for column in zip(*cells, strict=True)]

    def padded(place: int, cell: str) -> str:
        gap = " " * (widths[place] - cell_len(cell))
        return gap + cell if numeric and place else cell + gap

    return ["  ".join(starmap(padded, enumerate(row))).rstrip() for row in cells]


def describe(
    status: Json, *, summary: bool = True, assumes: bool = True, are_times: bool = False
) -> list[str]:
    """Each target's estimate and interval, the summary of its data, and what a stop assumes."""
    targets = status["targets"]
    lines, shown = [], []
    if status.get("alternatives"):
        lines = display.table(status, are_times=are_times)
    elif len(targets) == 1:
        lines = rows(_target(targets[0], summary, are_times))
    elif any("r_hat" in target["diagnostics"] for target in targets):
        lines = _parameter_table(targets)
    else:
        for target in targets:
            new = summary and target["summary"] not in shown
            lines += [target["name"], *rows(_target(target, new, are_times), "  ")]
            shown.append(target["summary"])
    return lines + assumption(status) * assumes


def assumption(status: Json) -> list[str]:
    return rows([("assumes", status["assumes"])] if status.get("assumes") else [])


def _parameter_table(targets: list[Json]) -> list[str]:
    level = next((t["interval"]["confidence"] for t in targets if t["interval"]), None)
    heading = f"{100 * level:.6g}% +/-" if level else "+/-"
    cells = [("parameter", "estimate", heading, "sd", *_CHAIN_FIGURES)]
    for target in targets:
        half_width, found = (target["interval"] or {}).get("half_width"), target["diagnostics"]
        figures = [(half_width, ".3g"), (target["summary"]["sd"], ".4g")]
        figures += [(found.get(key), form) for key, form in _CHAIN_FIGURES.values()]
        texts = ("-" if value is None else format(value, form) for value, form in figures)
        cells.append((printable(target["name"]), number(target["estimate"], half_width), *texts))
    lines = table(cells, numeric=True)
    if n_warmup := targets[0]["n_warmup"]:
        lines += rows([("warm-up", f"{n_warmup:,} left out of the estimates")])
    return lines


def _target(target: Json, with_summary: bool, are_times: bool) -> Iterator[tuple[str, str]]:
    interval, summary = target["interval"], target["summary"]
    resolution = interval and interval["half_width"]
    of_data = display.time_unit([summary["mean"]]) if are_times else display.NO_UNIT
    is_share = "events" in target["diagnostics"]
    unit = display.NO_UNIT if is_share else of_data
    yield "estimate", number(target["estimate"], resolution, unit)
    if interval:
        lower, upper = interval["lower"], interval["upper"]
        pairs = zip(lower, upper, strict=True) if isinstance(lower, list) else [(lower, upper)]
        ends = ", ".join(
            " to ".join(number(end, resolution, unit) for end in pair) for pair in pairs
        )
        level = f"{100 * interval['confidence']:.6g}% interval"
        yield level, f"{ends} (half-width {resolution / unit.size:.3g}{unit.suffix})"
    if target["risk"] is not None:
        yield "risk", number(target["risk"])
    if target["n_warmup"]:
        yield "warm-up", f"{target['n_warmup']:,} left out of the estimate"
    for label, (key, form) in _DIAGNOSTICS.items():
        if value := target["diagnostics"].get(key):
            yield label, format(value, form)
    if with_summary and summary["mean"] is not None:
        spread = summary["sd"] if isinstance(summary["sd"], float) else None
        figures = (f"{key} {number(value, spread, of_data)}" for key, value in summary.items())
        yield "all data", ", ".join(figures)


def forecast(n_remaining: int | None) -> list[str]:
    return [f"It needs about {n_remaining:,} more."] if n_remaining else []


def warnings(status: Json) -> list[str]:
    return [f"warning: {notice['message']}" for notice in status["warnings"]]


def reason(status: Json) -> str:
    """The status's message, or of a closed one with one target, that target's.

    If the half-width meets the target and yet there is no stop, it says so, and why.
    """
    targets = status["targets"]
    leading = next((t for t in targets if t["name"] == status["blocker"]), targets[0])
    is_alone = status["reason"] == "closed" and len(targets) == 1
    message: str = (leading if is_alone else status)["message"]
    bounded = [target for target in targets if target["target_half_width"] is not None]
    if status["state"] != "closed" or not bounded or not all(map(_is_narrow, bounded)):
        return message
    if all(target["reason"] == "precision_met" for target in bounded) and not status["blocker"]:
        return f"{message} That is met only since the last checkpoint, and a stop comes at one."
    if leading["reason"] == "precision_not_met":
        also = "the method's margin beyond the half-width, and any effective sample size asked for"
        return f"{message} A stop must also meet {also}."
    return f"The half-width meets the target, but that is not enough. {message}"


def _is_narrow(target: Json) -> bool:
    interval = target["interval"]
    return bool(interval and interval["half_width"] <= target["target_half_width"])
