"""`stoprule serve`."""

import sys
from functools import partial
from typing import Any

import click

from stoprule.api.settings import Settings, as_prefix
from stoprule.cli.database_option import database_option
from stoprule.cli.output import failing
from stoprule.errors import StopruleError

option = partial(click.option, show_default=True, show_envvar=True)


@click.command("serve", context_settings={"auto_envvar_prefix": "STOPRULE"})
@option("--host", default="127.0.0.1", help="The address to listen on.")
@option("--port", type=click.IntRange(0, 65535), default=8000, help="0 picks a free one.")
@database_option
@option("--workers", type=click.IntRange(1), default=1, help="Server processes.")
@option("--auth", is_flag=True, help="Require a key on loopback too, as behind a proxy.")
@option("--no-auth", is_flag=True, help="Require no key, on any address.")
@option(
    "--allow-host",
    metavar="NAME",
    multiple=True,
    help="A name beside localhost that a server without keys answers to.",
)
@option("--root-path", metavar="/PREFIX", default="", help="The path that a proxy serves it under.")
@option("--log-level", type=click.Choice(["debug", "info", "warning", "error"]), default="info")
@option(
    "--log-format",
    type=click.Choice(["json", "text"]),
    help="By default text on a terminal and JSON elsewhere.",
)
def command(
    port: int,
    workers: int,
    auth: bool,
    no_auth: bool,
    allow_host: tuple[str, ...],
    root_path: str,
    log_format: str | None,
    **fields: Any,
) -> None:
    """Serve the HTTP API and the dashboard."""
    from stoprule.api.server import serve  # keeps `stoprule --help` quick

    if auth and no_auth:
        raise click.UsageError("Give --auth or --no-auth, not both.")
    if (prefix := as_prefix(root_path)) is None:
        raise click.BadParameter("give a path such as /stoprule.", param_hint="--root-path")
    fields["log_format"] = log_format or ("text" if sys.stderr.isatty() else "json")
    settings = Settings(
        auth=auth if auth or no_auth else None,
        allowed_hosts=tuple(name.lower() for name in allow_host),
        root_path=prefix,
        **fields,
    )
    with failing(StopruleError):
        serve(settings, port, workers)
