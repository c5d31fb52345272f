"""Reads that need no engine: a session's record, the list, the history and the counts."""

from collections.abc import Sequence

from sqlalchemy import Connection, func, select, tuple_

from stoprule.store.records import OWNED, Record, find
from stoprule.store.schema import checks, labels, sessions
from stoprule.store.statement import Statement, fetch_on

MAX_HISTORY = 2000
"""More than the checkpoints of the longest run. Only a recursion or many reopenings pass it."""

_RECORDS = select(*sessions.c[Record._fields])
_RECORD = Statement(_RECORDS.where(OWNED))
_NEWEST_FIRST = (sessions.c.created_at.desc(), sessions.c.id.desc())


def record(connection: Connection, project: str, session_id: str) -> Record:
    return Record(*find(fetch_on(connection), _RECORD, project, session_id))


def page(
    connection: Connection,
    project: str,
    *,
    state: str | None,
    name: str | None,
    search: str | None,
    tag: Sequence[str],
    limit: int,
    cursor: str | None,
) -> tuple[list[Record], str | None]:
    """Up to `limit` sessions that pass every filter, newest first, and the next page's cursor."""
    # The ids come from the indexes alone; only the page's own rows are then read.
    ids = select(sessions.c.id).where(sessions.c.project == project)
    if state is not None:
        ids = ids.where(sessions.c.state == state)
    if name is not None:
        ids = ids.where(sessions.c.name == name)
    if search:
        ids = ids.where(sessions.c.folded_name.contains(search.casefold(), autoescape=True))
    for label in tag:
        tagged = (labels.c.session_id == sessions.c.id) & (labels.c.label == label)
        ids = ids.where(select(labels.c.label).where(tagged).exists())
    if cursor:
        created_at, _, last = cursor.partition("-")
        ids = ids.where(tuple_(sessions.c.created_at, sessions.c.id) < (int(created_at), last))
    found = connection.scalars(ids.order_by(*_NEWEST_FIRST).limit(limit + 1)).all()
    rows = connection.execute(_RECORDS.where(sessions.c.id.in_(found[:limit])))
    by_id = {row.id: Record(*row) for row in rows}
    records = [by_id[session_id] for session_id in found[:limit]]
    more = len(found) > limit
    return records, f"{records[-1].created_at}-{records[-1].id}" if more else None


def history(connection: Connection, session_id: str, target: int) -> Sequence[str]:
    """The target's past checks in order, each as JSON. Too many are thinned, the last kept."""
    own = (checks.c.session_id == session_id) & (checks.c.target == target)
    count = connection.execute(select(func.count()).where(own)).scalar_one()
    step = max(1, -(-count // MAX_HISTORY))
    rank = func.row_number().over(order_by=checks.c.n).label("rank")
    ranked = select(checks.c.body, rank).where(own).subquery()
    query = select(ranked.c.body).where(ranked.c.rank % step == count % step)
    return connection.scalars(query.order_by(ranked.c.rank)).all()


def count_by_state(connection: Connection) -> dict[str, int]:
    """Over all projects."""
    rows = connection.execute(select(sessions.c.state, func.count()).group_by(sessions.c.state))
    return {row[0]: row[1] for row in rows}
