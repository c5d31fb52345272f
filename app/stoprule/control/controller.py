"""The stopping rules with no server."""

from time import monotonic
from typing import Any, Unpack

import numpy as np

import stoprule_client
from stoprule.control.batch import until_refused
from stoprule.control.engine import Engine
from stoprule.control.spec import parse_reopen, parse_spec
from stoprule.control.status import Check, Status
from stoprule.errors import InvalidBatch
from stoprule_client._shared import ObservationBuffer, ReopenFields, SpecFields


class Controller:
    """A session in this process. It takes the fields of a spec, and decides as a server would.

    Raises `InvalidSpec`.

    >>> Controller(sampling="independent").update([1.0, 2.0, 3.0]).estimate
    2.0
    """

    def __init__(self, **spec: Unpack[SpecFields]) -> None:
        self._engine = Engine(parse_spec(spec))
        self._observed = ObservationBuffer(
            self._engine.spec.columns or (), any(self._engine.spec.unbounded)
        )
        self._stopped = False

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._engine.spec.model_dump(mode="json")

    @property
    def status(self) -> Status:
        """The status, with all that has been observed."""
        self._flush()
        return self._engine.status()

    def update(
        self,
        values: Any,
        *,
        stream: str | None = None,
        offset: int | None = None,
        iteration: int | None = None,
        alternative: str | None = None,
    ) -> Status:
        """Add a batch: all that a session's `send` takes. One that is refused changes nothing.

        Raises `InvalidBatch`, `OffsetConflict` or `StaleIteration`.
        """
        self._flush()
        return self._note(self._engine.update(values, stream, offset, iteration, alternative))

    def observe(self, value: Any) -> bool:
        """Add one observation, which is counted with others. True once the session has stopped.

        Any other call counts what is held back first. Raises `InvalidBatch`.
        """
        try:
            return self._observed.add(value) and self._count_observed()
        except stoprule_client.InvalidBatch as error:
            raise InvalidBatch(str(error)) from None

    def close(self) -> Status:
        """End a running session, evaluating all that it received."""
        self._flush()
        return self._note(self._engine.close())

    def reopen(self, **changes: Unpack[ReopenFields]) -> Status:
        """Go on with a new `precision`, `max_observations`, `targets` or `select`.

        Raises `InvalidSpec`.
        """
        self._flush()
        return self._note(self._engine.reopen(parse_reopen(changes)))

    def history(self, target: str | None = None) -> list[Check]:
        """The interval at past checkpoints, of the first target or the one so named."""
        self._flush()
        return self._engine.history(target)

    def _note(self, status: Status) -> Status:
        self._stopped = status.decision == "stop"
        self._observed.expire()
        return status

    def _flush(self) -> None:
        if len(self._observed):
            self._count_observed()

    def _count_observed(self) -> bool:
        """Whether the session has stopped. Once it has, observations are let go."""
        rows, began = self._observed.take(), monotonic()
        table = np.frombuffer(rows.data).reshape(-1, rows.width)

        def send(count: int) -> bool:
            status = self._note(self._engine.update(table[:count]))
            if not self._stopped:
                self._observed.pace(status, monotonic() - began)
            return not self._stopped

        try:
            return self._stopped or not until_refused(send, len(table))
        except InvalidBatch as error:
            error.add_note(
                f"It and the {len(table) - (error.row or 0) - 1} after it are not counted."
            )
            raise
