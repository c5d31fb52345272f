"""`stoprule analyze`: a finished run's interval, and where a rule would have stopped it."""

import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from stoprule import limits
from stoprule.cli import output
from stoprule.cli.feeding import feed, notices
from stoprule.cli.flags import json_flag
from stoprule.cli.output import Failure, Json, failing
from stoprule.cli.spec_flags import build_spec, spec_flags
from stoprule.cli.table_flags import read_options, table_flags
from stoprule.control.controller import Controller
from stoprule.control.spec import Spec, parse_spec
from stoprule.errors import InvalidSpec, StopruleError
from stoprule.tables.formats import CHUNK, read_rows
from stoprule.tables.notes import Notes
from stoprule.tables.options import ReadOptions, Rows
from stoprule.tables.sources import file_chunks

LONGEST_TURN = 1 << 16
TURNS_AHEAD = 16  # a file gets ahead of the others by at most 1/16 of what each has given


@click.command("analyze")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@table_flags
@spec_flags
@json_flag
def command(files: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Estimate from a finished run.

    Reads each FILE to its end; - is standard input. Several files are independent runs of one
    model. Given a precision, it also says where the rule would have stopped.
    """
    _check_distinct(files)
    fields, columns = build_spec(given, given["columns"])
    with failing(InvalidSpec):
        spec = parse_spec(fields)
        analysis = Analysis(spec)
    options = read_options(given, spec, columns)
    inputs = [Input(name, index, options) for index, name in enumerate(files)]
    try:
        _read_in_turn(inputs, analysis)
    finally:
        output.show(_account(inputs), err=True)
    found = [n for i in inputs for n in notices(i.notes, i.name if len(inputs) > 1 else "")]
    status = analysis.finish(found)
    if as_json:
        output.show_json(status)
    else:
        output.show(_report(status, len(files)))
    output.show(output.warnings(status), err=as_json)


def _check_distinct(files: tuple[str, ...]) -> None:
    if len(files) > limits.MAX_STREAMS:
        raise Failure(f"Give at most {limits.MAX_STREAMS:,} files.")
    seen = set()
    for name in files:
        with failing(RuntimeError, ValueError, source=name):
            path = Path(name).resolve()
        if path in seen:
            raise Failure(f"{name} is given twice, and would be counted twice.")
        seen.add(path)


class Input:
    """One file, which is one stream."""

    def __init__(self, name: str, index: int, options: ReadOptions) -> None:
        self.name = "standard input" if name == "-" else name
        self.stream = f"{index + 1}: {output.printable(self.name)[-150:]}"
        self.notes = Notes()
        stdin = iter(lambda: sys.stdin.buffer.read(CHUNK), b"")
        chunks = stdin if name == "-" else file_chunks(Path(name))
        self.blocks = read_rows(chunks, options, self.notes)


def _in_turns(blocks: Iterator[Rows]) -> Iterator[Rows]:
    """The same rows, in batches whose sizes depend on the count alone."""
    given, held = 0, None
    for block in blocks:
        held = block if held is None else Rows.join([held, block])
        while (size := min(given // TURNS_AHEAD + 1, LONGEST_TURN)) <= len(held.lines):
            yield held.part(0, size)
            given, held = given + size, held.part(size, None)
    if held is not None and len(held.lines):
        yield held


def _read_in_turn(inputs: list[Input], analysis: "Analysis") -> None:
    """Files advance together, as runs on equally fast machines would have."""
    active = {i: _in_turns(i.blocks) if len(inputs) > 1 else i.blocks for i in inputs}
    while active:
        for source, batches in list(active.items()):
            with failing(StopruleError, source=source.name):
                if (rows := next(batches, None)) is None:
                    del active[source]
                else:
                    feed(partial(analysis.add, stream=source.stream), rows)


class Analysis:
    """Two sessions on the same rows: one takes them all, and one stops when its rule says."""

    def __init__(self, spec: Spec) -> None:
        fields = spec.model_dump(mode="json")
        stops = any(plan.rule.goal.precision.stops for plan in spec.plans)
        self._rule = Controller(**fields) if stops else None
        for holder in (fields, *(fields["targets"] or ())):
            holder["precision"] = {"confidence": holder["precision"]["confidence"]}
        self._whole = Controller(**fields | {"min_observations": 0, "max_observations": None})
        self._running = stops

    def add(self, values: NDArray[np.float64], stream: str) -> bool:
        if self._whole.update(values, stream=stream).state != "running":
            raise Failure(f"This estimand takes at most {limits.MAX_KEPT_OBSERVATIONS:,} rows.")
        if self._rule and self._running:
            self._running = self._rule.update(values, stream=stream).state == "running"
        return True

    def finish(self, reader_warnings: list[Json]) -> Json:
        """The rule's status with the whole input's count and summary, or else the whole's own."""
        whole = self._whole.close().model_dump(mode="json")
        status = whole
        if self._rule:
            forecast = self._rule.status.n_remaining
            status = self._rule.close().model_dump(mode="json") | {"n_remaining": forecast}
            pairs = zip([status, *status["targets"]], [whole, *whole["targets"]], strict=True)
            for report, covering in pairs:
                report |= {"received": covering["received"], "summary": covering["summary"]}
            codes = {warning["code"] for warning in status["warnings"]}
            later = [warning for warning in whole["warnings"] if warning["code"] not in codes]
            status |= {"warnings": status["warnings"] + later, "whole_input": whole}
        return status | {"warnings": reader_warnings + status["warnings"]}


def _account(inputs: list[Input]) -> list[str]:
    """What was read and skipped, said once where several files agree."""
    sources: dict[str, list[str]] = {}
    for source in inputs:
        for sentence in [*source.notes.remarks.values(), *source.notes.omissions()]:
            sources.setdefault(sentence, []).append(source.name)
    return [
        sentence if len(names) == len(inputs) else f"{', '.join(names)}: {sentence}"
        for sentence, names in sources.items()
    ]


def _report(status: Json, files: int) -> list[str]:
    whole = status.get("whole_input", status)
    count = f"{whole['received']:,}" + (f" in {files} files" if files > 1 else "")
    lines = [*output.rows([("observations", count)]), *output.describe(whole)]
    if status is whole or status["state"] == "converged":
        for target in whole["targets"]:
            if target["reason"] != "monitoring":
                name = f" ({target['name']})" if len(whole["targets"]) > 1 else ""
                lines.append(f"caution{name}: {target['message']}")
    if status is whole:
        return lines
    if status["state"] == "converged":
        lines += ["", f"The rule would have stopped at observation {status['n']:,}."]
        return [*lines, status["message"], *output.describe(status, summary=False)]
    lines += ["", "The rule would not have stopped with the precision met.", output.reason(status)]
    if status["n_remaining"]:
        lines.append(f"It needs about {status['n_remaining']:,} more observations.")
    return lines
