"""Queues the requests that change sessions, so that all those waiting share one commit.

The queue belongs to the event loop. A thread computes each session's turn that is ready, and then
commits them together. If it is slow, as at a long checkpoint, a further thread takes over the rest.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

from stoprule.api.threads import Threads
from stoprule.store.database import Database
from stoprule.store.errors import DatabaseUnavailable
from stoprule.store.loaded import Action, Outcome
from stoprule.store.turns import Address, Job, Turn, Turns

GROUP = 64
"""The most sessions in one commit, and the most requests in one session's turn."""
THREADS = 8
LOCKING_THREADS = 3  # fewer than PostgreSQL's write connections, so that one is left for groups
SLOW_SECONDS = 0.05


class WriteQueue:
    """One worker's waiting requests."""

    def __init__(self, database: Database, timeout: float) -> None:
        self._turns = Turns(database)
        self._timeout = timeout
        self._replies: dict[Job, asyncio.Future[Outcome]] = {}
        self._timers: dict[Job, asyncio.TimerHandle] = {}
        self._waiting: dict[Address, list[Job]] = {}  # behind each session's turn under way
        self._ready: deque[Turn] = deque()  # threads take from these two
        self._computed: deque[Turn] = deque()
        self._running = 0
        self._newest: asyncio.Future[list[Turn]] | None = None  # None once it ends or is slow
        self._watchdog: asyncio.TimerHandle | None = None
        self._threads = Threads(THREADS, "turn")
        self._locking_threads = Threads(LOCKING_THREADS, "locked-turn")

    async def change(self, address: Address, action: Action) -> Outcome:
        """What `action` did to the session, once that is committed."""
        loop = asyncio.get_running_loop()
        job = Job(action, time.monotonic() + self._timeout)
        self._replies[job] = loop.create_future()
        self._timers[job] = loop.call_later(self._timeout, self._expire, job)
        if address in self._waiting:
            self._waiting[address].append(job)
        else:
            self._waiting[address] = []
            self._ready.append(Turn(address, [job]))
            self._start()
        try:
            return await self._replies[job]
        finally:
            job.abandoned = True
            self._timers.pop(job).cancel()
            del self._replies[job]

    def forget(self, address: Address) -> None:
        self._turns.forget(address)

    def probe(self, work: Callable[[], None]) -> asyncio.Future[None]:
        """Run `work` as a turn would be: on a thread that no other turn holds."""
        return self._threads.run(work)

    def close(self, deadline: float | None = None) -> None:
        """Wait for the turns under way, by default for as long as a write may take."""
        for threads in (self._threads, self._locking_threads):
            threads.close(deadline or time.monotonic() + self._timeout)

    def _expire(self, job: Job) -> None:
        if (left := job.deadline - time.monotonic()) > 0:
            delay = min(left, 1.0)  # a deadline is endless while its turn computes
            self._timers[job] = asyncio.get_running_loop().call_later(delay, self._expire, job)
        else:
            job.abandoned = True
            self._answer(job, timed_out(self._timeout))

    def _answer(self, job: Job, result: Outcome | Exception) -> None:
        if (reply := self._replies.get(job)) is None or reply.done():
            return
        if isinstance(result, Exception):
            reply.set_exception(result)
        else:
            reply.set_result(result)

    def _start(self) -> None:
        if self._newest is None and self._running < THREADS and (self._ready or self._computed):
            self._running += 1
            self._newest = self._threads.run(self._take_group)
            self._newest.add_done_callback(self._group_ended)
            self._watchdog = asyncio.get_running_loop().call_later(SLOW_SECONDS, self._hand_over)

    def _hand_over(self) -> None:
        self._newest = None
        self._start()

    def _group_ended(self, group: asyncio.Future[list[Turn]]) -> None:
        self._running -= 1
        if group is self._newest and self._watchdog:
            self._newest = None
            self._watchdog.cancel()
        self._ended(group)

    def _ended(self, group: asyncio.Future[list[Turn]]) -> None:
        for turn in group.result():
            for job, result in turn.results.items():
                self._answer(job, result)
            jobs = [job for job in turn.jobs if job not in turn.results]
            turn.discard()  # or an error's traceback would make a cycle that holds the batches
            jobs = [job for job in jobs + self._waiting.pop(turn.address) if not job.abandoned]
            if not jobs:
                continue
            self._waiting[turn.address] = jobs[GROUP:]
            following = Turn(turn.address, jobs[:GROUP])
            if turn.contested:
                locked = self._locking_threads.run(partial(self._take_locked, following))
                locked.add_done_callback(self._ended)
            else:
                self._ready.append(following)
        self._start()

    def _take_group(self) -> list[Turn]:
        for turn in islice(_drain(self._ready), GROUP):
            self._turns.compute(turn)
            self._computed.append(turn)
        group = list(islice(_drain(self._computed), GROUP))
        self._turns.commit(group)
        return group

    def _take_locked(self, turn: Turn) -> list[Turn]:
        self._turns.take_locked(turn)
        return [turn]


def timed_out(seconds: float) -> DatabaseUnavailable:
    return DatabaseUnavailable(f"The write waited {seconds:g} s for its turn or for a lock.")


def _drain(turns: deque[Turn]) -> Iterator[Turn]:
    """Other threads may take from it meanwhile."""
    while True:
        try:
            yield turns.popleft()
        except IndexError:
            return
