"""Reads that need no engine: a session's record, the list, the history and the counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Row, func, select, tuple_

from stoprule.store.schema import checks, labels, sessions, timestamp
from stoprule.store.sessions import OWNED, find

_RECORDS = select(
    *sessions.c["id", "created_at", "updated_at", "revision", "recent_count", "recent_seconds"],
    *sessions.c["spec", "status"],
)
_RECORD = _RECORDS.where(OWNED)
_NEWEST_FIRST = (sessions.c.created_at.desc(), sessions.c.id.desc())


class Position(NamedTuple):
    """A place in the list, which is ordered by these two."""

    created_at: int
    id: str


@dataclass(frozen=True)
class Filter:
    """Which sessions to list. All that is given must hold."""

    state: str | None = None
    name: str | None = None
    search: str | None = None
    tags: Sequence[str] = ()  # each "key" or "key:value"


class Record:
    """A session as of its last write."""

    def __init__(self, row: Row[Any]) -> None:
        self._row = row
        self.position = Position(row.created_at, row.id)
        self.stored_spec: str = row.spec
        self.version = f"{row.created_at:x}-{row.revision}"  # changes with every write

    def to_json(self) -> dict[str, Any]:
        """The status, with the spec and the times."""
        row = self._row
        status: dict[str, Any] = orjson.loads(row.status)
        spec = orjson.loads(row.spec)
        remaining = status["n_remaining"] if status["state"] == "running" else None
        known = remaining is not None and row.recent_count > 0 and row.recent_seconds > 0
        return status | {
            "id": row.id,
            "duplicate": False,  # these two belong to the reply to a batch
            "next_offset": None,
            "name": spec["name"],
            "tags": spec["tags"],
            "spec": spec,
            "created_at": timestamp(row.created_at),
            "updated_at": timestamp(row.updated_at),
            "seconds_remaining": (
                remaining * row.recent_seconds / row.recent_count if known else None
            ),
        }


def record(connection: Connection, project: str, session_id: str) -> Record:
    return Record(find(connection, _RECORD, project, session_id))


def page(
    connection: Connection, project: str, wanted: Filter, limit: int, after: Position | None
) -> tuple[list[Record], Position | None]:
    """Up to `limit` sessions, newest first, and where the next page starts if there is one."""
    # The ids come from the indexes alone; only the page's own rows are then read.
    ids = select(sessions.c.id).where(sessions.c.project == project)
    if wanted.state is not None:
        ids = ids.where(sessions.c.state == wanted.state)
    if wanted.name is not None:
        ids = ids.where(sessions.c.name == wanted.name)
    if wanted.search:
        ids = ids.where(sessions.c.folded_name.contains(wanted.search.casefold(), autoescape=True))
    for tag in wanted.tags:
        tagged = (labels.c.session_id == sessions.c.id) & (labels.c.label == tag)
        ids = ids.where(select(labels.c.label).where(tagged).exists())
    if after is not None:
        ids = ids.where(tuple_(sessions.c.created_at, sessions.c.id) < tuple(after))
    found = connection.scalars(ids.order_by(*_NEWEST_FIRST).limit(limit + 1)).all()
    rows = connection.execute(_RECORDS.where(sessions.c.id.in_(found[:limit])))
    by_id = {row.id: Record(row) for row in rows}
    records = [by_id[session_id] for session_id in found[:limit]]
    return records, records[-1].position if len(found) > limit else None


def history(connection: Connection, session_id: str, target: int) -> Sequence[str]:
    """The target's past checks in order, each as JSON."""
    query = select(checks.c.body).where(
        checks.c.session_id == session_id, checks.c.target == target
    )
    return connection.scalars(query.order_by(checks.c.n)).all()


def count_by_state(connection: Connection) -> dict[str, int]:
    """Over all projects."""
    rows = connection.execute(select(sessions.c.state, func.count()).group_by(sessions.c.state))
    return {row[0]: row[1] for row in rows}
