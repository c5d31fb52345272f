"""`stoprule sessions`: look at, close and delete a server's sessions."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import click
from rich.cells import cell_len, set_cell_size

from stoprule.cli import output
from stoprule.cli.flags import json_flag, server_flags, tag_flag
from stoprule.cli.output import Json, failing
from stoprule.readers.errors import printable
from stoprule_client import Client, StopruleError

NAME_WIDTH = 32


@click.group("sessions")
def command() -> None:
    """List, show, close and delete a server's sessions.

    The server is http://127.0.0.1:8000 unless --server or STOPRULE_SERVER names another.
    """


@contextmanager
def _connected(server: str | None, api_key: str | None) -> Iterator[Client]:
    with failing(StopruleError), Client(server, api_key) as client:
        yield client


@command.command("list")
@click.option("--state", type=click.Choice(["running", "converged", "exhausted", "closed"]))
@click.option("--name", help="Only sessions with exactly this name.")
@click.option("--search", metavar="TEXT", help="Only sessions with this in their name.")
@tag_flag("Only sessions with this tag; KEY alone takes any value.")
@click.option("--limit", type=click.IntRange(1), default=50, show_default=True, metavar="N")
@server_flags
@json_flag
def list_(
    limit: int, server: str | None, api_key: str | None, as_json: bool, **filters: Any
) -> None:
    """List sessions, newest first."""
    with _connected(server, api_key) as client:
        found = client.sessions(**filters, limit=limit + 1)
    items = [status.to_dict() for status in found[:limit]]
    if as_json:
        output.show_json({"items": items})
    elif items:
        output.show(_table(items))
    else:
        output.show(["No sessions."], err=True)
    if len(found) > limit:
        output.show([f"These are the newest {limit}; --limit shows more."], err=True)


@command.command()
@click.argument("id")
@server_flags
@json_flag
def show(id: str, server: str | None, api_key: str | None, as_json: bool) -> None:
    """Show a session's status."""
    with _connected(server, api_key) as client:
        _show_status(client.resume(id).last.to_dict(), as_json)


@command.command()
@click.argument("id")
@server_flags
@json_flag
def close(id: str, server: str | None, api_key: str | None, as_json: bool) -> None:
    """End a running session, evaluating all that it received."""
    with _connected(server, api_key) as client:
        _show_status(client.resume(id).close().to_dict(), as_json)


@command.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@click.option("-y", "--yes", is_flag=True, help="Do not ask first, as it does on a terminal.")
@server_flags
def delete(ids: tuple[str, ...], yes: bool, server: str | None, api_key: str | None) -> None:
    """Remove sessions and their data for good."""
    with _connected(server, api_key) as client:
        sessions = [client.resume(id) for id in dict.fromkeys(ids)]
        if not yes and sys.stdin is not None and sys.stdin.isatty():
            output.show(_table([session.last.to_dict() for session in sessions]), err=True)
            click.confirm("Delete for good?", abort=True, err=True)
        for session in sessions:
            session.delete()
            output.show([f"Deleted {session.id}."])


def _table(items: list[Json]) -> list[str]:
    table = [("ID", "NAME", "STATE", "RECEIVED", "ESTIMATE", "UPDATED")]
    for item in items:
        name = printable(item["name"] or "-")
        if cell_len(name) > NAME_WIDTH:
            name = set_cell_size(name, NAME_WIDTH - 3) + "..."
        received, updated = f"{item['received']:,}", _local_time(item["updated_at"])
        table.append((item["id"], name, item["state"], received, output.estimate(item), updated))
    return output.table(table)


def _show_status(status: Json, as_json: bool) -> None:
    if as_json:
        output.show_json(status)
        return
    facts = [
        ("session", status["id"]),
        ("name", status["name"]),
        ("tags", ", ".join(f"{key}={value}" for key, value in status["tags"].items())),
        ("state", f"{status['state']}. {output.reason(status)}"),
        ("selected", status["selected"]),
        ("updated", _local_time(status["updated_at"])),
        ("observations", f"{status['received']:,} received, evaluated at {status['n']:,}"),
        ("to go", _to_go(status)),
        ("next", status["next"] and json.dumps(status["next"])),
    ]
    lines = output.rows((label, text) for label, text in facts if text)
    output.show([*lines, *output.describe(status), *output.warnings(status)])


def _to_go(status: Json) -> str:
    if not status["n_remaining"]:
        return ""
    seconds = status["seconds_remaining"]
    time = "" if seconds is None else f", or {output.clock(seconds)}"
    return f"about {status['n_remaining']:,} observations{time}"


def _local_time(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp).astimezone():%Y-%m-%d %H:%M}"
