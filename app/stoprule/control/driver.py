"""How rows reach a rule: what the engine asks of `Sampler` and of `Search`."""

from collections.abc import Callable
from typing import Protocol

from stoprule.control.status import Next, Path, StreamStatus, Summary
from stoprule.control.streams import Stream
from stoprule.problem.assessment import Assessment
from stoprule.stats.types import Array

Judge = Callable[[int], bool]
"""Evaluates the session at a count, and says whether it is still running."""


class Driver(Protocol):
    """Feeds rows to the rules and decides when they are evaluated."""

    @property
    def width(self) -> int:
        """The values in a row."""

    def admit(self, values: Array, iteration: int | None) -> Array:
        """The values as rows. Raises if the batch is to be refused, having changed nothing."""

    def feed(self, stream: Stream, rows: Array, received: int, judge: Judge) -> None:
        """Take all the rows, calling `judge` at each checkpoint until it says to stop."""

    def glances(self, received: int) -> bool:
        """Whether to evaluate between checkpoints, for display alone."""

    def checkpoint_after(self, n: int) -> int:
        """The first count past n at which the session could stop."""

    def assess(self, n: int) -> list[Assessment]:
        """Each target's assessment of all that has been fed."""

    def summary(self, target: int) -> Summary: ...

    def next(self) -> Next | None: ...

    def streams(self, target: int) -> list[StreamStatus]: ...

    def path(self, target: int, stream: str | None) -> Path | None: ...
