"""The exceptions that Stoprule raises on purpose."""

from typing import Any


class StopruleError(Exception):
    """Base of them all. The message names the cause and what to do."""


class InvalidSpec(StopruleError, ValueError):
    """The spec has a bad field, or no method fits it."""


class InvalidBatch(StopruleError, ValueError):
    """The batch was refused whole, and the session is as it was.

    If one observation is the cause, `row` is its place in the batch, and `column` that of the value
    in its row if known. `reason` is then the message without that place, and `option` is the field
    of the spec that would let it in, if there is one.
    """

    def __init__(
        self,
        reason: str,
        row: int | None = None,
        column: int | None = None,
        option: str | None = None,
    ) -> None:
        place = "".join(f"[{index}]" for index in (row, column) if index is not None)
        super().__init__(f"values{place} {reason}" if place else reason)
        self.reason, self.row, self.column, self.option = reason, row, column, option


class Conflict(StopruleError):
    """The request does not fit the session as it now stands."""


class OffsetConflict(Conflict):
    """The batch neither starts at its stream's end nor repeats a recent batch.

    `expected_offset` is where the stream ends.
    """

    def __init__(self, message: str, expected_offset: int) -> None:
        super().__init__(message)
        self.expected_offset = expected_offset


class StaleIteration(Conflict):
    """The batch was sampled for another iteration than the one in `next`."""

    def __init__(self, message: str, next: dict[str, Any]) -> None:
        super().__init__(message)
        self.next = next
