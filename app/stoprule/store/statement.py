"""The few statements that every batch or checkpoint runs, on the driver's own cursor.

SQLAlchemy still writes the SQL and owns the connection. Its `execute` takes ten times as long as
SQLite does to answer one of these, and would be the largest part of a small POST.
"""

from collections.abc import Mapping
from typing import Any, Protocol

from sqlalchemy import ClauseElement, Connection, exc
from sqlalchemy.dialects import postgresql, sqlite

INSERTS: dict[str, Any] = {"sqlite": sqlite.insert, "postgresql": postgresql.insert}
"""By dialect, the `insert` that takes an ON CONFLICT clause."""

# As text, state and chunks would travel in hexadecimal.
_OPTIONS: dict[str, dict[str, bool]] = {"sqlite": {}, "postgresql": {"binary": True}}


class Cursor(Protocol):
    """What both drivers return."""

    @property
    def rowcount(self) -> int: ...
    def fetchall(self) -> list[tuple[Any, ...]]: ...


class Statement:
    """A statement whose values are all named parameters of text, numbers or bytes."""

    def __init__(self, clause: ClauseElement) -> None:
        self._clause = clause
        self._sql = {"sqlite": str(clause.compile(dialect=sqlite.dialect(paramstyle="named")))}

    def run(self, connection: Connection, values: Mapping[str, object]) -> Cursor:
        """Execute it in the connection's transaction. Errors are raised as SQLAlchemy's."""
        dialect, pooled = connection.dialect, connection.connection
        if dialect.name not in self._sql:
            self._sql[dialect.name] = str(self._clause.compile(dialect=dialect))
        sql = self._sql[dialect.name]
        assert pooled.driver_connection is not None
        try:
            cursor: Cursor = pooled.driver_connection.execute(sql, values, **_OPTIONS[dialect.name])
        except dialect.loaded_dbapi.Error as error:
            if lost := dialect.is_disconnect(error, pooled, None):
                connection.invalidate(error)
            raise exc.DBAPIError.instance(
                sql, None, error, dialect.loaded_dbapi.Error, connection_invalidated=lost
            ) from error
        return cursor

    def first(self, connection: Connection, values: Mapping[str, object]) -> tuple[Any, ...] | None:
        """The only row, if there is one."""
        rows = self.run(connection, values).fetchall()
        return rows[0] if rows else None
