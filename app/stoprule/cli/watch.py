"""`stoprule watch`: reads a run as it goes, until it is long enough."""

import os
import platform
import secrets
import signal
import sys
from contextlib import ExitStack, suppress
from enum import IntEnum
from typing import Any

import click

from stoprule import limits
from stoprule.analysis.examination import check_early
from stoprule.analysis.per_run import split_spec
from stoprule.analysis.question import Question
from stoprule.cli import output
from stoprule.cli.flags import Sectioned, json_flag, max_seconds_flag, server_flags, tag_flag
from stoprule.cli.output import Failure, Json, failing
from stoprule.cli.spec_flags import SPEC_FLAGS, build_question, spec_flags
from stoprule.cli.table_flags import reading, run_flags, spec_errors, table_flags
from stoprule.cli.watch_input import OpenedSession, WatchInput
from stoprule.control.spec import Spec, parse_spec
from stoprule.readers.errors import printable
from stoprule.readers.notes import Notes
from stoprule.running import endings, specs
from stoprule.running.destinations import Destination, LocalDestination, Server, ServerDestination
from stoprule.running.failure import ServerFailed
from stoprule.running.interrupts import Interrupts
from stoprule_client import Client, StopruleError


class Exit(IntEnum):
    """1 is an error, 2 a misused flag, and 128 + N the signal N."""

    DONE = 0
    INPUT_RAN_OUT = 3
    EXHAUSTED = 4
    COMMAND_FAILED = 5
    CLOSED_ELSEWHERE = 6


class CommandFailed(Failure):
    exit_code = Exit.COMMAND_FAILED


