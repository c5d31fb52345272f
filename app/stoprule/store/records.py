"""A session's own row: finding it, and the spec and the status that it holds."""

import re
import threading
from typing import Any, NamedTuple

import orjson
from cachetools import LRUCache, cached
from sqlalchemy import bindparam

from stoprule.control.spec import Spec, parse_spec
from stoprule.control.status import AlternativeStatus, Status
from stoprule.errors import InvalidSpec
from stoprule.store.errors import NotFound, UnreadableState
from stoprule.store.schema import sessions, timestamp
from stoprule.store.statement import Fetch, Statement

SPEC_CACHE_BYTES = 32 << 20
OWNED = (sessions.c.id == bindparam("session")) & (sessions.c.project == bindparam("owner"))

_ID = re.compile(r"[0-9a-f]{32}")
_STATUS_FIELDS = frozenset(Status.model_fields)
_ALTERNATIVE_FIELDS = frozenset(AlternativeStatus.model_fields)
_SPEC_FIELDS = frozenset(Spec.model_fields)


class Record(NamedTuple):
    """A session as of its last write. The fields are columns of its row."""

    id: str
    created_at: int
    updated_at: int
    revision: int
    recent_count: float
    recent_seconds: float
    spec: str
    status: str

    @property
    def version(self) -> str:
        """It changes with every write, and no other content ever has it."""
        return f"{self.updated_at:x}-{self.revision:x}"

    def to_json(self) -> dict[str, Any]:
        """The status, with the spec and the times. Fields newer than the row have defaults."""
        status: dict[str, Any] = orjson.loads(self.status)
        (first, *_) = status.get("alternatives") or [_ALTERNATIVE_FIELDS]
        if not (status.keys() >= _STATUS_FIELDS and _ALTERNATIVE_FIELDS.issubset(first)):
            status = Status.model_validate(status).model_dump(mode="json")
        spec = orjson.loads(self.spec)
        if not spec.keys() >= _SPEC_FIELDS:
            spec = load_spec(self.spec).model_dump(mode="json")
        remaining, seconds = status["n_remaining"], None
        timed = self.recent_count > 0 and self.recent_seconds > 0
        if status["state"] == "running" and remaining is not None and timed:
            seconds = remaining * self.recent_seconds / self.recent_count
        return status | {
            "id": self.id,
            "duplicate": False,  # these two belong to the reply to a batch
            "next_offset": None,
            "name": spec["name"],
            "tags": spec["tags"],
            "spec": spec,
            "created_at": timestamp(self.created_at),
            "updated_at": timestamp(self.updated_at),
            "seconds_remaining": seconds,
        }


def find(fetch: Fetch, query: Statement, project: str, session_id: str) -> tuple[Any, ...]:
    """The row of a query restricted by `OWNED`. Another project's session does not exist."""
    if not _ID.fullmatch(session_id):
        raise NotFound("There is no such session: an id is 32 hexadecimal digits.")
    rows = fetch(query, {"session": session_id, "owner": project})
    if not rows:
        raise NotFound(f"There is no session {session_id}. GET /v1/sessions lists them.")
    return rows[0]


def load_spec(stored: str) -> Spec:
    return _parsed(stored)[0]


def spec_bytes(stored: str) -> int:
    """About the most memory that this spec takes once it is parsed."""
    return _parsed(stored)[1]


@cached(LRUCache(SPEC_CACHE_BYTES, lambda entry: entry[1]), lock=threading.Lock())
def _parsed(stored: str) -> tuple[Spec, int]:
    try:
        spec = parse_spec(orjson.loads(stored))
    except InvalidSpec as error:
        raise UnreadableState(
            f"This program cannot read the session's spec ({error}). Upgrade Stoprule."
        ) from error
    # An expression's tree is the costliest part, for its length.
    return spec, 4096 * len(spec.rules) + (128 if '"expression"' in stored else 24) * len(stored)
