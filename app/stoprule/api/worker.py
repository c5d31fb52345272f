"""One server process as the routes see it: every call runs on a thread, off the event loop."""

import asyncio
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from fastapi import Request
from sqlalchemy import Connection

from stoprule.api.metrics import Metrics
from stoprule.api.settings import Settings
from stoprule.api.threads import Threads
from stoprule.api.write_queue import WriteQueue, timed_out
from stoprule.store import keys
from stoprule.store.database import READERS, Database

T = TypeVar("T")

READY_SECONDS = 5.0
"""A worker in which a write would wait longer is not ready."""
CLOSE_SECONDS = 5.0
"""For work whose request has been answered or given up. Unless it commits, it leaves no trace."""


class Worker:
    """Its connections and threads. The database alone says where a session stands, so any worker
    can serve any."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self._database = Database(settings.database, settings.write_timeout)
        self.queue = WriteQueue(self._database, settings.write_timeout)
        # Separate pools, so that slow work of one kind delays no other. Views take only half of
        # the connections that read.
        self._readers = Threads(READERS, "read")
        self._viewers = Threads(READERS // 2, "view")
        self._writers = Threads(2, "write")
        self._decoders = Threads(2, "decode")
        self._probe: asyncio.Future[None] | None = None

    async def authenticate(self, token: str) -> keys.Grant | None:
        return await self._readers.run(partial(keys.authenticate, self._database.fetch, token))

    async def check_ready(self) -> None:
        """Raise DatabaseUnavailable unless a write would soon get a thread and the database."""
        database, seconds = self._database, min(READY_SECONDS, self.settings.write_timeout)
        try:
            async with asyncio.timeout(seconds):
                await self.read(keys.any_active)
                if self._probe is None or self._probe.done():  # all who ask share one thread
                    check = partial(database.write, database.backend.check_writable)
                    self._probe = self.queue.probe(check)
                    self._probe.add_done_callback(asyncio.Future.exception)  # if none waits
                await asyncio.shield(self._probe)
        except TimeoutError:
            raise timed_out(seconds) from None

    async def read(self, work: Callable[[Connection], T]) -> T:
        return await self._readers.run(partial(self._database.read, work))

    async def view(self, work: Callable[[Connection], T]) -> T:
        """A read that may take long."""
        return await self._viewers.run(partial(self._database.read, work))

    async def write(self, work: Callable[[Connection], T]) -> T:
        """Commit `work` by itself. A change to a session's engine goes through `queue`."""
        abandoned, seconds = threading.Event(), self.settings.write_timeout

        def unless_abandoned(connection: Connection) -> T:
            result = work(connection)
            if abandoned.is_set():
                raise timed_out(seconds)
            return result

        try:
            async with asyncio.timeout(seconds):
                return await self._writers.run(partial(self._database.write, unless_abandoned))
        except TimeoutError:
            raise timed_out(seconds) from None
        finally:
            abandoned.set()

    async def decode(self, work: Callable[[], T]) -> T:
        return await self._decoders.run(work)

    def close(self) -> None:
        """Let running transactions end, then disconnect."""
        deadline = time.monotonic() + CLOSE_SECONDS
        for threads in (self._decoders, self._readers, self._viewers, self._writers):
            threads.close(deadline)
        self.queue.close(deadline)
        self._database.close()


def worker_of(request: Request) -> Worker:
    worker: Worker = request.app.state.worker
    return worker
