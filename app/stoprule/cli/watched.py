"""The session that `watch` feeds: a Controller in this process, or one on a server."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from stoprule.cli.output import Json, failing
from stoprule.control.controller import Controller
from stoprule_client import InvalidBatch as Refused
from stoprule_client import Session, StopruleError


class Watched(Protocol):
    known: int
    """How many of the input's first rows an earlier `watch` has sent."""

    def status(self) -> Json: ...

    def send(self, values: NDArray[np.float64]) -> Json: ...

    def finish(self) -> Json:
        """The last status, with the session closed if it is this command's own."""

    def abandon(self) -> None:
        """Leave no empty session behind after an error."""


class Interrupts:
    """Turns the signals that end a program into KeyboardInterrupt, at a safe moment."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._held = False

    @contextmanager
    def caught(self) -> Iterator[None]:
        names = ("SIGINT", "SIGTERM", "SIGHUP")
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        heeded = [n for n in numbers if signal.getsignal(n) is not signal.SIG_IGN]  # as by nohup
        before = {number: signal.signal(number, self._on_signal) for number in heeded}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    @contextmanager
    def held(self) -> Iterator[None]:
        self._held = True
        try:
            yield
        finally:
            self._held = False
        if self.received:
            raise KeyboardInterrupt

    def _on_signal(self, number: int, frame: object) -> None:
        self.received = number
        if not self._held:
            raise KeyboardInterrupt


class Local:
    known = 0

    def __init__(self, fields: Json, interrupts: Interrupts) -> None:
        self._controller = Controller(**fields)
        self._interrupts = interrupts

    def status(self) -> Json:
        return self._controller.status.model_dump(mode="json")

    def send(self, values: NDArray[np.float64]) -> Json:
        with self._interrupts.held():  # a batch is applied whole
            return self._controller.update(values).model_dump(mode="json")

    def finish(self) -> Json:
        return self._controller.close().model_dump(mode="json")

    def abandon(self) -> None:
        pass


class Remote:
    def __init__(self, session: Session, *, own: bool, replayed: bool = False) -> None:
        self._session, self._own = session, own
        self.known = session.offset if replayed else 0

    def status(self) -> Json:
        return self._session.last.to_dict()

    def send(self, values: NDArray[np.float64]) -> Json:
        with failing(StopruleError):
            try:
                return self._session.send(values).to_dict()
            except Refused as error:
                refusal = error
        raise refusal  # for `feed` to put a line to

    def finish(self) -> Json:
        with failing(StopruleError):
            self._session.flush()
            status = self._session.status()
            if self._own and status.state == "running":
                status = self._session.close()
        return status.to_dict()

    def abandon(self) -> None:
        if self._own and not self._session.pending:
            with failing(StopruleError):
                if self.finish()["received"] == 0:
                    self._session.delete()
