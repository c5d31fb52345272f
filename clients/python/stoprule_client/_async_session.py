"""A session, as one of its streams sees it."""

from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any

from stoprule_client._batch_sizing import batch_count, batch_seconds, draw
from stoprule_client._connection import Connection, PerProcess, session_path
from stoprule_client._errors import InvalidBatch, InvalidSpec, StaleIteration, StopruleError
from stoprule_client._models import Check, Status, StreamStatus
from stoprule_client._observing import ObservationBuffer
from stoprule_client._outbox import Outbox, PendingBatch
from stoprule_client._rows import RowBuffer, is_array
from stoprule_client._solving import PointSampler

ProgressCallback = Callable[[Status], object]

DEFAULT_STREAM = "default"
INTERRUPTED_RETRY_SECONDS = 5.0  # to deliver what was drawn, after Ctrl-C or a cancellation


@dataclass
class ClientState:
    """The latest that the server has said of a session, and what has yet to reach it."""

    spec: dict[str, Any]
    status: Status
    outbox: Outbox
    observed: ObservationBuffer
    other_outboxes: list[Outbox]  # of alternatives, and of streams that `run_parallel` left


class SessionView:
    """What is known of a session without asking the server."""

    _state: ClientState

    @property
    def id(self) -> str:
        """The session's id, by which `Client.resume` finds it."""
        return self.last.id

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._state.spec

    @property
    def last(self) -> Status:
        """The latest status that the server sent."""
        return self._state.status

    @property
    def stream(self) -> str | None:
        """The name of the stream that this feeds; None for the default one."""
        return self._state.outbox.stream

    @property
    def offset(self) -> int:
        """How many of this stream's observations the server has confirmed. It may be set."""
        return self._state.outbox.offset

    @offset.setter
    def offset(self, offset: int) -> None:
        self._state.outbox.move_to(offset)

    @property
    def pending(self) -> int:
        """How many observations `observe` or a failed call has left to be sent."""
        outboxes = (self._state.outbox, *self._state.other_outboxes)
        return len(self._state.observed) + sum(outbox.pending for outbox in outboxes)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}: {self.last.state}, offset {self.offset}>"


