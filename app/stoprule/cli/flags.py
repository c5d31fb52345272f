"""Flags that several commands share."""

import re
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click

from stoprule.cli.output import Json

Command = TypeVar("Command", bound=Callable[..., Any])

HEADINGS = {  # by the first parameter under each
    "relative": "When to stop",
    "estimand": "What to estimate",
    "sampling": "How",
    "columns": "Reading the table",
    "by": "Several runs",
    "alternatives": "Choosing the best",
    "jobs": "Running",
    "store": "Costly models",
    "follow": "Input",
    "server": "With a server",
    "as_json": "Output",
}


def flags(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    """Several options as one decorator."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


class Sectioned(click.Command):
    """Its help lists the flags under headings."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        heading = "Options"
        for param in self.get_params(ctx):
            heading = HEADINGS.get(param.name or "", heading)
            if isinstance(param, click.Option) and (record := param.get_help_record(ctx)):
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)


def by_key(pairs: Iterable[tuple[str, Any]]) -> Json:
    """The values of a repeated KEY=VALUE flag, none of which may replace another."""
    values: Json = {}
    for key, value in pairs:
        if values.setdefault(key, value) != value:
            raise click.BadParameter(f"{key!r} is given twice, with different values.")
    return values


def _tags(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> Json | None:
    pairs = [re.split("[=:]", value, maxsplit=1) for value in values]
    return by_key((pair[0], pair[1] if len(pair) == 2 else None) for pair in pairs) or None


def tag_flag(help: str) -> Callable[[Command], Command]:
    return click.option(
        "--tag", "tags", multiple=True, metavar="KEY=VALUE", callback=_tags, help=help
    )


server_flags = flags(
    click.option(
        "--server", envvar="STOPRULE_SERVER", show_envvar=True, metavar="URL", help="The server."
    ),
    click.option(
        "--api-key", envvar="STOPRULE_API_KEY", show_envvar=True, metavar="KEY", help="Its key."
    ),
)
SECONDS = click.FloatRange(0, min_open=True)
max_seconds_flag = click.option(
    "--max-seconds",
    type=SECONDS,
    metavar="S",
    help="Give up after so long, with the result so far.",
)
json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
