"""The database as the routes see it: every call runs on a thread, off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar
from weakref import WeakValueDictionary

from fastapi import Request
from sqlalchemy import Connection

from stoprule.api.metrics import Metrics
from stoprule.api.settings import Settings
from stoprule.store.database import READERS, Database

T = TypeVar("T")


class Backend:
    """One worker's connections and threads. It holds no session, so any worker can serve any."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.metrics = Metrics()
        self._database = Database(settings.database)
        # Separate pools: polling goes on while writers wait for a lock, and both go on while
        # large bodies are decoded.
        self._readers = ThreadPoolExecutor(READERS, "read")
        self._writers = ThreadPoolExecutor(self._database.backend.writers, "write")
        self._decoders = ThreadPoolExecutor(2, "decode")
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()

    async def read(self, work: Callable[[Connection], T]) -> T:
        loop = asyncio.get_running_loop()
        return await loop.run_in_executor(self._readers, self._database.read, work)

    async def write(self, work: Callable[[Connection], T], session_id: str | None = None) -> T:
        """Commit `work`. Requests for one session queue here, so they hold one thread in all."""
        loop = asyncio.get_running_loop()
        turn = asyncio.Lock()
        async with self._turns.setdefault(session_id, turn) if session_id else turn:
            return await loop.run_in_executor(self._writers, self._database.write, work)

    async def decode(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._decoders, work)

    def close(self) -> None:
        """Let running transactions finish, then disconnect."""
        for pool in (self._decoders, self._readers, self._writers):
            pool.shutdown(cancel_futures=True)
        self._database.close()


def backend_of(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend
