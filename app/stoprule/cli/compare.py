"""`stoprule compare`: whole commands against the first, by their output or their time."""

from collections import Counter
from typing import Any

import click

from stoprule.cli.command_model import programs_of
from stoprule.cli.flags import Sectioned
from stoprule.cli.replicating import conduct
from stoprule.cli.running_flags import finish_help, running_flags, split_command
from stoprule.cli.spec_flags import spec_flags
from stoprule.running.comparing import pairing_of


@click.command("compare", cls=Sectioned)
@click.argument("commands", nargs=-1, metavar="BASELINE COMMAND...")
@click.option(
    "--ratio", is_flag=True, help="Divide by the baseline's mean, in place of subtracting."
)
@spec_flags
@running_flags
@click.pass_context
def command(
    ctx: click.Context, /, as_json: bool, commands: tuple[str, ...], ratio: bool, **given: Any
) -> None:
    """Say by how much each COMMAND's result differs from that of BASELINE.

    Quote each command. It is split as a shell would split it, and run with no shell. The commands
    take turns, with the same seed in place of {seed}. All the intervals hold together.
    """
    if len(commands) < 2:
        ctx.fail("Give two commands or more, as: stoprule compare --time --relative 1% ./old ./new")
    words, seen, names = list(map(split_command, commands)), Counter[str](), []
    for text in commands:
        seen[text] += 1
        names.append(text if seen[text] == 1 else f"{text} ({seen[text]})")
    points = [{"command": each, "programs": programs_of(each)} for each in words]
    pairing = pairing_of(names, None, "ratio" if ratio else "difference")
    outcome = conduct(ctx, given, words, points=points, names=names, pairing=pairing)
    outcome.show_study(as_json=as_json, timed=given["timed"])
    outcome.exit(ctx)


finish_help(command)
