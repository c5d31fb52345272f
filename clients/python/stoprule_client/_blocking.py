"""The blocking client: the async one, run on a connection that never suspends."""

from collections.abc import Callable, Coroutine, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, Self, TypeVar, Unpack

from stoprule_client._async_client import AsyncClient
from stoprule_client._async_session import (
    INTERRUPTED_RETRY_SECONDS,
    AsyncSession,
    ProgressCallback,
    SessionView,
)
from stoprule_client._connection import BlockingConnection
from stoprule_client._fields import SpecFields
from stoprule_client._models import Check, Status, StreamStatus
from stoprule_client._outbox import Outbox
from stoprule_client._parallel import Undelivered, run_workers

T = TypeVar("T")


def _run_blocking(coroutine: Coroutine[Any, Any, T]) -> T:
    try:
        coroutine.send(None)
    except StopIteration as end:
        result: T = end.value
        return result
    coroutine.close()
    raise TypeError("This simulator is asynchronous; use AsyncClient.")


class Session(SessionView):
    """One stream of a session. Made by `Client.open` and `Client.resume`.

    Observations that a failed call did not deliver are kept, and go first with the next call.
    """

    def __init__(self, session: AsyncSession) -> None:
        self._session = session
        self._state = session._state

    def send(
        self,
        values: Any,
        *,
        iteration: int | None = None,
        alternative: str | None = None,
        offset: int | None = None,
    ) -> Status:
        """Add one batch: a number, an array, or a sequence of numbers or of rows.

        After a failure, sending the same values again is a retry and counts them once.
        In a selection, name the `alternative`; and the `offset`, unless the batch follows the last.

        Raises `InvalidBatch`, `OffsetConflict` or `StaleIteration`.

        >>> client.open(sampling="independent").send([1.0, 2.0, 3.0]).estimate
        2.0
        """
        return _run_blocking(
            self._session.send(values, iteration=iteration, alternative=alternative, offset=offset)
        )

    def observe(self, value: Any) -> bool:
        """Add one observation, which is sent with others. True once the session has stopped.

        Any other call on the session, and closing the client, sends what is held back.

        Raises `InvalidBatch`.

        >>> session = client.open(max_observations=100)
        >>> while not session.observe(rng.random()):
        ...     pass
        >>> session.last.n
        100
        """
        return self._state.observed.add(value) and _run_blocking(self._session._send_observed())

    def flush(self) -> Status:
        """Deliver what `observe` or a failed call left behind."""
        return _run_blocking(self._session.flush())

    def run(self, values: Iterable[Any], *, progress: ProgressCallback | None = None) -> Status:
        """Draw observations and send them until the session stops or they run out.

        `progress` is called with the status after each batch. If the iterable raises, or at
        Ctrl-C, what was drawn is delivered before the exception goes on.

        Raises `InvalidBatch`, or `InvalidSpec` for a root or minimizer.

        >>> session = client.open(sampling="independent", precision={"absolute": 0.05})
        >>> session.run(rng.random() for _ in range(10**6)).state
        'converged'
        """
        return _run_blocking(self._session.run(values, progress=progress))

    def solve(
        self,
        simulate: Callable[..., Any],
        *,
        vectorized: bool = False,
        progress: ProgressCallback | None = None,
    ) -> Status:
        """Sample a `root` or `minimizer` where the server says, until it stops.

        `simulate(x)` returns one noisy output at x, which is a number or a list as `start` was.
        With `vectorized`, `simulate(x, n)` returns n of them.

        Raises `InvalidBatch`, or `InvalidSpec` for any other estimand.

        >>> root = {"type": "root", "start": 0.0}
        >>> session = client.open(estimand=root, precision={"absolute": 0.1})
        >>> round(session.solve(lambda x: x - 3 + rng.gauss(0, 0.1)).estimate[0])
        3
        """
        return _run_blocking(
            self._session.solve(simulate, vectorized=vectorized, progress=progress)
        )

    def run_parallel(
        self,
        simulate: Callable[[int], Any],
        *,
        processes: int | None = None,
        seed: int | None = None,
        progress: ProgressCallback | None = None,
    ) -> Status:
        """Run `simulate(seed)` on several processes, a stream each, until the session stops.

        If it returns an iterator, that is the process's run. Anything else is one replication, and
        it is called again. Every call gets its own 63-bit seed, derived from `seed`.

        Raises `WorkerFailed`, or `InvalidSpec` for fewer than one process.

        >>> session = client.open(sampling="independent", precision={"relative": 0.2})
        >>> session.run_parallel(replication, processes=2, seed=1).state
        'converged'
        """
        connection = self._session._connection
        access = (connection.url, connection.api_key, connection.retry_seconds)
        run_stream = partial(_run_stream, access, self.id)

        def keep(left: Undelivered) -> None:
            outbox = Outbox(connection, self.id, left.stream, left.offset)
            outbox.batches.extend(left.batches)
            self._state.other_outboxes.append(outbox)

        return run_workers(self, run_stream, keep, simulate, processes, seed, progress)

    def status(self) -> Status:
        """Fetch the status."""
        return _run_blocking(self._session.status())

    def close(self) -> Status:
        """End the session, and evaluate all that it received."""
        return _run_blocking(self._session.close())

    def reopen(
        self,
        *,
        precision: Mapping[str, float] | None = None,
        max_observations: int | None = None,
        targets: Mapping[str, Mapping[str, float]] | None = None,
        select: Mapping[str, float] | None = None,
    ) -> Status:
        """Go on from the kept state. `targets` maps a target's name to its new precision.

        `select` gives a selection a new `indifference`. Raises `InvalidSpec`.

        >>> session = client.open(max_observations=3)
        >>> session.send([1.0, 2.0, 3.0]).state, session.reopen(max_observations=10).state
        ('exhausted', 'running')
        """
        return _run_blocking(
            self._session.reopen(
                precision=precision,
                max_observations=max_observations,
                targets=targets,
                select=select,
            )
        )

    def history(self, target: str | None = None) -> list[Check]:
        """A target's interval at past checkpoints; by default the first target's."""
        return _run_blocking(self._session.history(target))

    def streams(self, target: str | None = None) -> list[StreamStatus]:
        """Every stream of the session."""
        return _run_blocking(self._session.streams(target))

    def delete(self) -> None:
        """Remove the session and its data."""
        _run_blocking(self._session.delete())


