"""Threads that work for the event loop.

A call through `run_in_executor` makes two futures and three locks, a tenth of a small POST.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


class Threads:
    """Up to `size` threads, each started when it is first needed."""

    def __init__(self, size: int, name: str) -> None:
        self._size, self._name = size, name
        self._tasks: SimpleQueue[tuple[Callable[[], Any], asyncio.Future[Any]] | None] = (
            SimpleQueue()
        )
        self._threads: list[threading.Thread] = []
        self._unfinished = 0

    def run(self, work: Callable[[], T]) -> asyncio.Future[T]:
        """The result of `work`. Cancelling it drops work that has not begun."""
        future: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        self._unfinished += 1
        if len(self._threads) < min(self._unfinished, self._size):
            self._threads.append(threading.Thread(target=self._serve, name=self._name, daemon=True))
            self._threads[-1].start()
        self._tasks.put((work, future))
        return future

    def close(self, deadline: float) -> None:
        """Wait for the work under way, until then. What is left ends with the process."""
        for _ in self._threads:
            self._tasks.put(None)
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def _serve(self) -> None:
        while task := self._tasks.get():
            self._do(*task)
            del task  # a batch's memory is not held until the next one comes

    def _do(self, work: Callable[[], T], future: asyncio.Future[T]) -> None:
        result = error = None
        try:
            result = None if future.cancelled() else work()
        except BaseException as raised:
            error = raised
        with suppress(RuntimeError):  # the loop has closed
            future.get_loop().call_soon_threadsafe(self._finish, future, result, error)
        del future, error  # the traceback holds this frame, and a cycle would hold the batch

    def _finish(
        self, future: asyncio.Future[Any], result: Any, error: BaseException | None
    ) -> None:
        self._unfinished -= 1
        if future.cancelled():
            return
        if error is None:
            future.set_result(result)
        else:
            future.set_exception(error)
