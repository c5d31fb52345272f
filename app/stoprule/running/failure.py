"""The errors that end a run whose model or server has failed."""

from typing import Any

from stoprule.errors import StopruleError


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
