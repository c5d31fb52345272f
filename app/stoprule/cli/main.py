"""The command group. Each command is the `command` of the module that bears its name."""

import gc
from copy import copy
from importlib import import_module

import click

COMMANDS = {
    "demo": "See it work on a simulated queue.",
    "run": "Repeat a command until its result is known well enough.",
    "sweep": "Do so at each point of a grid of parameters.",
    "compare": "Say by how much commands differ, in their output or their time.",
    "watch": "Watch a run and stop it when it is long enough.",
    "analyze": "Estimate from a finished run.",
    "serve": "Serve the HTTP API and the dashboard.",
    "sessions": "List, show, close and delete a server's sessions.",
    "keys": "Make, list and revoke API keys.",
    "prune": "Delete old sessions from the database.",
}


class LazyGroup(click.Group):
    """Imports a command only when it is used, so that `watch` does not load the server."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        # What imports make lives for good; searching it for garbage slows the start and the exit.
        gc.disable()
        try:
            command: click.Command = import_module(f"stoprule.cli.{cmd_name}").command
        finally:
            gc.freeze()
            gc.enable()
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        _refuse_repeats(ctx, args)
        return super().resolve_command(ctx, args)


def _refuse_repeats(parent: click.Context, args: list[str]) -> None:
    """Of a flag that is given twice, click would keep the last value and drop the first.

    So the subcommand in `args` is first parsed as if all its flags could be repeated.
    """
    group = parent.command
    command = group.get_command(parent, args[0]) if isinstance(group, click.Group) else None
    if command is None:
        return
    ctx = click.Context(command, parent, args[0], resilient_parsing=True)
    params = [copy(param) for param in command.params]
    single = [p for p in params if isinstance(p, click.Option) and not (p.multiple or p.count)]
    for option in single:
        option.multiple = True
    given, rest, _ = click.Command(None, params=params).make_parser(ctx).parse_args(args[1:])
    for option in single:
        values = given.get(option.name or "")
        twice = isinstance(values, list) and len(values) > 1
        if twice and len(set(option.type_cast_value(ctx, values))) > 1:  # 5% is 0.05
            ctx.fail(f"{max(option.opts, key=len)} is given twice, with different values.")
    if rest:
        _refuse_repeats(ctx, rest)


@click.group(cls=LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="stoprule")
def main() -> None:
    """Tell a stochastic simulation when it has run long enough."""
