"""One session's streams and kept observations, as the engine reads them back."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import bindparam, exists, func, select

from stoprule.stats.types import Array, State
from stoprule.store import codec
from stoprule.store.errors import SessionMoved, UnreadableState
from stoprule.store.schema import chunks, sessions, streams
from stoprule.store.statement import Fetch, Rows, Statement, Values

_WINDOW = 1 << 18  # one query fetches the chunks that start within this many values
_PAGE_BYTES = 4 << 20  # and the streams of about this size together

_UNMOVED = exists().where(
    sessions.c.id == bindparam("owner"), sessions.c.revision == bindparam("revision")
)
_IS_UNMOVED = Statement(select(_UNMOVED))

_OWN_STREAMS = (streams.c.session_id == bindparam("owner")) & _UNMOVED
_READ_STREAM = Statement(
    select(streams.c.state).where(_OWN_STREAMS, streams.c.name == bindparam("stream"))
)
_STREAM_SIZES = Statement(
    select(streams.c.name, func.length(streams.c.state))
    .where(_OWN_STREAMS)
    .order_by(streams.c.name)
)
_READ_STREAMS = Statement(
    select(streams.c.name, streams.c.state).where(
        _OWN_STREAMS, streams.c.name.between(bindparam("first"), bindparam("last"))
    )
)

_ONE_COLUMN = (
    (chunks.c.session_id == bindparam("owner"))
    & (chunks.c.stream == bindparam("stream"))
    & (chunks.c.column_index == bindparam("column"))
    & _UNMOVED
)
_CHUNK_AT = Statement(
    select(func.max(chunks.c.start)).where(_ONE_COLUMN, chunks.c.start <= bindparam("at"))
)
_READ_CHUNKS = Statement(
    select(chunks.c.start, chunks.c.data)
    .where(_ONE_COLUMN, chunks.c.start >= bindparam("low"), chunks.c.start < bindparam("high"))
    .order_by(chunks.c.start)
)


class StoredArchive:
    """The `Archive` of a session in the database. No query fetches more than a few megabytes.

    It is read under no lock. So each query finds rows only while the session is at `revision`, and
    the engine never sees parts of two revisions: it gets `SessionMoved` instead.
    """

    def __init__(self, fetch: Fetch, session_id: str) -> None:
        self.fetch, self.revision = fetch, 0
        self._id = session_id

    def stream(self, name: str) -> State | None:
        rows = self._rows(_READ_STREAM, {"stream": name})
        return codec.decode(rows[0][0]) if rows else None

    def streams(self) -> Iterator[tuple[str, State]]:
        sizes = self._rows(_STREAM_SIZES, {})
        first = total = 0
        for index, (last, size) in enumerate(sizes):
            total += size
            if total >= _PAGE_BYTES or index == len(sizes) - 1:
                page = {"first": sizes[first][0], "last": last}
                for name, encoded in self._rows(_READ_STREAMS, page):
                    yield name, codec.decode(encoded)
                first, total = index + 1, 0

    def chunks(
        self, stream: str, column: int, start: int, stop: int
    ) -> Iterator[tuple[int, Array]]:
        where = {"stream": stream, "column": column}
        ((first,),) = self._rows(_CHUNK_AT, where | {"at": start})
        end = start if first is None else first
        for low in range(end, stop, _WINDOW):
            window = {"low": low, "high": min(low + _WINDOW, stop)}
            for position, data in self._rows(_READ_CHUNKS, where | window):
                if position == end:
                    values = np.frombuffer(data, "<f8")
                    end += len(values)
                    yield position, values
        if end < stop:
            raise UnreadableState(
                f"The kept observations of stream {stream!r} are missing from offset {end}. "
                "Restore the session from a backup."
            )

    def _rows(self, statement: Statement, values: Values) -> Rows:
        own = {"owner": self._id, "revision": self.revision}
        rows = self.fetch(statement, {**values, **own})
        if not (rows or self.fetch(_IS_UNMOVED, own)[0][0]):
            raise SessionMoved("The session changed while it was being read.")
        return rows
