"""The exceptions that the client raises on purpose."""

from collections.abc import Sequence
from typing import Any


class StopruleError(Exception):
    """Base of them all. `problem` is the server's RFC 9457 reply, or empty if there was none."""

    def __init__(self, message: str, problem: dict[str, Any] | None = None) -> None:
        super().__init__(message)
        self.problem = problem or {}


class InvalidSpec(StopruleError, ValueError):
    """The spec, or another argument, has a bad field."""


class InvalidBatch(StopruleError, ValueError):
    """Observations were refused. `values` holds those that a refusal by the server left out.

    `row`, `column`, `reason` and `option` are those fields of the server's reply.
    """

    values: Sequence[Any] = ()

    def __init__(self, message: str, problem: dict[str, Any] | None = None) -> None:
        super().__init__(message, problem)
        self.row: int | None = self.problem.get("row")
        self.column: int | None = self.problem.get("column")
        self.reason: str = self.problem.get("reason", message)
        self.option: str | None = self.problem.get("option")


class AccessDenied(StopruleError):
    """The API key is missing, unknown, revoked, or read-only where a write was asked for."""


class NotFound(StopruleError):
    """No session has this id, or it belongs to another project."""


class Conflict(StopruleError):
    """The request does not fit the session as it now stands."""


class OffsetConflict(Conflict):
    """The stream does not end where this client left it: something else writes to it."""

    @property
    def expected_offset(self) -> int:
        """Where the stream does end."""
        return int(self.problem["expected_offset"])


class StaleIteration(Conflict):
    """The batch was sampled for an iteration that is over."""


class Unavailable(StopruleError):
    """The server could not be reached, or could not serve, for as long as the client retried."""


class WorkerFailed(StopruleError):
    """A process of `run_parallel` raised an exception or died."""
