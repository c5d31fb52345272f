"""`stoprule run`: replications of a command, until there are enough."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

import click

import stoprule_client
from stoprule.cli import output
from stoprule.cli.command_model import CommandModel, NonZeroExit
from stoprule.cli.flags import json_flag, server_flags, tag_flag
from stoprule.cli.output import Json, failing
from stoprule.cli.progress import Progress
from stoprule.cli.spec_flags import SAMPLING_HELP, build_question, spec_flags
from stoprule.cli.table_flags import read_options, table_flags
from stoprule.cli.watch import Exit, WithProgram
from stoprule.control.status import Status
from stoprule.errors import StopruleError
from stoprule.readers.notes import Notes
from stoprule.running import specs
from stoprule.running.destinations import Server
from stoprule.running.experiment import Design, Experiment
from stoprule.running.failure import ServerFailed, SimulationFailed
from stoprule.running.seeds import random_seed
from stoprule.running.workers import OnExecutor

_ERROR = 1


@click.command("run", cls=WithProgram, options_metavar="[OPTIONS] -- COMMAND...")
@spec_flags
@click.option(
    "--alternatives", metavar="A,B,...", help="Each in turn takes the place of {alternative}."
)
@click.option(
    "--best",
    type=click.Choice(["min", "max"]),
    help="Choose the least or the greatest mean, to within --indifference.",
)
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Run N replications at a time. The result is the same.",
)
@click.option("--seed", type=int, metavar="S", help="Repeats a run. Without it, every run is new.")
@click.option("--time", "timed", is_flag=True, help="The result is how many seconds COMMAND ran.")
@table_flags
@server_flags
@click.option("--name", help="A name for the session.")
@tag_flag("A tag for the session.")
@json_flag
@click.pass_context
def command(ctx: click.Context, /, as_json: bool, **given: Any) -> None:
    """Run COMMAND again and again, until its result is known well enough.

    Each replication gets its own seed in place of {seed}. Its result is the last line of numbers
    that it prints, or what --column or --match picks.

    \b
    Exit codes:
      0  converged; or, with no precision, --max-observations were run
      1  an error, such as output that cannot be read
      4  --max-observations ran out first
      5  COMMAND failed
      6  the session was closed from elsewhere
    """
    _check_flags(ctx, given)
    with failing(StopruleError, stoprule_client.StopruleError):
        progress = Progress()
        model, design = _design(ctx, given, Notes(progress.say))
        failure = None
        try:
            status = _run(model, design, given, progress)
        except (SimulationFailed, ServerFailed) as error:
            if not error.status:
                raise
            failure, (status,) = error, error.status

    code, headline = _outcome(status, design, failure)
    report = status.to_dict()
    if as_json:
        output.show_json(report)
        output.show([headline] if code else [], err=True)
    elif status.received:
        ahead = None if status.alternatives else status.n_remaining  # a selection's is one round's
        output.show([headline, output.reason(report), *output.forecast(ahead)])
        output.show(output.describe(report))
    elif not failure:
        output.show([headline])
    output.show(output.warnings(report), err=as_json)
    if failure:
        cause = failure.__cause__
        stderr = cause.stderr if isinstance(cause, NonZeroExit) else []
        output.show([f"Error: {failure}", *(f"  {line}" for line in stderr)], err=True)
    ctx.exit(code)


for _option in command.params:
    if isinstance(_option, click.Option) and _option.name == "sampling":
        _option.help = f"{SAMPLING_HELP}  [default: independent]"


def _check_flags(ctx: click.Context, given: Json) -> None:
    if not given["program"]:
        ctx.fail("Give -- and a COMMAND, as: stoprule run --relative 1% -- ./sim --seed {seed}")
    if given["timed"] and (given["columns"] or given["match"]):
        ctx.fail("--time reads no output: leave out --column and --match.")
    if given["seed"] is not None and not _mentions(given, "{seed}"):
        ctx.fail("--seed needs {seed} among COMMAND's arguments.")


def _mentions(given: Json, placeholder: str) -> bool:
    return any(placeholder in word for word in given["program"])


def _design(ctx: click.Context, given: Json, notes: Notes) -> tuple[CommandModel, Design]:
    question = build_question(given, given["columns"] or _groups(given))
    fields = question.spec_fields()
    draft = specs.Draft(fields | _selection(ctx, given, fields))
    spec = draft.complete(None, is_stream=False)
    if bool(spec.alternatives) != _mentions(given, "{alternative}"):
        ctx.fail("--alternatives and {alternative} among COMMAND's arguments go together.")
    options = read_options(given, spec, question.columns and (*question.columns, *question.extra))
    if not specs.can_stop(spec):
        ctx.fail("Say when to stop, as with --relative 1% or --max-observations 100.")
    seed = random_seed() if given["seed"] is None else given["seed"]
    if not _mentions(given, "{seed}"):
        if not given["timed"]:
            output.show(["COMMAND has no {seed}, so it must seed itself anew each time."], err=True)
    elif given["seed"] is None:
        output.show([f"--seed {seed} repeats this run."], err=True)
    model = CommandModel(given["program"], None if given["timed"] else options, notes)
    return model, Design(model, draft, seed, reads_names=False)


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
    if given["alternatives"]:
        chosen["alternatives"] = [name.strip() for name in given["alternatives"].split(",")]
    if "alternatives" not in fields | chosen:
        if given["best"]:
            ctx.fail("--best needs --alternatives.")
        return chosen
    flags = {key: given[key] for key in ("best", "indifference") if given[key] is not None}
    select = fields.get("select")
    chosen["select"] = (select if isinstance(select, dict) else {}) | flags
    if missing := [key for key in ("best", "indifference") if key not in chosen["select"]]:
        ctx.fail(f"--alternatives needs --{' and --'.join(missing)}.")
    return chosen


def _run(model: CommandModel, design: Design, given: Json, progress: Progress) -> Status:
    with ExitStack() as stack:
        stack.enter_context(design.interrupts.caught())
        server = None
        if given["server"]:
            client = stack.enter_context(stoprule_client.Client(given["server"], given["api_key"]))
            server = Server(client, design.interrupts)
        threads = stack.enter_context(ThreadPoolExecutor(given["jobs"]))
        stack.enter_context(closing(model))
        stack.enter_context(progress)

        def show(number: int, status: Status) -> None:
            if server and not status.received:
                progress.say(server.link(status))
            progress.update(status)

        workers = partial(OnExecutor, executor=threads, count=given["jobs"])
        (status,) = Experiment(design).run(workers, server, show)
        return status


def _outcome(status: Status, design: Design, failure: StopruleError | None) -> tuple[int, str]:
    """The exit code, and the same in words."""
    count = f"{status.n:,} replication{'s' * (status.n != 1)}"
    if failure:
        code = Exit.COMMAND_FAILED if isinstance(failure.__cause__, NonZeroExit) else _ERROR
        what = "the server" if isinstance(failure, ServerFailed) else "a replication"
        return code, f"Not converged: {what} failed after {count}."
    if status.selected is not None:
        return Exit.DONE, f"Selected {status.selected} after {count}."
    if status.state == "converged":
        return Exit.DONE, f"Converged after {count}."
    if status.state == "exhausted":
        if design.draft.spec and specs.has_goal(design.draft.spec):
            return Exit.EXHAUSTED, f"Not converged: gave up after {count}."
        return Exit.DONE, f"Ran {count}."
    if number := design.interrupts.received:
        return 128 + number, f"Not converged: {signal.Signals(number).name} after {count}."
    return Exit.CLOSED_ELSEWHERE, f"Not converged: the session was closed after {count}."
