"""The session that `watch` feeds: a Controller in this process, or one on a server."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stoprule.analysis.feeding import stream_name
from stoprule.cli.output import Json, failing
from stoprule.control.controller import Controller
from stoprule.errors import InvalidBatch
from stoprule.running.interrupts import Interrupts
from stoprule_client import Client, Session, StopruleError, Unavailable
from stoprule_client import InvalidBatch as Refused


class WatchedSession(Protocol):
    """A `run` is the name of one of several in the input, or else empty."""

    def known(self, run: str) -> int:
        """How many of a run's first observations an earlier `watch` has sent."""

    def status(self) -> Json: ...

    def send(self, values: NDArray[np.float64], run: str) -> Json: ...

    def finish(self) -> Json:
        """The last status, with the session closed if it is this command's own."""

    def abandon(self) -> None:
        """Leave no empty session behind."""


class LocalSession:
    def __init__(self, fields: Json, interrupts: Interrupts) -> None:
        self._controller = Controller(**fields)
        self._interrupts = interrupts

    def known(self, run: str) -> int:
        return 0

    def status(self) -> Json:
        return self._controller.status.model_dump(mode="json")

    def send(self, values: NDArray[np.float64], run: str) -> Json:
        with self._interrupts.held():  # a batch is applied whole
            return self._controller.update(values, stream=run or None).model_dump(mode="json")

    def finish(self) -> Json:
        return self._controller.close().model_dump(mode="json")

    def abandon(self) -> None:
        pass


class RemoteSession:
    """`replayed` says that the input starts from its first row each time that it is opened."""

    def __init__(
        self,
        client: Client,
        session: Session,
        interrupts: Interrupts,
        *,
        own: bool,
        replayed: bool = False,
    ) -> None:
        self._client, self._interrupts = client, interrupts
        self._own, self._replayed = own, replayed
        self._session = self._latest = session
        self._streams = {"": session}

    def known(self, run: str) -> int:
        return self._stream(run).offset if self._replayed else 0

    def status(self) -> Json:
        return self._latest.last.to_dict()

    def send(self, values: NDArray[np.float64], run: str) -> Json:
        self._latest = self._stream(run)
        with failing(StopruleError):
            try:
                return self._latest.send(values).to_dict()
            except Refused as error:
                refusal = error
        raise InvalidBatch(
            refusal.reason, refusal.row, refusal.column, refusal.option
        )  # for `feed`

    def finish(self) -> Json:
        """After a signal, a server that is away gets a few seconds and is then given up."""
        with failing(StopruleError):
            try:
                with self._hurried_after_signal():
                    return self._deliver_and_close()
            except (KeyboardInterrupt, Unavailable):
                if not self._interrupts.received:
                    raise
        pending = sum(stream.pending for stream in self._streams.values())
        message = (
            f"The server did not answer, so this is the last status that it gave. {pending:,} "
            f"observations may not have reached session {self._session.id}, which is left open."
        )
        status = self.status()
        return status | {
            "warnings": [{"code": "not_delivered", "message": message}, *status["warnings"]]
        }

    def abandon(self) -> None:
        if self._own and not any(stream.pending for stream in self._streams.values()):
            with failing(StopruleError), self._hurried_after_signal():
                if self._deliver_and_close()["received"] == 0:
                    self._session.delete()

    def _stream(self, run: str) -> Session:
        if run not in self._streams:
            name = stream_name(self._session.stream or "", run)
            with failing(StopruleError):
                self._streams[run] = self._client.resume(self._session.id, name)
        return self._streams[run]

    def _deliver_and_close(self) -> Json:
        for stream in self._streams.values():
            if stream.pending:
                stream.flush()
        status = self._session.status()
        if self._own and status.state == "running":
            status = self._session.close()
        return status.to_dict()

    @contextmanager
    def _hurried_after_signal(self) -> Iterator[None]:
        with self._client._hurried() if self._interrupts.received else nullcontext():
            yield
