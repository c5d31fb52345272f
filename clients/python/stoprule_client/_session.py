"""A session, as one of its streams sees it."""

from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote

from stoprule_client._connection import Connection
from stoprule_client._drawing import Sampler, draw, draw_count, draw_seconds
from stoprule_client._errors import InvalidSpec, NotFound, StaleIteration, StopruleError
from stoprule_client._models import Check, Status, StreamStatus
from stoprule_client._outbox import Batch, Outbox
from stoprule_client._rows import Rows, is_array

Progress = Callable[[Status], object]

INTERRUPTED_PATIENCE = 5.0  # seconds to deliver what was drawn, after Ctrl-C or a cancellation


def session_path(id: str) -> str:
    if not id.strip("."):  # as a part of a URL it would name another route
        raise NotFound(f"There is no session {id!r}.")
    return f"/v1/sessions/{quote(id, safe='', errors='replace')}"


@dataclass
class Known:
    """The latest that the server has said of a session."""

    spec: dict[str, Any]
    status: Status


class SessionView:
    """What is known of a session without asking the server."""

    _outbox: Outbox
    _known: Known

    @property
    def id(self) -> str:
        return self.last.id

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._known.spec

    @property
    def last(self) -> Status:
        """The latest status that the server sent."""
        return self._known.status

    @property
    def stream(self) -> str | None:
        return self._outbox.stream

    @property
    def offset(self) -> int:
        """How many of this stream's observations the server has confirmed."""
        return self._outbox.offset

    @offset.setter
    def offset(self, offset: int) -> None:
        self._outbox.move_to(offset)

    @property
    def pending(self) -> int:
        """How many observations a failed call has left to be sent."""
        return self._outbox.pending

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id}: {self.last.state}, offset {self.offset}>"


class AsyncSession(SessionView):
    """Made by `AsyncClient.open` and `AsyncClient.resume`. `Session` documents the methods."""

    def __init__(
        self, connection: Connection, status: Status, stream: str | None = None, offset: int = 0
    ) -> None:
        self._connection = connection
        self._path = session_path(status.id)
        self._outbox = Outbox(connection, self._path, stream, offset)
        self._known = Known(status.spec or {}, status)
        self._columns: list[str] = self.spec.get("columns") or []
        estimand = self.spec.get("estimand")
        self._start = estimand.get("start") if isinstance(estimand, dict) else None
        self._lock = connection.new_lock()

    async def send(self, values: Any, *, iteration: int | None = None) -> Status:
        batch = Batch(Rows.of(values, self._columns), iteration)
        async with self._lock:
            if not self._outbox.ends_with(batch):  # or the caller is trying a failed call again
                self._outbox.batches.append(batch)
            return await self._deliver() or await self.status()

    async def flush(self) -> Status:
        async with self._lock:
            return await self._deliver() or await self.status()

    async def run(
        self, values: Iterable[Any] | AsyncIterable[Any], *, progress: Progress | None = None
    ) -> Status:
        if self._start is not None:
            raise InvalidSpec("A `root` or a `minimizer` names its own points; use solve().")
        if is_array(values) or isinstance(values, Mapping):  # already drawn: nothing to pace
            async with self._drawing(Rows.of(values, self._columns)):
                values = ()
        source = aiter(values) if isinstance(values, AsyncIterable) else iter(values)
        status, drawn, more = await self.flush(), 0, True
        while more and status.decision == "continue":
            indices = range(drawn, drawn + draw_count(status))
            async with self._drawing(Rows(self._columns)) as rows:
                more = await draw(source, rows, indices, draw_seconds(self._outbox.round_trip))
            status, drawn = self.last, drawn + len(rows)
            if progress:
                progress(status)
        return status

    async def solve(
        self,
        simulate: Callable[..., Any],
        *,
        vectorized: bool = False,
        progress: Progress | None = None,
    ) -> Status:
        if self._start is None:
            raise InvalidSpec("solve() needs a `root` or a `minimizer`; for others use run().")
        sampler = Sampler(simulate, not isinstance(self._start, list), vectorized)
        with suppress(StaleIteration):
            await self.flush()
        status = await self.status()
        while status.next and status.decision == "continue":
            try:
                async with self._drawing(Rows(), status.next.iteration) as rows:
                    await sampler.draw(status.next, rows, draw_seconds(self._outbox.round_trip))
                status = self.last
            except StaleIteration:  # another stream finished the iteration
                status = await self.status()
            if progress:
                progress(status)
        return status

    async def status(self) -> Status:
        return self._note(await self._connection.get(self._path))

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
    ) -> Status:
        body = {"precision": precision, "max_observations": max_observations, "targets": targets}
        return await self._change("reopen", {k: v for k, v in body.items() if v is not None})

    async def history(self, target: str | None = None) -> list[Check]:
        page = await self._connection.get(f"{self._path}/history", target=target)
        return [Check(item) for item in page["items"]]

    async def streams(self, target: str | None = None) -> list[StreamStatus]:
        page = await self._connection.get(f"{self._path}/streams", target=target)
        return [StreamStatus(item) for item in page["items"]]

    async def delete(self) -> None:
        reply = await self._connection.request("DELETE", self._path)
        if not (reply.retried and reply.response.status_code == 404):
            reply.json()

    async def _change(self, action: str, body: dict[str, Any]) -> Status:
        reply = await self._connection.post(f"{self._path}/{action}", body)
        return self._note(reply.json())

    def _note(self, body: dict[str, Any]) -> Status:
        status = Status(body)
        self._known.spec, self._known.status = status.spec or {}, status
        return status

    async def _deliver(self, within: float | None = None) -> Status | None:
        status = await self._outbox.deliver(within)
        if status:
            self._known.status = status
        return status

    @asynccontextmanager
    async def _drawing(self, rows: Rows, iteration: int | None = None) -> AsyncIterator[Rows]:
        """Deliver the rows that the block draws, however it ends."""
        drawn = False
        try:
            try:
                yield rows
                drawn = True
            finally:
                self._outbox.batches.append(Batch(rows, iteration, divisible=True))
            async with self._lock:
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
            async with self._lock:
                await self._deliver(None if isinstance(error, Exception) else INTERRUPTED_PATIENCE)
        except StopruleError as failure:
            error.add_note(f"What was drawn before this could not be delivered: {failure}")
