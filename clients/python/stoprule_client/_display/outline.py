"""What is said of a status or a sweep, whether it is then set as text or as HTML."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from stoprule_client._display.notation import (
    NO_UNIT,
    UNKNOWN,
    Unit,
    count,
    measured,
    number,
    percent,
    time_unit,
)
from stoprule_client._display.records import Json, Record, Study, label, point_label, records

_MET = ("precision_met", "risk_minimised", "monitoring")


class Column(NamedTuple):
    heading: str
    cells: list[str]
    numeric: bool = False


class Outline(NamedTuple):
    headline: str
    table: list[Column]
    notes: list[tuple[str, str]]
    """Sentences, each after its kind: "assumes", "warning", "not converged", or none."""


def status_outline(status: Json, *, inline: bool = False, are_times: bool = False) -> Outline:
    """With `inline`, a lone estimate stands in the headline and there is no table."""
    rows = records(status)
    headline = f"{status['state']} at n = {count(status['n'])}"
    unit = time_unit(row["estimate"] for row in rows) if are_times else NO_UNIT
    table = [_names(rows), *_estimates(rows, unit), *_findings(rows)]
    if status.get("alternatives"):
        headline += f": {_choice(status)}"
        if verdicts := list(_verdicts(rows, unit)):
            table[3:4] = verdicts  # in place of the half-widths, which decide nothing
        table += _progress(rows)
    elif status.get("requests"):  # in mid-round, a large selection's reply lists no alternatives
        headline, table = f"{headline}: a round is under way", []
    elif inline and len(rows) == 1:
        headline, table = f"{headline}: {_sentence(rows[0])}", []
    elif (targets := len(status.get("targets") or [])) < 2:
        headline += f": {len(rows):,} coordinates" * (len(rows) > 1)
    else:
        headline += f": {targets:,} targets"
        reasons = [row["reason"] for row in rows]
        if status["state"] != "converged" and not set(reasons) <= set(_MET):
            table.append(Column("reason", [reason.replace("_", " ") for reason in reasons]))
    return Outline(headline, table, list(_notes(status)))


def sweep_outline(study: Study) -> Outline:
    named = [(point_label(point), status) for point, status in study.points]
    rows: list[Record] = [
        row | {"point": name} for name, status in named for row in records(status)
    ]
    states = Counter(status["state"] for _, status in named)
    headline = f"{len(named):,} {study.noun}{'s' * (len(named) != 1)}"
    if not named:
        return Outline(headline, [], [])
    headline += f" against {study.baseline}" * bool(study.measure)
    headline += ": " + ", ".join(f"{number:,} {state}" for state, number in states.items())
    times = [row.get("baseline_mean" if study.measure else "estimate") for row in rows]
    unit = time_unit(times) if study.are_times else NO_UNIT
    table = [Column(study.noun, [row["point"] for row in rows])]
    if not study.measure or {row["target"] for row in rows} != {study.measure}:
        table.append(_names(rows))
    if study.measure:
        table += _comparison(rows, study.measure, unit)
    else:
        table += _estimates(rows, NO_UNIT if "events" in rows[0] else unit)
    table += [*_findings(rows), *_progress(rows)]
    return Outline(headline, table, list(_study_notes(named, study)))


def _comparison(rows: list[Record], measure: str, unit: Unit) -> Iterator[Column]:
    """Each mean has the digits that it takes to show the difference."""

    def resolution(row: Record) -> Any:
        size = abs(row.get("baseline_mean") or 0) if measure == "ratio" else 1
        return row["half_width"] and row["half_width"] * size

    for key, heading in ("mean", "mean"), ("baseline_mean", "baseline"):
        yield Column(heading, [measured(row.get(key), resolution(row), unit) for row in rows], True)
    estimate, interval, _ = _estimates(rows, NO_UNIT if measure == "ratio" else unit)
    yield from (estimate._replace(heading=measure), interval)
    gains = [row.get("pairing_gain") for row in rows]
    yield Column("pairing saved", [_saving(gain) if gain else UNKNOWN for gain in gains], True)


def _saving(gain: float) -> str:
    """The share of the replications that unpaired runs would need."""
    return f"{min(round(100 - 100 / gain), 99)}%"


def _study_notes(named: list[tuple[str, Json]], study: Study) -> Iterator[tuple[str, str]]:
    said: dict[tuple[str, str], list[str]] = {}
    for name, status in named:
        if status["state"] != "converged" and (status["blocker"] or status["state"] == "closed"):
            said.setdefault(("not converged", status["message"]), []).append(name)
    for name, status in named:
        for warning in status["warnings"]:
            said.setdefault(("warning", warning["message"]), []).append(name)
    at = "For" if study.measure else "At"
    if stopped := [pair for pair in named if pair[1].get("assumes")]:
        name, shortest = min(stopped, key=lambda pair: pair[1]["n"])
        yield "assumes", f"{at} {name}, the shortest run: {shortest['assumes']}"
    for (kind, message), names in said.items():
        where = f"every {study.noun}" if len(names) == len(named) > 1 else "; ".join(names)
        yield kind, f"{at} {where}: {message}"


def _sentence(row: Record) -> str:
    if row["estimate"] is None:
        return f"no estimate of {label(row)}"
    text = f"{label(row)} {number(row['estimate'], row['half_width'])}".lstrip()
    if row["lower"] is not None:
        text += f", {percent(row['confidence'])} interval {_ends(row)}"
    return f"{text}, {row['conclusion']} the threshold" if "conclusion" in row else text


def _choice(status: Json) -> str:
    if status.get("selected") is not None:
        return f"{status['selected']} is selected"
    states = Counter(each["state"] for each in status["alternatives"])
    if not states["contending"]:
        return "no alternative is feasible"
    return f"{states['contending']:,} of {states.total():,} alternatives still contending"


def _notes(status: Json) -> Iterator[tuple[str, str]]:
    sentences = [status.get("message")]
    remaining = status["state"] == "running" and status.get("n_remaining")
    if status.get("alternatives") or status.get("requests"):
        sentences.append(remaining and f"This round needs {remaining:,} more.")
    else:
        if (warmup := status.get("n_warmup")) and len(status.get("targets") or []) < 2:
            sentences.append(f"The warm-up takes {warmup:,} of the observations.")
        sentences.append(remaining and f"It needs about {remaining:,} more.")
    if any(sentences):
        yield "", " ".join(filter(None, sentences))
    if assumes := status.get("assumes"):
        yield "assumes", assumes
    for warning in status["warnings"]:
        yield "warning", warning["message"]


def _names(rows: list[Record]) -> Column:
    return Column("alternative" if "alternative" in rows[0] else "target", list(map(label, rows)))


def _ends(row: Record, unit: Unit = NO_UNIT) -> str:
    if row["lower"] is None:
        return UNKNOWN
    return " to ".join(measured(row[end], row["half_width"], unit) for end in ("lower", "upper"))


def _verdicts(rows: list[Record], unit: Unit) -> Iterator[Column]:
    """A selection's differences and constrained means, each with its bounds."""
    names = dict.fromkeys(key for row in rows for key in row if f"{key}.lower" in row)
    for name in sorted(names, key=lambda name: name != "difference"):
        cells = []
        for row in rows:
            lower, upper = row.get(f"{name}.lower"), row.get(f"{name}.upper")
            width = None if lower is None or upper is None else upper / 2 - lower / 2
            ends = _ends({"lower": lower, "upper": upper, "half_width": width}, unit)
            cells.append(measured(row.get(name), width, unit) + f" ({ends})" * (width is not None))
        yield Column(name, cells, True)
        if name == "difference":
            yield Column("against", [row.get("against", "") for row in rows])


