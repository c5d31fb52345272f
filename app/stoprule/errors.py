"""The exceptions that Stoprule raises on purpose."""

from typing import Any


class StopruleError(Exception):
    """Base of them all. The message names the cause and what to do."""


class InvalidSpec(StopruleError, ValueError):
    """The spec has a bad field, or no method fits it."""


class InvalidBatch(StopruleError, ValueError):
    """The batch was refused whole, and the session is as it was."""


class Conflict(StopruleError):
    """The request does not fit the session as it now stands."""


class OffsetConflict(Conflict):
    """The batch neither starts at its stream's end nor repeats a recent batch."""

    def __init__(self, message: str, expected_offset: int) -> None:
        super().__init__(message)
        self.expected_offset = expected_offset


class StaleIteration(Conflict):
    """The batch was sampled for another iteration than the one in `next`."""

    def __init__(self, message: str, next: dict[str, Any]) -> None:
        super().__init__(message)
        self.next = next
