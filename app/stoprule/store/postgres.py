"""PostgreSQL through psycopg. A writer locks its session's row, and no other session waits."""

from typing import Any

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, func, select

_SCHEMA_LOCK = int.from_bytes(b"stoprule", "big")
# So that a server that vanished is noticed in seconds. The URL may override each.
_NETWORK = {
    "connect_timeout": "5",
    "keepalives_idle": "10",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "25000",
    "application_name": "stoprule",
}


class Postgres:
    """One database, which any number of workers and replicas may share."""

    writers = 4

    def __init__(self, url: URL, lock_timeout: float) -> None:
        self._url = url.set(drivername="postgresql+psycopg", query={**_NETWORK, **url.query})
        self._lock_timeout = lock_timeout

    def engine(self, connections: int, *, write: bool) -> Engine:
        engine = create_engine(
            self._url,
            # A writer must see what the lock's last holder committed; a reader, one snapshot.
            isolation_level="READ COMMITTED" if write else "REPEATABLE READ",
            connect_args={"client_encoding": "utf8"},
            pool_size=connections,
            max_overflow=0,
            pool_timeout=self._lock_timeout,
        )
        event.listen(engine, "connect", self._configure)
        return engine

    def begin(self, connection: Connection, *, write: bool) -> None:
        connection.begin()

    def commit(self, connection: Connection) -> None:
        connection.commit()

    def locate(self, *, create: bool) -> None:
        """The administrator has created the database, or connecting says so."""

    def tune(self) -> None:
        """Each connection sets what it needs."""

    def lock_schema(self, connection: Connection) -> None:
        """Make replicas that start together migrate one after the other, however long it takes."""
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        connection.execute(select(func.pg_advisory_xact_lock(_SCHEMA_LOCK)))

    def _configure(self, driver: psycopg.Connection[Any], record: object) -> None:
        driver.execute(f"SET lock_timeout = {round(self._lock_timeout * 1000)}")
        # A replica that is cut off in mid-transaction must not hold its session for ever.
        driver.execute("SET idle_in_transaction_session_timeout = '2min'")
        driver.execute(
            "SELECT set_config('synchronous_commit', 'on', false) "
            "WHERE current_setting('synchronous_commit') = 'off'"
        )
        driver.commit()
