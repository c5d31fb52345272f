"""Single observations, gathered into batches for `observe`."""

from collections.abc import Sequence
from math import fabs, hypot, isinf
from time import monotonic
from typing import Any

from stoprule_client._batch_sizing import Forecast, batch_count, batch_seconds
from stoprule_client._errors import InvalidBatch
from stoprule_client._rows import RowBuffer

MAX_MAGNITUDE = 1e300
_PLAIN_ROWS = (tuple, list)


class ObservationBuffer:
    """Holds observations until a batch is due. `add` runs in a model's inner loop.

    `infinite` lets infinities through, for the session to judge.
    """

    __slots__ = ("_data", "_deadline", "_infinite", "_room", "_rows", "_width")

    def __init__(self, columns: Sequence[str], infinite: bool) -> None:
        self._infinite = infinite
        self._rows = RowBuffer(columns)
        self._data = self._rows.data
        self._width = 0  # until a first observation has been accepted
        self._room, self._deadline = 1, 0.0

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, value: Any) -> bool:
        """Copy a number or a row in, or raise and keep the rest. True if a batch is due."""
        try:
            if self._width == 1 and fabs(value) <= MAX_MAGNITUDE:
                self._data.append(value)
            elif (
                type(value) in _PLAIN_ROWS
                and len(value) == self._width > 1
                and hypot(*value) <= MAX_MAGNITUDE
            ):
                self._data.fromlist([*value])
            else:
                raise ValueError
        except (TypeError, ValueError, OverflowError):
            self._add_slowly(value)
        self._room -= 1
        return self._room <= 0 or monotonic() >= self._deadline

    def _add_slowly(self, value: Any) -> None:
        row = RowBuffer(self._rows.columns, "The observation")
        row.add(value, 0)
        if not all(abs(x) <= MAX_MAGNITUDE or (self._infinite and isinf(x)) for x in row.data):
            raise InvalidBatch(
                f"The observation is {row.tolist()[0]}: "
                "each value must be a finite number no larger than 1e300."
            )
        if self._width not in (0, row.width):
            raise InvalidBatch(
                f"The observation has {row.width} values; those before it have {self._width}."
            )
        self._rows.width = row.width
        self._data.extend(row.data)

    def take(self) -> RowBuffer:
        """Hand over what is held."""
        rows, self._rows = self._rows, RowBuffer(self._rows.columns)
        self._data, self._rows.width = self._rows.data, rows.width
        self.expire()
        return rows

    def expire(self) -> None:
        """Make the next observation due at once, as the session may have stopped."""
        self._room = 1

    def pace(self, status: Forecast, round_trip: float) -> None:
        """Size the next batch, now that the last has been accepted."""
        self._width = self._rows.width
        self._room, self._deadline = batch_count(status), monotonic() + batch_seconds(round_trip)
