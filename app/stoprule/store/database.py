"""Connections and transactions, the same for both kinds of database."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Protocol, Self, TypeVar

from sqlalchemy import URL, Connection, Engine, exc, make_url

from stoprule.store.errors import DatabaseUnavailable, DiskFull, UnusableDatabase
from stoprule.store.sqlite import SQLite

DEFAULT_URL = "sqlite:///stoprule.db"
READERS = 4

T = TypeVar("T")


class Backend(Protocol):
    """What differs between the databases."""

    writers: int

    def engine(self, connections: int, *, write: bool) -> Engine: ...
    def begin(self, connection: Connection, *, write: bool) -> None: ...
    def commit(self, connection: Connection) -> None: ...
    def locate(self, *, create: bool) -> None: ...
    def tune(self) -> None: ...
    def lock_schema(self, connection: Connection) -> None: ...


class Database:
    """Runs functions of a connection in transactions. Safe to share between threads."""

    def __init__(self, url: str, lock_timeout: float = 30.0) -> None:
        parsed = _parse(url)
        self.name = parsed.difference_update_query(["password"]).render_as_string()
        self.backend = _backend(parsed, lock_timeout)
        self._reader = self.backend.engine(READERS, write=False)
        self._writer = self.backend.engine(self.backend.writers, write=True)

    def read(self, work: Callable[[Connection], T]) -> T:
        """Run `work` on one snapshot."""
        return self._run(self._reader, work, write=False)

    def write(self, work: Callable[[Connection], T]) -> T:
        """Run `work` and commit it durably, or leave nothing of it."""
        return self._run(self._writer, work, write=True)

    def close(self) -> None:
        self._reader.dispose()
        self._writer.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _run(self, engine: Engine, work: Callable[[Connection], T], *, write: bool) -> T:
        # Each pooled connection may have died, as all do when the database restarts. Nothing was
        # committed then, so another try is safe; a commit that fails is never repeated here.
        retries = self.backend.writers if write else READERS
        while True:
            with outages(), engine.connect() as connection:
                self.backend.begin(connection, write=write)
                try:
                    result = work(connection)
                except exc.DBAPIError as error:
                    if not (retries and error.connection_invalidated):
                        raise
                    retries -= 1
                else:
                    self.backend.commit(connection)
                    return result


@contextmanager
def outages() -> Iterator[None]:
    """Tell failures of the database, which are worth a retry, from faults of this program."""
    try:
        yield
    except exc.TimeoutError as error:
        raise DatabaseUnavailable("Every connection to the database is busy.") from error
    except exc.DBAPIError as error:
        if error.connection_invalidated or isinstance(error, exc.OperationalError):
            raise _outage(error.orig) from error
        raise
    except sqlite3.OperationalError as error:
        raise _outage(error) from error


def _outage(cause: BaseException | None) -> DatabaseUnavailable:
    if (
        getattr(cause, "sqlite_errorcode", None) == sqlite3.SQLITE_FULL
        or getattr(cause, "sqlstate", None) == "53100"
    ):
        return DiskFull("The database's disk is full.")
    reason = str(cause).strip().partition("\n")[0]
    return DatabaseUnavailable(f"The database is unavailable: {reason}")


def _parse(url: str) -> URL:
    try:
        return make_url(url)
    except (exc.ArgumentError, ValueError):
        raise UnusableDatabase(
            "The database must be a URL, such as sqlite:///stoprule.db or "
            "postgresql://user:password@host/database."
        ) from None


def _backend(url: URL, lock_timeout: float) -> Backend:
    kind = url.get_backend_name()
    if kind == "sqlite":
        return SQLite(url, lock_timeout)
    if kind in ("postgresql", "postgres"):
        from stoprule.store.postgres import Postgres  # psycopg is slow to import

        return Postgres(url, lock_timeout)
    raise UnusableDatabase(f"Stoprule stores in sqlite:// or postgresql://, not in {kind}://.")
