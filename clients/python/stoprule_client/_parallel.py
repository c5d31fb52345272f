"""One simulator on several processes, each a stream of the same session with seeds of its own."""

import hashlib
import itertools
import multiprocessing
import random
import secrets
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any, Protocol

from stoprule_client._async_session import INTERRUPTED_RETRY_SECONDS, ProgressCallback
from stoprule_client._errors import InvalidSpec, WorkerFailed
from stoprule_client._models import Status, StreamStatus
from stoprule_client._outbox import PendingBatch
from stoprule_client._processes import end_group, lead_a_group, usable_cores

POLL_SECONDS = 0.5
GRACE_SECONDS = 2 * INTERRUPTED_RETRY_SECONDS


@dataclass
class Undelivered:
    """What a worker drew and could not deliver, and where its stream ends."""

    stream: str
    offset: int = 0
    batches: list[PendingBatch] = field(default_factory=list)


RunStream = Callable[[Iterable[Any], Undelivered], None]
"""Sends the values as a stream, and however it ends fills in what is undelivered."""


class ParentSession(Protocol):
    @property
    def pending(self) -> int: ...

    def flush(self) -> Status: ...

    def status(self) -> Status: ...

    def streams(self) -> list[StreamStatus]: ...


def run_workers(
    session: ParentSession,
    run_stream: RunStream,
    keep: Callable[[Undelivered], None],
    simulate: Callable[[int], Any],
    processes: int | None,
    seed: int | None,
    progress: ProgressCallback | None,
) -> Status:
    """Start the workers, watch the session, and leave no process behind.

    If that ends in an error, `keep` is given what each worker could not deliver.
    """
    if processes is None:
        processes = usable_cores()
    if processes < 1:
        raise InvalidSpec(f"processes is {processes}; it must be at least 1.")
    status = session.flush()
    if status.decision == "stop":
        return status
    root = secrets.randbits(128) if seed is None else seed
    taken = {stream.name for stream in session.streams()}
    workers: list[_StreamWorker] = []
    try:
        for stream in itertools.islice(_stream_names(root, taken), processes):
            workers.append(_StreamWorker(run_stream, simulate, root, stream))
        running = list(workers)
        while running and status.decision == "continue":
            wait([worker.pipe for worker in running], POLL_SECONDS)
            running = [worker for worker in running if not worker.has_finished()]
            status = session.status()
            if progress:
                progress(status)
    except BaseException as error:
        _end(workers)
        for worker in workers:
            if worker.left and worker.left.batches:
                keep(worker.left)
        if session.pending:
            error.add_note(f"{session.pending} observations are kept; flush() will send them.")
        raise
    _end(workers)
    return status


def _hash63(*parts: object) -> int:
    """A 63-bit hash. Seeds that differ in any part start unrelated sequences."""
    digest = hashlib.blake2b("/".join(map(str, parts)).encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1


def _stream_names(root: int, taken: set[str]) -> Iterator[str]:
    """Seeds follow from a stream's name, so a second call with one seed replays nothing."""
    names = (f"worker-{_hash63(root) % 2**32:08x}-{k}" for k in itertools.count(1))
    return (name for name in names if name not in taken)


class _StreamWorker:
    def __init__(
        self, run_stream: RunStream, simulate: Callable[[int], Any], root: int, stream: str
    ) -> None:
        self.left: Undelivered | None = None  # until it has reported
        self.pipe, writer = multiprocessing.Pipe(duplex=False)
        with writer:
            self.process = multiprocessing.Process(
                target=_work, args=(run_stream, simulate, root, stream, writer), name=stream
            )
            self.process.start()

    def has_finished(self) -> bool:
        """Raises if it failed: replications that crash are no random sample of the rest."""
        alive = self.process.is_alive()
        try:
            if self.pipe.poll():
                failure, self.left = self.pipe.recv()
                if failure:
                    raise WorkerFailed(f"{self.process.name} failed:\n{failure}")
                return True
            if alive:
                return False
        except EOFError:
            self.process.join(INTERRUPTED_RETRY_SECONDS)
        raise WorkerFailed(f"{self.process.name} died with exit code {self.process.exitcode}.")


def _end(workers: list[_StreamWorker]) -> None:
    """Give each the time to deliver what it has drawn."""
    try:
        for worker in workers:
            end_group(worker.process)
        deadline = time.monotonic() + GRACE_SECONDS
        for worker in workers:
            if not worker.left and worker.pipe.poll(max(deadline - time.monotonic(), 0)):
                with suppress(EOFError, OSError):  # it was ended before it could report
                    _, worker.left = worker.pipe.recv()
            worker.process.join(max(deadline - time.monotonic(), 0))
    finally:
        for worker in workers:
            end_group(worker.process, kill=True)
            worker.pipe.close()


def _work(
    run_stream: RunStream, simulate: Callable[[int], Any], root: int, stream: str, pipe: Connection
) -> None:
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent turns Ctrl-C into SIGTERM
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    lead_a_group(GRACE_SECONDS)
    # A forked process starts with its parent's global generators, and so would its siblings.
    random.seed(_hash63(root, stream, "random"))
    if legacy := sys.modules.get("numpy.random"):
        legacy.seed(divmod(_hash63(root, stream, "numpy"), 2**32))
    failure, left = None, Undelivered(stream)
    try:
        try:
            run_stream(_observations(simulate, root, stream), left)
        finally:
            signal.signal(signal.SIGTERM, signal.SIG_IGN)  # already on its way out
    except Exception:
        failure = traceback.format_exc()
    except SystemExit:
        if not left.batches:
            raise
        failure = traceback.format_exc()
    pipe.send((failure, left))


def _observations(simulate: Callable[[int], Any], root: int, stream: str) -> Iterator[Any]:
    outputs = (simulate(_hash63(root, stream, k)) for k in itertools.count())
    first = next(outputs)
    yield from first if isinstance(first, Iterator) else itertools.chain([first], outputs)