class WithProgram(Sectioned):
    """Keeps what follows `--` apart, as the parameter `program`."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        at = args.index("--") if "--" in args else len(args)
        rest = super().parse_args(ctx, args[:at])
        if args[at:] == ["--"]:
            ctx.fail("Give a command after --.")
        ctx.params["program"] = args[at + 1 :]
        return rest


@click.command("watch", cls=WithProgram)
@click.argument("file", required=False, metavar="[FILE | -- COMMAND...]")
@spec_flags
@table_flags
@run_flags
@click.option("-f", "--follow", is_flag=True, help="Wait for FILE to grow.")
@click.option(
    "--idle",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="With --follow, end when FILE has not grown for so long.",
)
@click.option(
    "--buffered", is_flag=True, help="Give COMMAND a pipe: faster, but its lines come in blocks."
)
@max_seconds_flag
@server_flags
@click.option("--name", help="A name for the session.")
@tag_flag("A tag for the session.")
@click.option("--session", metavar="ID", help="Feed a session that the server already has.")
@click.option(
    "--stream",
    metavar="NAME",
    help="With --session, the stream that this run is.  [default: one of its own]",
)
@json_flag
@click.pass_context
def command(ctx: click.Context, /, as_json: bool, **given: Any) -> None:
    """Watch a run and stop it when it is long enough.

    Reads standard input, FILE, or the output of COMMAND, which is ended at the stop. It works
    alone unless given a server.

    \b
    Exit codes:
      0  converged; or, with no precision, the input ended
      1  an error, such as input that cannot be read
      3  the input ran out first
      4  --max-observations or --max-seconds ran out first
      5  COMMAND failed
      6  the session was closed from elsewhere
    """
    _check_flags(ctx, given)
    interrupts = Interrupts()
    with ExitStack() as stack:
        stack.enter_context(interrupts.caught())
        stack.enter_context(failing(ServerFailed))
        with spec_errors(), failing(StopruleError):
            client = None
            if given["server"]:
                client = stack.enter_context(Client(given["server"], given["api_key"]))
            opener = SessionOpener(given, client, interrupts)
        run = WatchInput(opener.open, given, interrupts)
        try:
            with suppress(KeyboardInterrupt), interrupts.within(given["max_seconds"]):
                run.read(opener.options)
        except Failure as error:
            with suppress(ServerFailed):
                run.opened.session.abandon()
            if run.failure:
                raise CommandFailed(f"{error.message} {run.failure}") from error
            raise
        finally:
            output.show(run.notes.omissions(), err=True)
        last = run.opened.session.finish()
        if interrupts.is_out_of_time and not run.stopped:
            endings.note_out_of_time(last, given["max_seconds"])

    status = run.opened.session.report()
    status["warnings"] = run.inputs.warnings() + status["warnings"]
    code, headline = _outcome(status, run.opened.spec, run, interrupts.received)
    if as_json:
        output.show_json(status)
        output.show([headline] if code else [], err=True)
    else:
        output.show([headline, output.reason(status), *output.forecast(status["n_remaining"])])
        output.show(output.describe(status))
    output.show(output.warnings(status), err=as_json)
    ctx.exit(code)


def _check_flags(ctx: click.Context, given: Json) -> None:
    file, program = given["file"], given["program"]
    if file and program:
        ctx.fail("Give a FILE or a COMMAND, not both.")
    if not (file or program) and (sys.stdin is None or sys.stdin.isatty()):
        ctx.fail("Pipe a run into this command, or give a FILE, or -- and a COMMAND.")
    needs = {
        "follow": (file not in (None, "-"), "a FILE"),
        "idle": (given["follow"], "--follow"),
        "buffered": (program, "a COMMAND"),
        "session": (given["server"], "--server"),
        "stream": (given["session"], "--session"),
    }
    for flag, (present, name) in needs.items():
        if given[flag] and not present:
            ctx.fail(f"--{flag} needs {name}.")
    if given["session"] and given["per_run"]:
        ctx.fail("--per-run makes a session of its own: leave out --session.")
    if given["session"]:
        for param in ctx.command.params:
            if param.name in SPEC_FLAGS and given[param.name] not in (None, ()):
                ctx.fail(f"The session has its spec already: leave out {param.opts[0]}.")


class SessionOpener:
    """Opens or joins the session that the flags ask for."""

    def __init__(self, given: Json, client: Client | None, interrupts: Interrupts) -> None:
        self._server = Server(client, interrupts) if client else None
        self._interrupts = interrupts
        self._opened: OpenedSession | None = None
        self._fields: Json | None = None
        self._question: Question | None = None
        if self._server and given["session"]:
            stream = given["stream"] or _own_stream(given["file"])
            joined = self._server.client.resume(given["session"], stream)
            replayed = _is_file(given["file"])
            session = ServerDestination(self._server, joined, own=False, replayed=replayed)
            question, spec = Question(joined.spec, given["columns"]), parse_spec(joined.spec)
            self._opened = OpenedSession(session, spec, spec)
        else:
            question = self._question = build_question(given, given["columns"])
        self.options = question.read_options(reading(given))
        check_early(question)

    def open(self, notes: Notes | None) -> OpenedSession:
        """The session. If the table's header changes the spec, a new one takes its place."""
        if self._question:
            with spec_errors():
                if (fields := self._question.spec_fields(notes)) != self._fields:
                    if self._opened:
                        self._opened.session.abandon()
                    self._fields, self._opened = fields, self._new(fields, self._question.per_run)
        assert self._opened
        return self._opened

    def _new(self, fields: Json, per_run: bool) -> OpenedSession:
        row_spec, fields = split_spec(fields) if per_run else (parse_spec(fields), fields)
        spec = parse_spec(fields) if per_run else row_spec
        session: Destination
        if self._server:
            session = self._server.open(fields)
            output.show([self._server.link(session.last)], err=True)
        else:
            session = LocalDestination(spec, self._interrupts)
        return OpenedSession(session, spec, row_spec)


def _is_file(file: str | None) -> bool:
    """Whether the input starts from the run's first row each time that it is opened."""
    return file not in (None, "-") and (os.path.isfile(file) or not os.path.exists(file))


def _own_stream(file: str | None) -> str:
    """A name that no other run has, and that a file has again when it is watched again."""
    run = os.path.abspath(file) if file and _is_file(file) else secrets.token_hex(4)
    return printable(f"{platform.node()[:64]}:{run}")[-limits.MAX_NAME_LENGTH :]


def _outcome(status: Json, spec: Spec, run: WatchInput, signalled: int | None) -> tuple[int, str]:
    """The exit code, and the same in words."""
    count = f"{status['received']:,} observations"
    if status["state"] == "converged":
        return Exit.DONE, f"Converged after {status['n']:,} observations."
    if status["state"] == "exhausted":
        return Exit.EXHAUSTED, f"Not converged: gave up after {status['n']:,} observations."
    if run.stopped:
        return Exit.CLOSED_ELSEWHERE, f"Not converged: the session was closed after {count}."
    if signalled:
        return 128 + signalled, f"Not converged: {signal.Signals(signalled).name} after {count}."
    if run.failure:
        return Exit.COMMAND_FAILED, f"Not converged after {count}. {run.failure}"
    if specs.has_goal(spec):
        return Exit.INPUT_RAN_OUT, f"Not converged: the input ran out after {count}."
    return Exit.DONE, f"The input ended after {count}."
