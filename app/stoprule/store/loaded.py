"""A session in memory: its engine, and the revision of the stored session that it stands for."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sqlalchemy import select

from stoprule.control.engine import Engine
from stoprule.control.status import Status
from stoprule.errors import Conflict, InvalidBatch, InvalidSpec
from stoprule.store import codec, drafts
from stoprule.store.archive import StoredArchive
from stoprule.store.drafts import Draft, Writes
from stoprule.store.records import OWNED, Record, find, load_spec, spec_bytes
from stoprule.store.schema import MICROSECONDS, new_revision, now, sessions
from stoprule.store.statement import Fetch, Statement
from stoprule.store.time_limit import time_limit

LONGEST_SECONDS = 600.0
"""For one action, with more for each value that a checkpoint may read. It is so far above what
a sound one takes that it ends only a fault, which would otherwise hold its thread for ever."""
_SECONDS_A_VALUE = 1e-5

_RATE_MEMORY_SECONDS = 60.0
_RATE_LEAST_WEIGHT = 0.8  # however slow the batches, the rate spans about five of them
_COLUMN_BYTES = 24 << 10  # of the stream that stays in memory: cells, and values not yet in a chunk
_LOAD = Statement(select(*sessions.c[(*Record._fields, "state", "received", "head")]).where(OWNED))

Action = Callable[[Engine], Status]


class Outcome(NamedTuple):
    """What an action did to a session."""

    status: Status
    record: Record
    """The session's row just after it, with that status."""
    state_before: str
    added: int


class ActionFailed(Exception):
    """An action raised something other than a refusal, so its engine cannot be trusted."""

    def __init__(self, index: int, error: Exception) -> None:
        self.index, self.error = index, error


class LoadedSession:
    """It may outlive the request that loaded it, and the stored session may move on meanwhile.
    So nothing that it computes counts until `drafts.save` has found its revision still there."""

    def __init__(self, fetch: Fetch, project: str, session_id: str) -> None:
        self._project, self._id = project, session_id
        self._archive = StoredArchive(fetch, session_id)
        self._adopt(find(fetch, _LOAD, project, session_id))

    def refresh(self, fetch: Fetch) -> None:
        """Catch up with the stored session, and read through `fetch` from now on."""
        self._archive.fetch = fetch
        row = find(fetch, _LOAD, self._project, self._id)
        if Record(*row[:-3]).revision != self.revision:
            self._adopt(row)

    @property
    def revision(self) -> int:
        return self._record.revision

    @property
    def size(self) -> int:
        """About the most bytes that it holds between requests."""
        return self._fixed_bytes + 8 * (self._head_bytes + len(self._record.status))

    def apply(self, actions: Sequence[Action]) -> tuple[Draft, list[Outcome | Exception]]:
        """Run the actions in order. One that is refused changes nothing, and the rest go on.

        Afterwards this stands for the session as it will be once the draft is saved.
        """
        before, spec = self._record, self.engine.spec
        state, received, spec_json = self._state, self._received, before.spec
        results: list[tuple[Status, str, str, int] | Exception] = []
        for index, action in enumerate(actions):
            try:
                with time_limit(LONGEST_SECONDS + _SECONDS_A_VALUE * received * len(spec.rules)):
                    status = action(self.engine)
            except (InvalidBatch, InvalidSpec, Conflict) as refusal:
                results.append(refusal.with_traceback(None))  # which would hold the batch
                continue
            except Exception as error:
                raise ActionFailed(index, error) from error
            if self.engine.spec is not spec:
                spec = self.engine.spec
                spec_json = spec.model_dump_json()
            status.id = self._id
            results.append((status, spec_json, state, status.received - received))
            state, received = status.state, status.received

        changes = self.engine.take_changes()
        record = before if changes is None else _advanced(before, received - self._received)
        outcomes: list[Outcome | Exception] = []
        for result in results:
            if isinstance(result, Exception):
                outcomes.append(result)
            else:
                status, spec_json, state_before, added = result
                record = record._replace(spec=spec_json, status=status.model_dump_json())
                outcomes.append(Outcome(status, record, state_before, added))
        rows: Writes = []
        if changes is not None:
            rows = self._advance(record, state, received, codec.encode(changes.head))
            rows += drafts.rows_of(self._id, changes)
        return Draft(self._id, before.revision, rows), outcomes

    def _adopt(self, row: tuple[Any, ...]) -> None:
        *fields, self._state, self._received, head = row
        self._record, self._head_bytes = Record(*fields), len(head)
        self._archive.revision = self.revision
        self.engine = Engine(load_spec(self._record.spec), codec.decode(head), self._archive)
        columns = sum(len(rule.target.columns) for rule in self.engine.spec.rules)
        self._fixed_bytes = spec_bytes(self._record.spec) + _COLUMN_BYTES * columns

    def _advance(self, record: Record, state: str, received: int, head: bytes) -> Writes:
        """Take on the session's new row, and return the statements that store it."""
        values = record._asdict()
        values.update(session=self._id, state=state, received=received, head=head)
        statements = [drafts.SET_PROGRESS]
        if state != self._state:
            statements.append(drafts.SET_STATE)
        if record.spec != self._record.spec:
            statements.append(drafts.SET_SPEC)
        self._record, self._state, self._received = record, state, received
        self._head_bytes, self._archive.revision = len(head), record.revision
        return [(statement, values) for statement in statements]


def _advanced(record: Record, added: int) -> Record:
    """The record at a new revision and time, with the recent rate brought up to date."""
    moment = max(now(), record.updated_at)  # replicas' clocks may differ
    count, seconds = record.recent_count, record.recent_seconds
    if added > 0:
        elapsed = (moment - record.updated_at) / MICROSECONDS
        weight = max(_RATE_LEAST_WEIGHT, math.exp(-elapsed / _RATE_MEMORY_SECONDS))
        count, seconds = weight * count + added, weight * seconds + elapsed
    return record._replace(
        updated_at=moment, revision=new_revision(), recent_count=count, recent_seconds=seconds
    )
