"""The steps of an analysis: find the columns, settle the spec, and read all the input."""

from functools import partial

from stoprule.analysis import chains, per_run
from stoprule.analysis.feeding import feed, notices
from stoprule.analysis.finished_run import FinishedRun
from stoprule.analysis.inputs import Inputs
from stoprule.analysis.question import Question
from stoprule.analysis.result import Analysis
from stoprule.control.spec import Spec, parse_spec
from stoprule.errors import InvalidSpec
from stoprule.guards.findings import Notice
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions


def examine(
    inputs: Inputs, question: Question, reading: ReadOptions, *, with_paths: bool = False
) -> Analysis:
    """Raises InvalidSpec, TableError or OSError."""
    options = question.read_options(reading)
    check_early(question)
    heading, notes = inputs.open(options), Notes()
    if heading.chains and not question.per_run:
        result = chains.analyze(inputs, question, heading, notes)
    else:
        run = _read(inputs, question, heading, notes)
        result = run.finish()
        if with_paths:
            result._paths = run.paths()
    result.warnings = [Notice(**n) for n in inputs.warnings() + notices(notes)] + result.warnings
    return result


def check_early(question: Question) -> None:
    """Refuse a bad spec before waiting for any input."""
    if question.estimands is not None:
        question = Question(question.fields, (), question.estimands, per_run=question.per_run)
    fields = question.spec_fields()
    spec = parse_spec(per_run.split_spec(fields)[1] if question.per_run else fields)
    if spec.kind != "sampling":
        raise InvalidSpec("A selection says what to simulate next, so no table can feed it.")


def clock_place(spec: Spec) -> int | None:
    return spec.rules[0].target.layout.clock


def _read(inputs: Inputs, question: Question, heading: Notes, notes: Notes) -> FinishedRun:
    fields = question.spec_fields(heading)
    if question.per_run:
        within, across = per_run.split_spec(fields)
        run = FinishedRun(parse_spec(across))
        rows = inputs.runs(clock_place(within), together=False, as_streams=False)
        for observation in per_run.observations(within, rows, notes):
            run.add(observation)
        return run
    spec = parse_spec(fields)
    run = FinishedRun(spec)
    for source, stream, block in inputs.runs(clock_place(spec), together=run.deciding):
        with source.named():
            feed(partial(run.add, stream=stream), block)
    return run
