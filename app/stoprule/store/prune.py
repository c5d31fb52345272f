"""Removes sessions that nobody has written to for a long time."""

from collections.abc import Iterator
from functools import partial
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, delete, select

from stoprule.store.database import Database
from stoprule.store.schema import MICROSECONDS, now, sessions


def prune(
    database: Database,
    idle_seconds: float,
    *,
    project: str | None = None,
    include_running: bool = False,
    dry_run: bool = False,
) -> Iterator[Row[Any]]:
    """Delete them one transaction at a time, and yield each one's id, project, name and state."""
    idle = sessions.c.updated_at < max(0, now() - round(idle_seconds * MICROSECONDS))
    if project is not None:
        idle &= sessions.c.project == project
    if not include_running:
        idle &= sessions.c.state != "running"
    query = select(*sessions.c["id", "project", "name", "state"]).where(idle)
    for row in database.read(lambda connection: connection.execute(query).all()):
        # The condition is applied again: the session may have come back to life meanwhile.
        if dry_run or database.write(partial(_delete, idle & (sessions.c.id == row.id))):
            yield row


def _delete(condition: ColumnElement[bool], connection: Connection) -> bool:
    return connection.execute(delete(sessions).where(condition)).rowcount > 0
