"""The experiment of `run`, `sweep` or `compare`, from its flags."""

import shlex
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import click

import stoprule_client
from stoprule.cli.command_model import CommandModel, Words, programs_of
from stoprule.cli.outcome import Outcome
from stoprule.cli.output import Json, failing
from stoprule.cli.progress import Progress
from stoprule.cli.running_flags import split_command
from stoprule.cli.spec_flags import build_question
from stoprule.cli.table_flags import read_options
from stoprule.control.status import Status
from stoprule.errors import StopruleError
from stoprule.readers.notes import Notes
from stoprule.running import keeping, specs
from stoprule.running.csv_store.store import Store
from stoprule.running.design import Design, Options
from stoprule.running.destinations import Server
from stoprule.running.experiment import Experiment
from stoprule.running.failure import ServerFailed, SimulationFailed, StoreFailed
from stoprule.running.results import RunStatus
from stoprule.running.workers import OnExecutor

_READING = ("timed", "where", "table", "delimiter", "decimal", "skip_lines")
"""With the patterns, the flags that can change what is read from the same output."""


def conduct(ctx: click.Context, given: Json, commands: Sequence[Words], **design: Any) -> Outcome:
    """`commands` are all that will be run, and `design` the fields of a sweep or a comparison."""
    if given["timed"] and (given["columns"] or given["match"]):
        ctx.fail("--time reads no output: leave out --column and --match.")
    if given["model_id"] and not given["store"]:
        ctx.fail("--model-id needs --store.")
    with failing(StopruleError, stoprule_client.StopruleError):
        progress = Progress(alone=False)
        model, plain = _design(ctx, given, commands, progress)
        whole = replace(plain, study=specs.study_of(plain.draft.fields), **design)
        try:
            return Outcome(whole, _run(model, whole, given, progress), None)
        except (SimulationFailed, ServerFailed, StoreFailed) as error:
            if not error.status:
                raise
            return Outcome(whole, error.status, error)


def _design(
    ctx: click.Context, given: Json, commands: Sequence[Words], progress: Progress
) -> tuple[CommandModel, Design]:
    prepare = split_command(given["prepare"]) if given["prepare"] is not None else []

    def mentions(placeholder: str) -> bool:
        return any(placeholder in word for words in (*commands, prepare) for word in words)

    if given["seed"] is not None and not mentions("{seed}"):
        ctx.fail("--seed needs {seed} among COMMAND's arguments.")
    question = build_question(given, given["columns"] or _groups(given))
    fields = question.spec_fields()
    draft = specs.Draft(fields | _selection(ctx, given, fields))
    spec = draft.complete(None, is_stream=False)
    if bool(spec.alternatives) != mentions("{alternative}"):
        ctx.fail("--alternatives and {alternative} among COMMAND's arguments go together.")
    reading = read_options(given, spec, question.columns and (*question.columns, *question.extra))
    if not (specs.can_stop(spec) or given["max_seconds"]):
        ctx.fail("Say when to stop, as with --relative 1% or --max-observations 100.")
    options = Options(
        *(given[name] for name in ("store", "model_id", "max_seconds", "timeout", "on_failure"))
    )
    words, notes = given.get("program") or (), Notes(progress.say)
    model = CommandModel(
        words, None if given["timed"] else reading, notes, prepare, options.timeout
    )
    design = Design(model, draft, given["seed"], replace(options, timeout=None), say=progress.say)
    design.output_names, design.takes_seed = reading.columns, mentions("{seed}")
    if options.store:
        read = {name: given[name] for name in _READING if given[name]}
        patterns = [pattern.pattern for pattern in given["match"]]
        design.identity = [words, programs_of(words), prepare, programs_of(prepare), read, patterns]
    return model, design


def _groups(given: Json) -> tuple[str, ...]:
    """With several patterns, each group is a column: by its name, or else by its number."""
    names: list[str] = []
    for pattern in given["match"] if len(given["match"]) > 1 else ():
        named = {number: name for name, number in pattern.groupindex.items()}
        names += [named.get(at, str(len(names) + at)) for at in range(1, pattern.groups + 1)]
    return tuple(names)


def _selection(ctx: click.Context, given: Json, fields: Json) -> Json:
    """The fields that the flags of a selection replace."""
    chosen: Json = {}
    if given.get("alternatives"):
        chosen["alternatives"] = [name.strip() for name in given["alternatives"].split(",")]
    if "alternatives" not in fields | chosen:
        if given.get("best"):
            ctx.fail("--best needs --alternatives.")
        return chosen
    keys = ("best", "indifference")
    select = fields.get("select")
    flagged = {key: given[key] for key in keys if given.get(key) is not None}
    chosen["select"] = (select if isinstance(select, dict) else {}) | flagged
    if missing := [key for key in keys if key not in chosen["select"]]:
        ctx.fail(f"--alternatives needs --{' and --'.join(missing)}.")
    return chosen


def _run(model: CommandModel, design: Design, given: Json, progress: Progress) -> list[RunStatus]:
    with ExitStack() as stack:
        stack.enter_context(design.interrupts.caught())
        store = stack.enter_context(keeping.opened(design))
        experiment = Experiment(design, store)
        if store and store.layout:
            _read_as_stored(model, design, store)
            progress.say(f"Going on from {given['store']}.")
        elif not (design.takes_seed or given["timed"]):
            progress.say("COMMAND has no {seed}, so it must seed itself anew each time.")
        elif design.takes_seed and given["seed"] is None:
            progress.say(f"--seed {experiment.seed} repeats this run.")
        server = None
        if given["server"]:
            client = stack.enter_context(stoprule_client.Client(given["server"], given["api_key"]))
            server = Server(client, design.interrupts)
        threads = stack.enter_context(ThreadPoolExecutor(given["jobs"]))
        stack.enter_context(closing(model))
        stack.enter_context(progress)

        def show(number: int, status: Status) -> None:
            if server and not status.received and number == design.sessions[0]:
                progress.say(server.link(status, design.study if design.points else None))
            if progress.shown and (design.points is None or status.decision == "continue"):
                name = "" if design.points is None else specs.label(design.names[number])
                progress.update(status, name, experiment.seconds_left)

        workers = partial(OnExecutor, executor=threads, count=given["jobs"], end_calls=model.close)
        return experiment.run(workers, server, show)


def _read_as_stored(model: CommandModel, design: Design, store: Store) -> None:
    """New rows must have all the columns that the old ones have."""
    assert store.layout
    wanted, kept = list(design.output_names or ()), list(store.layout.outputs)
    if not ({*wanted} <= {*kept} if wanted else not store.names):
        how = " ".join(f"--column {shlex.quote(name)}" for name in store.names) or "no --column"
        raise StoreFailed(
            f"The store {design.options.store} has only what was read with {how}. Ask for those "
            "outputs or some of them, or give a new store."
        )
    if wanted and wanted != kept:
        model.also_read(kept)
