"""The errors that end a run whose model, server or store has failed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from stoprule.errors import StopruleError
from stoprule.running.tasks import Fault


class SimulationFailed(StopruleError):
    """A call of the model raised, gave no valid observation, or lost its worker.

    `seed` is that call's, and `status` is what `run` or `sweep` had counted before it.
    """

    def __init__(self, message: str, seed: int | None = None, status: Any = None) -> None:
        super().__init__(message)
        self.seed, self.status = seed, status


class ServerFailed(StopruleError):
    """`status` is the last that the server gave, as `run` or `sweep` would have returned it."""

    status: Any = None


class StoreFailed(StopruleError):
    """The store cannot be used, read or written. `status` is what had been counted, if anything."""

    status: Any = None


@dataclass(eq=False)
class SourceFailed(Exception):
    """An output cannot be had. It stands in that output's place until it is raised, or skipped."""

    fault: Fault
    case: int
    seed: int
    points: Sequence[Any] | None = None
    in_a_row: int = 1
    """How many have failed, with this one."""
