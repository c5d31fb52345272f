"""`stoprule run`: replications of a command, until there are enough."""

from typing import Any

import click

from stoprule.cli import output
from stoprule.cli.replicating import conduct
from stoprule.cli.running_flags import finish_help, running_flags, selection_flags
from stoprule.cli.spec_flags import spec_flags
from stoprule.cli.watch import WithProgram


@click.command("run", cls=WithProgram, options_metavar="[OPTIONS] -- COMMAND...")
@spec_flags
@selection_flags
@running_flags
@click.pass_context
def command(ctx: click.Context, /, as_json: bool, **given: Any) -> None:
    """Run COMMAND again and again, until its result is known well enough.

    Each replication gets its own seed in place of {seed}. Its result is the last line of numbers
    that it prints, or what --column or --match picks.
    """
    if not given["program"]:
        ctx.fail("Give -- and a COMMAND, as: stoprule run --relative 1% -- ./sim --seed {seed}")
    outcome = conduct(ctx, given, [given["program"]])
    (status,) = outcome.statuses
    code, headline = outcome.ending(status)
    report = status.to_dict()
    if as_json:
        output.show_json(report)
        output.show([headline] if code else [], err=True)
    elif status.received:
        ahead = None if status.alternatives else status.n_remaining  # a selection's is one round's
        output.show([headline, output.reason(report), *output.forecast(ahead)])
        output.show(output.describe(report, are_times=given["timed"]))
    elif not outcome.failure:
        output.show([headline])
    output.show(output.warnings(report), err=as_json)
    outcome.exit(ctx)


finish_help(command)
