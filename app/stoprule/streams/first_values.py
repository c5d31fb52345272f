"""The first values of a stream, kept to notice a seed that is used again."""

from typing import Self

import numpy as np

from stoprule.stats.types import Array, State

LENGTH = 64  # so many do not come twice by chance, if they vary:
_CHANGES = 24  # from one value to the next so often,
_ALL_DIFFERENT = 5  # or with so many and no two alike
_KINDS = 16  # of value, without which a search for the first would stop at nearly every row


def has_variation(values: Array) -> bool:
    """Whether independent data are most unlikely to give these values twice."""
    changes = int(np.count_nonzero(values[1:] != values[:-1]))
    return changes >= _CHANGES or _ALL_DIFFERENT <= len(values) == len(np.unique(values))


class FirstValues:
    """A stream's first values and, if `watch` is set, the period at which they come again."""

    def __init__(self, *, watch: bool) -> None:
        self.values: Array = np.empty(0)
        self._watch = watch
        self._n = 0
        self._recent: Array = np.empty(0)
        self._period: int | None = None
        self._other: float | None = None  # the first value that differs from the very first

    @property
    def wants_more(self) -> bool:
        return self._watch or len(self.values) < LENGTH or self._other is None

    def add(self, values: Array) -> None:
        if len(self.values) < LENGTH:
            self.values = np.concatenate([self.values, values[: LENGTH - len(self.values)]])
            if len(self.values) == LENGTH:
                self._period = self._short_period() if self._watch else None
                self._watch &= self._period is None and len(np.unique(self.values)) >= _KINDS
        if self._watch:
            self._look_for_repeat(values)
        if self._other is None and len(others := values[values != self.values[0]]):
            self._other = float(others[0])

    def sample(self) -> Array:
        """The first values, with one that differs if any has come."""
        return self.values if self._other is None else np.append(self.values, self._other)

    def period(self) -> int | None:
        """After how many observations the stream starts over, if it has been seen to."""
        return self._short_period() if self._watch and len(self.values) < LENGTH else self._period

    def _short_period(self) -> int | None:
        values = self.values
        for period in np.flatnonzero(values[2:] == values[:1]) + 2:
            if (values[period:] == values[:-period]).all() and has_variation(values[period:]):
                return int(period)
        return None

    def _look_for_repeat(self, values: Array) -> None:
        window = np.concatenate([self._recent, values])
        first = self._n - len(self._recent)
        self._n += len(values)
        self._recent = window[1 - LENGTH :].copy()
        if len(window) < LENGTH:
            return
        starts = np.flatnonzero(window[: len(window) - LENGTH + 1] == self.values[0])
        starts = starts[starts + first > 0]
        for index in range(1, LENGTH):
            if not len(starts):
                return
            starts = starts[window[starts + index] == self.values[index]]
        if len(starts):
            self._period, self._watch = first + int(starts[0]), False

    def to_state(self) -> State:
        listening = {"n": self._n, "recent": self._recent} if self._watch else None
        state = {"values": self.values, "echo": self._period, "listening": listening}
        return state | {"other": self._other}

    @classmethod
    def from_state(cls, state: State) -> Self:
        first = cls(watch=state["listening"] is not None)
        first.values, first._period = state["values"], state["echo"]
        first._other = state.get("other")
        if listening := state["listening"]:
            first._n, first._recent = listening["n"], listening["recent"]
        return first
