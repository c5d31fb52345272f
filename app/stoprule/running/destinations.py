"""Where observations are counted: an engine in this process, or a session on a server."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TYPE_CHECKING, Any
from urllib.parse import quote

import stoprule_client
from stoprule.analysis.feeding import stream_name
from stoprule.control.engine import Engine
from stoprule.control.spec import Spec
from stoprule.control.status import Status
from stoprule.errors import InvalidBatch, InvalidSpec
from stoprule.guards.findings import Notice
from stoprule.running.failure import ServerFailed
from stoprule.running.interrupts import Interrupts
from stoprule.stats.types import Array
from stoprule_client._shared import body_of, hurrying

if TYPE_CHECKING:
    from stoprule_client import Client, Session

Json = dict[str, Any]

_AMENDED = {"n_remaining", "warnings", "state", "reason", "message"}  # here, after the last reply


class Destination(ABC):
    last: Status
    """The latest status that is known."""

    @abstractmethod
    def send(self, rows: Array, stream: str | None = None, **address: Any) -> Status:
        """`address` is an `iteration` or an `alternative`. Raises InvalidBatch."""

    @abstractmethod
    def finish(self) -> Status:
        """The last status. A session that has not stopped is closed, and keeps its forecast."""

    @abstractmethod
    def history(self, target: str) -> list[Json]: ...

    def report(self) -> Json:
        """The latest status as JSON, with the fields that only a server has."""
        return self.last.to_dict()

    def known(self, stream: str | None) -> int:
        """How many of a stream's first observations an earlier command has sent."""
        return 0

    def abandon(self) -> None:  # noqa: B027
        """Leave no empty session behind."""


class PartlyRefused(InvalidBatch):
    accepted = 0
    """A batch goes to a server in parts, and so many of its first rows were counted."""


class LocalDestination(Destination):
    def __init__(self, spec: Spec, interrupts: Interrupts) -> None:
        self._engine, self._interrupts = Engine(spec), interrupts
        self.last = self._engine.status()

    def send(self, rows: Array, stream: str | None = None, **address: Any) -> Status:
        with self._interrupts.held():  # a batch is applied whole
            self.last = self._engine.update(rows, stream, **address)
        return self.last

    def finish(self) -> Status:
        with self._interrupts.held():
            forecast, self.last = self.last.n_remaining, self._engine.close()
            self.last.n_remaining = forecast
        return self.last

    def history(self, target: str) -> list[Json]:
        return [check.to_dict() for check in self._engine.history(target)]


class Server:
    """A client whose errors are this package's, so that a caller catches the same with none."""

    def __init__(self, client: "Client", interrupts: Interrupts) -> None:
        self.client, self._interrupts = client, interrupts
        self._is_hurried = False
        self._outage: ServerFailed | None = None

    def hurry(self) -> None:
        """The run is over: from now on a server that is away gets a few seconds, and only once."""
        self._is_hurried = True

    @property
    def is_hurried(self) -> bool:
        return self._is_hurried or self._interrupts.is_ending()

    @contextmanager
    def asking(self, *, hurried: bool = False) -> Iterator[None]:
        hurried |= self.is_hurried
        if hurried and self._outage:
            raise self._outage
        try:
            with self._interrupts.allowed(), hurrying(self.client) if hurried else nullcontext():
                yield
        except stoprule_client.InvalidSpec as error:
            raise InvalidSpec(str(error)) from error
        except stoprule_client.StopruleError as error:
            failure = ServerFailed(str(error))
            self._outage = failure if isinstance(error, stoprule_client.Unavailable) else None
            raise failure from error

    def link(self, status: Status, study: str | None = None) -> str:
        if study:
            return f"Study {study}, at {self.client.url}/#/studies/{quote(study, safe='')}"
        return f"Session {status.id}, at {self.client.url}/#/sessions/{status.id}"

    def open(self, fields: Json) -> "ServerDestination":
        with self.asking():
            return ServerDestination(self, self.client.open(**fields))


class ServerDestination(Destination):
    """Unless it is the caller's `own`, the session is left open.

    `replayed` says that the input starts from its first row each time that it is opened.
    """

    def __init__(
        self, server: Server, session: "Session", *, own: bool = True, replayed: bool = False
    ) -> None:
        self._server, self._session, self._own, self._replayed = server, session, own, replayed
        self._streams: dict[str | None, Session] = {None: session}
        self._note(session.last)

    def send(self, rows: Array, stream: str | None = None, **address: Any) -> Status:
        with self._server.asking():
            try:
                return self._note(self._stream(stream).send(rows, **address))
            except stoprule_client.InvalidBatch as error:
                refusal = PartlyRefused(error.reason, error.row, error.column, error.option)
                if accepted := len(rows) - len(error.values):  # so its row is that of a later part
                    refusal = PartlyRefused(f"After {accepted:,} rows of a batch: {error}")
                refusal.accepted = accepted
                raise refusal from None

    def finish(self) -> Status:
        """Raises only if the session still runs, and nothing else has cut the run short."""
        try:
            with self._server.asking(hurried=self.last.decision == "stop"):
                for stream in self._streams.values():
                    if stream.pending:
                        stream.flush()
                forecast = self._note(self._session.status()).n_remaining
                if self._own and self.last.decision == "continue":
                    self._note(self._session.close()).n_remaining = forecast
        except (ServerFailed, KeyboardInterrupt):
            if self.last.decision == "continue":
                if not self._server.is_hurried:
                    raise
                message = (
                    "The server did not answer, so this is the last status that it gave. "
                    f"{self._pending:,} observations may not have reached session {self.last.id}, "
                    "which is left open."
                )
                self.last.warnings.insert(0, Notice(code="not_delivered", message=message))
        return self.last

    def history(self, target: str) -> list[Json]:
        """Empty if the server is away: a plot is not worth the loss of the result."""
        with suppress(ServerFailed), self._server.asking(hurried=True):
            return [check.to_dict() for check in self._session.history(target)]
        return []

    def report(self) -> Json:
        return self._body | self.last.model_dump(mode="json", include=_AMENDED)

    def known(self, stream: str | None) -> int:
        with self._server.asking():
            return self._stream(stream).offset if self._replayed else 0

    def abandon(self) -> None:
        if self._own and not self._pending and not self.finish().received:
            with self._server.asking():
                self._session.delete()

    @property
    def _pending(self) -> int:
        return sum(stream.pending for stream in self._streams.values())

    def _stream(self, name: str | None) -> "Session":
        if name not in self._streams:
            whole = stream_name(self._session.stream or "", name or "")
            self._streams[name] = self._server.client.resume(self._session.id, whole)
        return self._streams[name]

    def _note(self, reply: stoprule_client.Status) -> Status:
        self._body = body_of(reply)
        self.last = Status.model_validate(self._body)
        return self.last