class _BlockingCore(AsyncClient):
    _connection_type = BlockingConnection


class Client:
    """A connection to a Stoprule server, and a context manager. Threads may share it.

    `url` defaults to `STOPRULE_SERVER` or `http://127.0.0.1:8000`, and `api_key` to
    `STOPRULE_API_KEY`; `""` sends no key. A request that fails for a passing reason is retried for
    `retry_for` seconds: by default 600, or 3 until the server has first answered, so that a wrong
    address fails quickly. Any request may raise `AccessDenied`, `NotFound` or `Unavailable`.

    After a fork it opens connections of its own; give each process its own session or stream. It
    follows `HTTP_PROXY`, `SSL_CERT_FILE` and their kin, but reaches this machine with no proxy.
    """

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, retry_for: float | None = None
    ) -> None:
        self._core = _BlockingCore(url, api_key, retry_for=retry_for)

    @property
    def url(self) -> str:
        """The server's address."""
        return self._core.url

    def open(self, **spec: Unpack[SpecFields]) -> Session:
        """Open a session. The arguments are the fields of a spec. Raises `InvalidSpec`.

        >>> with Client() as client:
        ...     client.open(name="waits", precision={"relative": 0.05}).last.state
        'running'
        """
        return Session(_run_blocking(self._core.open(**spec)))

    def resume(self, id: str, stream: str | None = None) -> Session:
        """Take up a session where a stream of it ends, or join it as a new stream.

        >>> sent = client.open().send([3.5, 4.25, 4.0])
        >>> client.resume(sent.id).offset
        3
        """
        return Session(_run_blocking(self._core.resume(id, stream)))

    def sessions(
        self,
        *,
        state: str | None = None,
        name: str | None = None,
        search: str | None = None,
        tags: Mapping[str, str | None] | None = None,
        limit: int | None = 100,
    ) -> list[Status]:
        """Sessions, newest first. A tag of None matches any value; a limit of None lists all.

        >>> session = client.open(tags={"rho": "0.8"})
        >>> client.sessions(state="running", tags={"rho": None})[0].id == session.id
        True
        """
        return _run_blocking(
            self._core.sessions(state=state, name=name, search=search, tags=tags, limit=limit)
        )

    def close(self) -> None:
        """Send what `observe` holds back, and release the connections. Sessions stay open."""
        _run_blocking(self._core.aclose())

    @contextmanager
    def _hurried(self) -> Iterator[None]:
        """After an interrupt: give each request only a few seconds."""
        self._core._connection.time_limit = INTERRUPTED_RETRY_SECONDS
        try:
            yield
        finally:
            self._core._connection.time_limit = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exc_info: object) -> None:
        self.close()


def _run_stream(
    access: tuple[str, str, float],
    id: str,
    values: Iterable[Any],
    left: Undelivered,
) -> None:
    url, api_key, retry_seconds = access
    with Client(url, api_key, retry_for=retry_seconds) as client:
        session = client.resume(id, left.stream)
        try:
            session.run(values)
        finally:
            left.offset, left.batches = session.offset, list(session._state.outbox.batches)
