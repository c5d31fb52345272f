"""The flags of `run`, `sweep` and `compare`."""

import inspect
import re
import shlex

import click

from stoprule.cli import output
from stoprule.cli.flags import SECONDS, flags, json_flag, max_seconds_flag, server_flags, tag_flag
from stoprule.cli.spec_flags import SAMPLING_HELP
from stoprule.cli.table_flags import table_flags

EXIT_CODES = """\b
Exit codes:
  0  converged; or, with no precision, the budget was used
  1  an error, such as output that cannot be read
  4  --max-observations or --max-seconds ran out first
  5  a command failed
  6  a session was closed from elsewhere"""

_QUOTED = re.compile(r"""\\.|'[^']*'|"(?:\\.|[^"\\])*\"""")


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
