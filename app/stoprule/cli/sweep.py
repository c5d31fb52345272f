"""`stoprule sweep`: replications of a command at each point of a grid."""

import re
from itertools import product
from typing import Any

import click

from stoprule.cli.flags import by_key
from stoprule.cli.output import Json
from stoprule.cli.replicating import conduct
from stoprule.cli.running_flags import finish_help, running_flags, selection_flags
from stoprule.cli.spec_flags import spec_flags
from stoprule.cli.watch import WithProgram


def _grid(ctx: click.Context, param: click.Parameter, settings: tuple[str, ...]) -> Json:
    pairs = []
    for setting in settings:
        name, _, text = setting.partition("=")
        values = [value.strip() for value in text.split(",")]
        if not re.fullmatch(r"\w+", name := name.strip()) or not all(values):
            raise click.BadParameter(f"{setting!r} is not NAME=A,B,..., as servers=3,4,5.")
        if name in ("seed", "alternative"):
            raise click.BadParameter(f"{{{name}}} has a meaning of its own: choose another name.")
        pairs.append((name, list(dict.fromkeys(values))))
    return by_key(pairs)


@click.command("sweep", cls=WithProgram, options_metavar="[OPTIONS] -- COMMAND...")
@click.option(
    "--set",
    "grid",
    multiple=True,
    metavar="NAME=A,B,...",
    callback=_grid,
    help="Each value in turn takes the place of {NAME}. Repeat it for every combination.",
)
@spec_flags
@selection_flags
@running_flags
@click.pass_context
def command(ctx: click.Context, /, as_json: bool, grid: Json, **given: Any) -> None:
    """Do what `stoprule run` does at each point of a grid.

    The points share their seeds, and each has its own stop.
    """
    if not (grid and given["program"]):
        ctx.fail(
            "Give --set, and then -- and a COMMAND, as: stoprule sweep --relative 1% "
            "--set servers=3,4,5 -- ./sim {servers} {seed}"
        )
    for name in grid:
        if not any(f"{{{name}}}" in word for word in (*given["program"], given["prepare"] or "")):
            ctx.fail(f"--set {name} needs {{{name}}} among COMMAND's arguments.")
    points = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
    outcome = conduct(ctx, given, [given["program"]], points=points, names=points)
    outcome.show_study(as_json=as_json, timed=given["timed"])
    outcome.exit(ctx)


finish_help(command)
