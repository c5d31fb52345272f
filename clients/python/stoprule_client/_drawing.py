"""Drawing a batch from a simulator: how many observations, and for how long.

A batch ends at a count or at a time, whichever comes first. The count follows the forecast, so that
a fast simulator does not run far past the stop. The time is a multiple of a request's, so that
requests cost a few percent of the run and an observation slower than that is sent by itself.
"""

import inspect
from collections.abc import AsyncIterator, Callable, Iterator
from time import monotonic
from typing import Any

from stoprule_client._errors import InvalidBatch
from stoprule_client._models import Next, Status
from stoprule_client._outbox import MAX_VALUES
from stoprule_client._rows import Rows, numbers

ROUND_TRIPS = 20
LONGEST_DRAW = 1.0  # seconds; also the most work that a stop or a crash can waste


def draw_seconds(round_trip: float) -> float:
    return min(ROUND_TRIPS * round_trip, LONGEST_DRAW)


def draw_count(status: Status) -> int:
    """Half the forecast; at most doubling the run, as early forecasts are poor; at least 1%."""
    count = status.received
    if status.n_remaining is not None:
        count = min(count, max(status.n_remaining // 2, status.received // 100))
    return min(max(count, 1), MAX_VALUES)


async def draw(
    source: Iterator[Any] | AsyncIterator[Any], rows: Rows, indices: range, seconds: float
) -> bool:
    """Add the observations with these indices, as time allows. False if the source ran out."""
    deadline, index = monotonic() + seconds, indices.start
    if isinstance(source, AsyncIterator):
        async for value in source:
            rows.add(value, index)
            index += 1
            if index == indices.stop or monotonic() >= deadline:
                return True
        return False
    for index, value in zip(indices, source, strict=False):
        rows.add(value, index)
        if monotonic() >= deadline:
            return True
    return len(rows) == len(indices)


class Sampler:
    """Calls a simulator at the points that a `root` or `minimizer` names."""

    def __init__(self, simulate: Callable[..., Any], scalar: bool, vectorized: bool) -> None:
        self._simulate = simulate
        self._scalar = scalar
        self._vectorized = vectorized
        self._calls_of = 1  # replications in a vectorized call

    async def draw(self, wanted: Next, rows: Rows, seconds: float) -> None:
        """Add the rows that this iteration needs, as time allows."""
        count = min(max(wanted.replications, 1), MAX_VALUES)
        deadline = monotonic() + seconds
        while len(rows) < count:
            if self._vectorized:
                await self._add_many(wanted, rows, count - len(rows), seconds)
            else:
                row: list[float] = []
                for point in wanted.points:
                    row += numbers(await self._call(point), f"The output at {point}")
                rows.add(row, len(rows))
            if monotonic() >= deadline:
                return

    async def _add_many(self, wanted: Next, rows: Rows, most: int, seconds: float) -> None:
        count, began = min(self._calls_of, most), monotonic()
        blocks = [Rows.of(await self._call(point, count)) for point in wanted.points]
        for point, block in zip(wanted.points, blocks, strict=True):
            if len(block) != count:
                raise InvalidBatch(f"simulate({point}, {count}) returned {len(block)} values.")
        rows.extend_side_by_side(blocks)
        if monotonic() - began > seconds:
            self._calls_of = max(count // 2, 1)
        elif count == self._calls_of:
            self._calls_of *= 2

    async def _call(self, point: list[float], *count: int) -> Any:
        output = self._simulate(point[0] if self._scalar else list(point), *count)
        return await output if inspect.isawaitable(output) else output
