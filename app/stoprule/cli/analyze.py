"""`stoprule analyze`: a finished run's interval, and where a rule would have stopped it."""

import sys
from pathlib import Path
from typing import Any

import click

from stoprule.analysis.examination import examine
from stoprule.analysis.inputs import Inputs
from stoprule.analysis.result import as_json, as_page
from stoprule.cli import output
from stoprule.cli.flags import Sectioned, json_flag
from stoprule.cli.output import Json, failing
from stoprule.cli.spec_flags import build_question, spec_flags
from stoprule.cli.table_flags import reading, run_flags, spec_errors, table_flags
from stoprule.errors import InvalidBatch


@click.command("analyze", cls=Sectioned)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@spec_flags
@table_flags
@run_flags
@json_flag
@click.option(
    "--report",
    type=click.Path(dir_okay=False, writable=True, path_type=Path),
    metavar="FILE.html",
    help="Also write a page with the result and its charts.",
)
def command(files: tuple[str, ...], report: Path | None, **given: Any) -> None:
    """Estimate from a finished run.

    Reads each FILE to its end; - is standard input. Several files are independent runs of one
    model. Given a precision, it also says where the rule would have stopped. Of Stan's or ArviZ's
    files it reads every parameter, unless --column chooses.
    """
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise click.UsageError("--report writes a page: give a name that ends in .html.")
    with spec_errors(), failing(InvalidBatch):
        question = build_question(given, given["columns"])
        inputs = Inputs.of_files(files, lambda size: sys.stdin.buffer.read(size))
        try:
            result = examine(inputs, question, reading(given), with_paths=bool(report))
        finally:
            output.show(inputs.account(), err=True)
    status = as_json(result)
    if given["as_json"]:
        output.show_json(status)
    else:
        output.show(_text(status, inputs, given["per_run"]))
    output.show(output.warnings(status), err=given["as_json"])
    if report:
        more = f" and {len(files) - 3:,} more" if len(files) > 3 else ""
        title = question.fields.get("name") or ", ".join(s.name for s in inputs.each[:3]) + more
        with failing(source=str(report)):
            report.write_text(as_page(result, title, inputs.account()), "utf-8", "replace")


def _text(status: Json, inputs: Inputs, per_run: bool) -> list[str]:
    whole = status.get("whole_input", status)
    early = status["state"] == "converged" and status["n"] < whole["n"]
    count = f"{whole['received']:,}{_origin(inputs, per_run)}"
    lines = [*output.rows([("observations", count)]), *output.describe(whole, assumes=False)]
    if status is whole or early:
        lines += _cautions(whole)
    if status is whole:
        return lines + output.assumption(status) * (not _cautions(whole))
    if early:
        lines += ["", f"Converged: the run could have stopped after {status['n']:,} observations."]
        return [*lines, status["message"], *output.describe(status, summary=False)]
    if status["state"] == "converged":
        verdict = ["", "Converged on the whole input.", status["message"]]
        return [*lines, *verdict, *output.assumption(status)]
    verdict = ["", "Not converged.", output.reason(status)]
    return [*lines, *verdict, *output.forecast(status["n_remaining"])]


def _origin(inputs: Inputs, per_run: bool) -> str:
    if per_run:
        return ", one from each run"
    runs = sum(len(source.notes.labels) or 1 for source in inputs.each)
    kind = "files" if runs == len(inputs.each) else "runs"
    return f" in {runs:,} {'chains' if inputs.each[0].notes.chains else kind}" if runs > 1 else ""


def _cautions(whole: Json) -> list[str]:
    """Why an interval is not yet to be trusted. Of a table of parameters, the worst is named."""
    targets = whole["targets"]
    doubtful = [target for target in targets if target["reason"] != "monitoring"]
    if len(targets) > 1 and any("r_hat" in target["diagnostics"] for target in targets):
        by_r_hat = sorted(doubtful, key=lambda target: target["diagnostics"].get("r_hat") or 0)
        doubtful = by_r_hat[-1:]
    names = [f" ({target['name']})" if len(targets) > 1 else "" for target in doubtful]
    return [f"caution{name}: {t['message']}" for name, t in zip(names, doubtful, strict=True)]
