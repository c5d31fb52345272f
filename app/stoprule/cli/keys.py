"""`stoprule keys`."""

import json
import re

import click

from stoprule.cli import output
from stoprule.cli.database_option import database_option, opened
from stoprule.limits import MAX_NAME_LENGTH
from stoprule.store import keys


def _project(context: click.Context, parameter: click.Parameter, value: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,63}", value):
        raise click.BadParameter("Use up to 64 letters, digits, dots, hyphens and underscores.")
    return value


def _name(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    if value is not None and not (value.isprintable() and len(value) <= MAX_NAME_LENGTH):
        raise click.BadParameter(f"Use up to {MAX_NAME_LENGTH} printable characters.")
    return value


@click.group("keys")
def command() -> None:
    """Make, list and revoke API keys, directly in the database."""


@command.command("create")
@click.option(
    "--project",
    default=keys.DEFAULT_PROJECT,
    show_default=True,
    callback=_project,
    help="The key sees this project's sessions alone.",
)
@click.option("--read-only", is_flag=True, help="The key can watch but not change.")
@click.option("--name", callback=_name, help="Whose key it is, or what it is for.")
@database_option
def create(project: str, read_only: bool, name: str | None, database: str) -> None:
    """Make a key and print it. It is stored hashed, and cannot be shown again."""
    with opened(database, create=True) as store:
        token = store.write(lambda c: keys.create(c, keys.Grant(project, read_only), name))
    click.echo(token)


@command.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON array.")
@database_option
def list_keys(as_json: bool, database: str) -> None:
    """Show every key's id, project and rights."""
    with opened(database) as store:
        found = store.read(keys.list_all)
    if as_json:
        click.echo(json.dumps(found, indent=2))
        return
    table = [("ID", "PROJECT", "ACCESS", "CREATED", "NAME")]
    for key in found:
        rights = "read-only" if key["read_only"] else "read-write"
        access = "revoked" if key["revoked_at"] else rights
        table.append((key["id"], key["project"], access, key["created_at"][:10], key["name"] or ""))
    output.show(output.table(table))


@command.command("revoke")
@click.argument("key")
@database_option
def revoke(key: str, database: str) -> None:
    """Revoke KEY, given by its id or in full. Running servers refuse it at once."""
    with opened(database) as store:
        key_id = store.write(lambda connection: keys.revoke(connection, key))
    click.echo(f"Revoked {key_id}.")
