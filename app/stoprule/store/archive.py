"""One session's streams, kept observations and history, inside a transaction."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection, bindparam, func, insert, literal_column, select, update

from stoprule.control.archive import Changes
from stoprule.stats.types import Array, State
from stoprule.store import codec
from stoprule.store.schema import checks, chunks, streams
from stoprule.store.statement import INSERTS, Statement

_WINDOW = 1 << 18  # one query fetches the chunks that start within this many values

_OWN_STREAMS = streams.c.session_id == bindparam("owner")
_ONE_STREAM = _OWN_STREAMS & (streams.c.name == bindparam("stream"))
_READ_STREAM = Statement(select(streams.c.state).where(_ONE_STREAM))
_READ_STREAMS = Statement(select(streams.c.name, streams.c.state).where(_OWN_STREAMS))
_UPDATE_STREAM = Statement(update(streams).where(_ONE_STREAM).values(state=bindparam("encoded")))
_INSERT_STREAM = insert(streams).values(
    session_id=bindparam("owner"), name=bindparam("stream"), state=bindparam("encoded")
)

_ONE_COLUMN = (
    (chunks.c.session_id == bindparam("owner"))
    & (chunks.c.stream == bindparam("stream"))
    & (chunks.c.column_index == bindparam("column"))
)
_CHUNK_AT = select(func.max(chunks.c.start)).where(_ONE_COLUMN, chunks.c.start <= bindparam("at"))
_READ_CHUNKS = Statement(
    select(chunks.c.start, chunks.c.data)
    .where(_ONE_COLUMN, chunks.c.start >= bindparam("low"), chunks.c.start < bindparam("high"))
    .order_by(chunks.c.start)
)
_INSERT_CHUNK = Statement(insert(chunks))

_PUT_CHECKS = {
    name: insert_into(checks).on_conflict_do_update(
        index_elements=list(checks.primary_key), set_={"body": literal_column("excluded.body")}
    )
    for name, insert_into in INSERTS.items()
}


class StoredArchive:
    """What the engine reads on demand, and where its changes go."""

    def __init__(self, connection: Connection, session_id: str) -> None:
        self._connection = connection
        self._id = session_id

    def stream(self, name: str) -> State | None:
        row = _READ_STREAM.first(self._connection, {"owner": self._id, "stream": name})
        return None if row is None else codec.decode(row[0])

    def streams(self) -> Iterator[tuple[str, State]]:
        for name, encoded in _READ_STREAMS.run(self._connection, {"owner": self._id}).fetchall():
            yield name, codec.decode(encoded)

    def chunks(
        self, stream: str, column: int, start: int, stop: int
    ) -> Iterator[tuple[int, Array]]:
        where = {"owner": self._id, "stream": stream, "column": column}
        first = self._connection.scalar(_CHUNK_AT, where | {"at": start})
        for low in range(start if first is None else first, stop, _WINDOW):
            window = {"low": low, "high": min(low + _WINDOW, stop)}
            for position, data in _READ_CHUNKS.run(self._connection, where | window).fetchall():
                values = np.frombuffer(data, "<f8")
                if position + len(values) > start:
                    yield position, values

    def save(self, changes: Changes) -> None:
        """Write all but the head, which lives in the session's own row."""
        connection = self._connection
        for name, state in changes.streams.items():
            stream = {"owner": self._id, "stream": name, "encoded": codec.encode(state)}
            if not _UPDATE_STREAM.run(connection, stream).rowcount:
                connection.execute(_INSERT_STREAM, stream)
        for chunk in changes.chunks:
            row = {
                "session_id": self._id,
                "stream": chunk.stream,
                "column_index": chunk.column,
                "start": chunk.start,
                "data": chunk.values.astype("<f8", copy=False).tobytes(),
            }
            _INSERT_CHUNK.run(connection, row)
        if changes.checks:
            rows = [
                {"session_id": self._id, "target": at, "n": c.n, "body": c.model_dump_json()}
                for at, c in changes.checks
            ]
            connection.execute(_PUT_CHECKS[connection.dialect.name], rows)
