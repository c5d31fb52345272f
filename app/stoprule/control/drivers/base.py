"""How rows reach a rule: what the engine asks of the driver of each kind of session."""

from collections.abc import Iterator
from typing import Protocol

from stoprule.control.decision import Decision
from stoprule.control.status import Next, Path, StreamStatus, Summary
from stoprule.control.streams import Stream
from stoprule.stats.types import Array


class Driver(Protocol):
    """Feeds rows to the rules and decides when they are evaluated."""

    @property
    def width(self) -> int:
        """The values in a row."""

    def checkpoint_after(self, n: int) -> int:
        """The first count past n at which the session could stop."""

    def decide(self, n: int, *, checkpoint: bool) -> list[Decision]:
        """Each target's decision on all that has been fed.

        Only a checkpoint may leave a trace in later decisions, or a stop would depend on batching.
        """

    def summary(self, target: int) -> Summary: ...

    def next(self) -> Next | None: ...

    def streams(self, target: int) -> list[StreamStatus]: ...

    def path(self, target: int, stream: str | None) -> Path | None: ...


class StreamDriver(Driver, Protocol):
    """The driver of a session whose batches each continue a stream: all but a selection."""

    def admit(self, values: Array, iteration: int | None, stream: Stream) -> Array:
        """The values as rows. Raises if the batch is to be refused, having changed nothing."""

    def feed(self, stream: Stream, rows: Array, received: int) -> Iterator[int]:
        """Take all the rows, pausing at each checkpoint to yield the session's count."""

    def refreshes(self, n: int, before: int, received: int) -> bool:
        """Whether to evaluate between checkpoints, for display alone.

        The last evaluation was at n, and a batch has just taken the count from `before`.
        """
