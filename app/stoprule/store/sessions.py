"""Opening, viewing and removing a session. Each function runs inside a transaction."""

import hashlib
import secrets
from typing import Any

import orjson
from sqlalchemy import Connection, delete, func, insert, select

from stoprule.control.engine import Engine
from stoprule.control.spec import Spec
from stoprule.store import codec, drafts
from stoprule.store.errors import ReusedIdempotencyKey
from stoprule.store.loaded import LoadedSession
from stoprule.store.records import OWNED, Record, find, load_spec
from stoprule.store.schema import labels, new_revision, now, sessions
from stoprule.store.statement import Statement, fetch_on

_FIRST_SPEC = Statement(select(func.coalesce(sessions.c.first_spec, sessions.c.spec)).where(OWNED))
_LOCK = Statement(select(sessions.c.id).where(OWNED).with_for_update(key_share=True))
_DELETE = Statement(delete(sessions).where(OWNED))
_INSERT_IF_NEW = Statement(lambda insert: insert(sessions).on_conflict_do_nothing())


def create(
    connection: Connection, project: str, spec: Spec, idempotency_key: str | None = None
) -> str:
    """Open a session and return its id. The same key gives the same session."""
    # An id derived from the key needs no second unique index, which could not be sharded.
    if idempotency_key is None:
        session_id = secrets.token_hex(16)
    else:
        session_id = hashlib.sha256(orjson.dumps([project, idempotency_key])).hexdigest()[:32]
    engine = Engine(spec)
    status = engine.status()
    changes = engine.take_changes()
    assert changes is not None
    moment = now()
    row = {
        "id": session_id,
        "project": project,
        "name": spec.name,
        "folded_name": spec.name and spec.name.casefold(),
        "state": status.state,
        "created_at": moment,
        "updated_at": moment,
        "revision": new_revision(),
        "received": 0,
        "recent_count": 0.0,
        "recent_seconds": 0.0,
        "first_spec": None,
        "spec": spec.model_dump_json(),
        "status": status.model_dump_json(),
        "head": codec.encode(changes.head),
    }
    if _INSERT_IF_NEW.count(connection, row):
        drafts.write(connection, drafts.rows_of(session_id, changes))
        if texts := {*spec.tags, *(f"{key}:{value}" for key, value in spec.tags.items())}:
            rows = [{"session_id": session_id, "label": text} for text in texts]
            connection.execute(insert(labels), rows)
        return session_id
    # Read again, so that a field which a later version added has its default on both sides.
    (first,) = find(fetch_on(connection), _FIRST_SPEC, project, session_id)
    if load_spec(first).model_dump() != spec.model_dump():
        raise ReusedIdempotencyKey(
            f"This Idempotency-Key opened session {session_id} with another spec. "
            "Use a new key for a new session."
        )
    return session_id


def view(connection: Connection, project: str, session_id: str) -> Engine:
    """The session's engine, to read from while the transaction lasts."""
    return LoadedSession(fetch_on(connection), project, session_id).engine


def document(connection: Connection, project: str, record: Record) -> dict[str, Any]:
    """The session as JSON. In mid-round a large selection stores only part of its status."""
    session = record.to_json()
    if session["spec"]["alternatives"] and session["alternatives"] is None:
        status = view(connection, project, record.id).status()
        return record._replace(status=status.model_dump_json()).to_json()
    return session


def remove(connection: Connection, project: str, session_id: str) -> None:
    """Delete the session and, by cascade, all that it owns."""
    lock(connection, project, session_id)
    _DELETE.count(connection, {"session": session_id, "owner": project})


def lock(connection: Connection, project: str, session_id: str) -> None:
    """Keep other writers from the session until the transaction ends."""
    find(fetch_on(connection), _LOCK, project, session_id)
