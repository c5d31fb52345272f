"""What `run`, `sweep` and `compare` share: their flags, their experiment and their exit codes."""

import inspect
import re
import shlex
import signal
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import click

import stoprule_client
from stoprule.cli import output
from stoprule.cli.command_model import CommandFault, CommandModel, Words, programs_of
from stoprule.cli.flags import SECONDS, flags, json_flag, max_seconds_flag, server_flags, tag_flag
from stoprule.cli.output import Json, failing
from stoprule.cli.progress import Progress
from stoprule.cli.spec_flags import SAMPLING_HELP, build_question
from stoprule.cli.table_flags import read_options, table_flags
from stoprule.cli.watch import Exit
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
from stoprule_client._shared import display

EXIT_CODES = """\b
Exit codes:
  0  converged; or, with no precision, the budget was used
  1  an error, such as output that cannot be read
  4  --max-observations or --max-seconds ran out first
  5  a command failed
  6  a session was closed from elsewhere"""

_ERROR = 1
_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""")
_READING = ("timed", "where", "table", "delimiter", "decimal", "skip_lines")
"""With the patterns, the flags that can change what is read from the same output."""


def split_command(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as error:
        raise click.BadParameter(f"{text!r} cannot be split into words: {error}.") from None
    if not words:
        raise click.BadParameter("a command is empty.")
    if sign := re.search("[|&;<>]+", _QUOTED.sub("", text)):
        note = f"No shell runs {text!r}, so its {sign[0]} is an argument. For a shell, use sh -c."
        output.show([note], err=True)
    return words


selection_flags = flags(
    click.option(
        "--alternatives", metavar="A,B,...", help="Each in turn takes the place of {alternative}."
    ),
    click.option(
        "--best",
        type=click.Choice(["min", "max"]),
        help="Choose the least or the greatest mean, to within --indifference.",
    ),
)
running_flags = flags(
    click.option(
        "-j",
        "--jobs",
        type=click.IntRange(1),
        default=1,
        metavar="N",
        help="Run N replications at a time. The result is the same.",
    ),
    click.option(
        "--seed", type=int, metavar="S", help="Repeats a run. Without it, every run is new."
    ),
    click.option("--time", "timed", is_flag=True, help="The result is how long the command ran."),
    click.option(
        "--prepare", metavar="COMMAND", help="Run this, untimed, before each replication."
    ),
    click.option(
        "--store",
        metavar="FILE",
        help="Keep each replication in this CSV file, and run only those that it lacks.",
    ),
    click.option(
        "--model-id", metavar="NAME", help="Names the model in the store, in place of its hash."
    ),
    max_seconds_flag,
    click.option(
        "--timeout", type=SECONDS, metavar="S", help="A replication that runs so long has failed."
    ),
    click.option(
        "--on-failure",
        type=click.Choice(["raise", "skip"]),
        default="raise",
        help="End at a replication that fails, or leave it out.  [default: raise]",
    ),
    table_flags,
    server_flags,
    click.option("--name", help="A name for the session."),
    tag_flag("A tag for the session."),
    json_flag,
)


def finish_help(command: click.Command) -> None:
    command.help = f"{inspect.cleandoc(command.help or '')}\n\n{EXIT_CODES}"
    for option in command.params:
        if isinstance(option, click.Option) and option.name == "sampling":
            option.help = f"{SAMPLING_HELP}  [default: independent]"


@dataclass
class Outcome:
    design: Design
    statuses: list[RunStatus]
    failure: StopruleError | None

    def ending(self, status: Status) -> tuple[int, str]:
        """The exit code for one session, and the same in words."""
        count = f"{status.n:,} replication{'s' * (status.n != 1)}"
        if status.selected is not None:
            return Exit.DONE, f"Selected {status.selected} after {count}."
        if status.state == "converged":
            return Exit.DONE, f"Converged after {count}."
        if status.state == "exhausted":
            if (spec := self.design.draft.spec) and (specs.has_goal(spec) or not status.n):
                return Exit.EXHAUSTED, f"Not converged: gave up after {count}."
            return Exit.DONE, f"Ran {count}."
        if isinstance(self.failure, ServerFailed | StoreFailed):
            what = "server" if isinstance(self.failure, ServerFailed) else "store"
            return _ERROR, f"Not converged: the {what} failed after {count}."
        if status.reason == "replication_failed":
            is_ours = self.failure and not isinstance(self.failure.__cause__, CommandFault)
            code = _ERROR if is_ours else Exit.COMMAND_FAILED
            return code, f"Not converged: a replication failed after {count}."
        if number := self.design.interrupts.received:
            return 128 + number, f"Not converged: {signal.Signals(number).name} after {count}."
        return Exit.CLOSED_ELSEWHERE, f"Not converged: the session was closed after {count}."

    def show_study(self, *, as_json: bool, timed: bool) -> None:
        """As JSON it is a list of statuses, each with its point or its scenario."""
        design, pairing = self.design, self.design.pairing
        names = [design.names[at] for at in design.sessions]
        pairs = [(name, s.to_dict()) for name, s in zip(names, self.statuses, strict=True)]
        baseline = {"baseline": design.names[pairing.baseline]} if pairing else {}
        if as_json:
            output.show_json([{design.point_noun: name} | baseline | each for name, each in pairs])
        elif not self.failure or any(status.received for status in self.statuses):
            measure = pairing.measure if pairing else None
            study = display.Study(pairs, baseline.get("baseline"), measure, are_times=timed)
            output.show(display.sweep_text(study).split("\n"))

    def exit(self, ctx: click.Context) -> None:
        """With the code that most needs attention: 4 only if running again is all it takes."""
        codes = [self.ending(status)[0] for status in self.statuses]
        if self.failure:
            cause = self.failure.__cause__
            stderr = cause.stderr if isinstance(cause, CommandFault) else []
            output.show([f"Error: {self.failure}", *(f"  {line}" for line in stderr)], err=True)
        worst = max(codes, key=lambda code: (code != Exit.DONE, code != Exit.EXHAUSTED, code))
        ctx.exit(worst or (_ERROR if self.failure else Exit.DONE))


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

    given["is_seeded"] = mentions("{seed}")
    if given["seed"] is not None and not given["is_seeded"]:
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
    design.output_names = reading.columns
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
        elif not (given["is_seeded"] or given["timed"]):
            progress.say("COMMAND has no {seed}, so it must seed itself anew each time.")
        elif given["is_seeded"] and given["seed"] is None:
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
