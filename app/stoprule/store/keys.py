"""API keys. Only a digest is stored. With 192 random bits, a slow hash would add nothing."""

import hashlib
import hmac
import re
import secrets
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection, bindparam, func, insert, select, update

from stoprule.store.errors import NotFound
from stoprule.store.schema import api_keys, now, timestamp
from stoprule.store.statement import Fetch, Statement

DEFAULT_PROJECT = "default"

_TOKEN = re.compile(r"sr_([0-9a-f]{12})_[0-9a-f]{48}")
_ID = re.compile(r"[0-9a-f]{12}")
_ACTIVE = api_keys.c.revoked_at.is_(None)
_LOOK_UP = Statement(
    select(*api_keys.c["digest", "project", "read_only"]).where(
        api_keys.c.id == bindparam("id"), _ACTIVE
    )
)


@dataclass(frozen=True)
class Grant:
    """What a caller may do."""

    project: str
    read_only: bool


def create(connection: Connection, grant: Grant, name: str | None = None) -> str:
    """Make a key and return its token, which cannot be recovered later."""
    key_id = secrets.token_hex(6)
    token = f"sr_{key_id}_{secrets.token_hex(24)}"
    connection.execute(
        insert(api_keys).values(
            id=key_id,
            digest=_digest(token),
            project=grant.project,
            name=name,
            read_only=grant.read_only,
            created_at=now(),
        )
    )
    return token


def authenticate(fetch: Fetch, token: str) -> Grant | None:
    """What the token grants; None if it is unknown or revoked."""
    match = _TOKEN.fullmatch(token)
    rows = fetch(_LOOK_UP, {"id": match[1]}) if match else None
    if not rows:
        return None
    digest, project, read_only = rows[0]
    return Grant(project, bool(read_only)) if hmac.compare_digest(digest, _digest(token)) else None


def revoke(connection: Connection, id_or_token: str) -> str:
    """Revoke a key for good, and return its id."""
    match = _TOKEN.fullmatch(id_or_token)
    key_id = match[1] if match else id_or_token
    statement = (
        update(api_keys)
        .where(api_keys.c.id == key_id)
        .values(revoked_at=func.coalesce(api_keys.c.revoked_at, now()))
    )
    if not _ID.fullmatch(key_id) or not connection.execute(statement).rowcount:
        raise NotFound("There is no such key. `stoprule keys list` shows their ids.")
    return key_id


def list_all(connection: Connection) -> list[dict[str, Any]]:
    """All that is known of each key but its digest, as JSON."""
    columns = [column for column in api_keys.c if column.name != "digest"]
    rows = connection.execute(select(*columns).order_by(api_keys.c.created_at)).mappings()
    times = ("created_at", "revoked_at")
    return [dict(row) | {key: row[key] and timestamp(row[key]) for key in times} for row in rows]


def any_active(connection: Connection) -> bool:
    return connection.execute(select(api_keys.c.id).where(_ACTIVE).limit(1)).first() is not None


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