class AsyncSession(SessionView):
    """`Session` for asyncio, made by an `AsyncClient`: the same methods but `run_parallel`.

    `run` also takes an async iterable, and `solve` a coroutine function.
    """

    def __init__(
        self,
        connection: Connection,
        observing: set["AsyncSession"],
        status: Status,
        stream: str | None = None,
        offsets: Mapping[str, int] | None = None,
    ) -> None:
        self._connection = connection
        self._path = session_path(status.id)
        self._observing = observing  # the sessions that the client flushes as it closes
        spec = status.spec or {}
        self._columns: list[str] = spec.get("columns") or []
        self._offsets = offsets or {}  # where each stream or alternative ended at the start
        self._alternatives: dict[str, Outbox] = {}
        offset = self._offsets.get(DEFAULT_STREAM if stream is None else stream, 0)
        outbox = Outbox(connection, status.id, stream, offset)
        estimands = [each.get("estimand") for each in spec.get("targets") or [spec]]
        kinds = {each.get("type") if isinstance(each, dict) else each for each in estimands}
        observed = ObservationBuffer(self._columns, bool(kinds & {"quantile", "probability"}))
        self._state = ClientState(spec, status, outbox, observed, [])
        estimand = self.spec.get("estimand")
        self._start = estimand.get("start") if isinstance(estimand, dict) else None
        self._lock = PerProcess(connection.new_lock)

    async def send(
        self,
        values: Any,
        *,
        iteration: int | None = None,
        alternative: str | None = None,
        offset: int | None = None,
    ) -> Status:
        if offset is not None and alternative is None:
            raise InvalidBatch("offset: it goes with `alternative`. A stream has `session.offset`.")
        batch = PendingBatch(RowBuffer.of(values, self._columns), iteration)
        async with self._lock.get():
            self._queue_observed()
            outbox = self._state.outbox if alternative is None else self._outbox_of(alternative)
            if offset is not None:
                await self._deliver()
                outbox.move_to(offset)
            if not outbox.ends_with(batch):  # or this repeats a failed call
                outbox.batches.append(batch)
            return await self._deliver() or await self.status()

    async def observe(self, value: Any) -> bool:
        return self._state.observed.add(value) and await self._send_observed()

    async def flush(self) -> Status:
        async with self._lock.get():
            return await self._deliver() or await self.status()

    async def run(
        self,
        values: Iterable[Any] | AsyncIterable[Any],
        *,
        progress: ProgressCallback | None = None,
    ) -> Status:
        if self._start is not None:
            raise InvalidSpec("A `root` or a `minimizer` names its own points; use solve().")
        if is_array(values) or isinstance(values, Mapping):  # already drawn: nothing to pace
            async with self._drawing(RowBuffer.of(values, self._columns)):
                values = ()
        source = aiter(values) if isinstance(values, AsyncIterable) else iter(values)
        status, drawn, more = await self.flush(), 0, True
        while more and status.decision == "continue":
            indices = range(drawn, drawn + batch_count(status))
            async with self._drawing(RowBuffer(self._columns)) as rows:
                more = await draw(
                    source, rows, indices, batch_seconds(self._state.outbox.round_trip)
                )
            status, drawn = self.last, drawn + len(rows)
            if progress:
                progress(status)
        return status

    async def solve(
        self,
        simulate: Callable[..., Any],
        *,
        vectorized: bool = False,
        progress: ProgressCallback | None = None,
    ) -> Status:
        if self._start is None:
            raise InvalidSpec("solve() needs a `root` or a `minimizer`; for others use run().")
        sampler = PointSampler(simulate, not isinstance(self._start, list), vectorized)
        with suppress(StaleIteration):
            await self.flush()
        status = await self.status()
        while status.next and status.decision == "continue":
            try:
                async with self._drawing(RowBuffer(), status.next.iteration) as rows:
                    await sampler.draw(
                        status.next, rows, batch_seconds(self._state.outbox.round_trip)
                    )
                status = self.last
            except StaleIteration:  # another stream finished the iteration
                status = await self.status()
            if progress:
                progress(status)
        return status

    async def status(self) -> Status:
        await self._flush_observed()
        reply = await self._connection.request("GET", self._path)
        return self._note(reply.status_of(self.id))

    async def close(self) -> Status:
        if self.pending:
            with suppress(StaleIteration):
                await self.flush()
        return await self._change("close", {})

    async def reopen(
        self,
        *,
        precision: Mapping[str, float] | None = None,
        max_observations: int | None = None,
        targets: Mapping[str, Mapping[str, float]] | None = None,
        select: Mapping[str, float] | None = None,
    ) -> Status:
        await self._flush_observed()
        body = {"precision": precision, "max_observations": max_observations, "targets": targets}
        body["select"] = select
        return await self._change("reopen", {k: v for k, v in body.items() if v is not None})

    async def history(self, target: str | None = None) -> list[Check]:
        await self._flush_observed()
        page = await self._connection.get(f"{self._path}/history", target=target)
        return [Check(item) for item in page["items"]]

    async def streams(self, target: str | None = None) -> list[StreamStatus]:
        await self._flush_observed()
        page = await self._connection.get(f"{self._path}/streams", target=target)
        return [StreamStatus(item) for item in page["items"]]

    async def delete(self) -> None:
        self._observing.discard(self)
        reply = await self._connection.request("DELETE", self._path)
        if not (reply.retried and reply.response.status_code == 404):
            reply.json()

    async def _change(self, action: str, body: dict[str, Any]) -> Status:
        reply = await self._connection.post(f"{self._path}/{action}", body)
        return self._note(reply.status_of(self.id))

    def _note(self, body: dict[str, Any]) -> Status:
        status = Status(body)
        self._state.spec, self._state.status = status.spec or {}, status
        if status.decision == "stop":
            self._state.observed.expire()
        return status

    def _outbox_of(self, alternative: str) -> Outbox:
        if alternative not in self._alternatives:
            offset = self._offsets.get(alternative, 0)
            outbox = Outbox(self._connection, self.id, self.stream, offset, alternative)
            self._alternatives[alternative] = outbox
            self._state.other_outboxes.append(outbox)
        return self._alternatives[alternative]

    async def _send_observed(self) -> bool:
        """Whether the session has stopped. Once it has, observations are let go unsent."""
        if self.last.decision == "stop":
            self._state.observed.take()
            return True
        self._observing.add(self)
        await self._flush_observed()
        if self.last.decision == "continue":
            self._state.observed.pace(self.last, self._state.outbox.round_trip)
            return False
        self._observing.discard(self)
        return True

    async def _flush_observed(self) -> None:
        if len(self._state.observed):
            async with self._lock.get():
                await self._deliver()

    def _queue_observed(self) -> None:
        if len(self._state.observed):
            batch = PendingBatch(self._state.observed.take(), divisible=True)
            self._state.outbox.batches.append(batch)

    async def _deliver(self, within: float | None = None) -> Status | None:
        self._queue_observed()
        status = None
        for outbox in (*self._state.other_outboxes, self._state.outbox):
            if outbox.batches and (reply := await outbox.deliver(within)):
                status = self._state.status = reply
                self._state.observed.expire()
        return status

    @asynccontextmanager
    async def _drawing(
        self, rows: RowBuffer, iteration: int | None = None
    ) -> AsyncIterator[RowBuffer]:
        """Deliver the rows that the block draws, however it ends."""
        drawn = False
        try:
            try:
                yield rows
                drawn = True
            finally:
                self._queue_observed()
                self._state.outbox.batches.append(PendingBatch(rows, iteration, divisible=True))
            async with self._lock.get():
                await self._deliver()
        except GeneratorExit:
            raise
        except BaseException as error:
            if not (drawn and isinstance(error, StopruleError)):  # or delivery just failed
                await self._rescue(error)
            if self.pending:
                error.add_note(f"{self.pending} observations are kept; flush() will send them.")
            raise

    async def _rescue(self, error: BaseException) -> None:
        try:
            async with self._lock.get():
                await self._deliver(
                    None if isinstance(error, Exception) else INTERRUPTED_RETRY_SECONDS
                )
        except StopruleError as failure:
            error.add_note(f"What was drawn before this could not be delivered: {failure}")