def _estimates(rows: list[Record], unit: Unit) -> list[Column]:
    levels = {row["confidence"] for row in rows} - {None}
    heading, ends = "interval", [_ends(row, unit) for row in rows]
    if len(levels) == 1:
        heading = f"{percent(*levels)} interval"
    else:
        ends = [
            f"{text} ({percent(row['confidence'])})" if row["confidence"] else text
            for text, row in zip(ends, rows, strict=True)
        ]
    estimates, widths = (
        [measured(row[key], row["half_width"], unit) for row in rows]
        for key in ("estimate", "half_width")
    )
    columns = {"estimate": estimates, heading: ends, "half-width": widths}
    return [Column(name, cells, True) for name, cells in columns.items()]


def _findings(rows: list[Record]) -> Iterator[Column]:
    """The columns that only some sessions have."""
    for key, heading, form in [
        ("conclusion", "conclusion", "{}"),
        ("r_hat", "R-hat", "{:.3f}"),
        ("ess_bulk", "bulk ESS", "{:,.0f}"),
        ("ess_tail", "tail ESS", "{:,.0f}"),
    ]:
        values = [row.get(key) for row in rows]
        if any(value is not None for value in values):
            cells = [UNKNOWN if value is None else form.format(value) for value in values]
            yield Column(heading, cells, key != "conclusion")


def _progress(rows: list[Record]) -> list[Column]:
    return [
        Column("n", [count(row["n"]) for row in rows], True),
        Column("state", [row["state"] for row in rows]),
    ]
