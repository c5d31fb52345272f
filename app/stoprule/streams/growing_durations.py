"""Durations that only ever grow, as the readings of a clock would."""

import math
from dataclasses import dataclass

import numpy as np

from stoprule.estimands.base import refuse
from stoprule.stats.types import Array

ADVICE = (
    "these durations only ever grow, so they look like the readings of a clock. Name their column "
    "as the spec's clock. If they are durations, send their running total as the clock"
)

_WATCHED = 4096  # rows
_TESTS = (12, 24, 48, 96, 192, 384, 768)  # counts of rises
_UNEVEN = 4.0  # the most by which a clock's pace is taken to change from one count to the next
_PRINTED = 0.002  # the relative error of a step that was written to four digits


@dataclass(slots=True)
class GrowingDurations:
    """A stream's durations, so long as none has been less than the one before. Stored by name.

    A solver's time step may also grow at first, but by a factor or toward a limit. A clock goes
    about as far in its second so many rises as in its first, and only that is refused.
    """

    first: float
    last: float
    rises: int = 0
    halfway: float | None = None
    """The duration at the latest count in `_TESTS`."""

    def after(self, durations: Array, received: int) -> "GrowingDurations | None":
        """With these as well, or None if that clears them. Raises InvalidBatch."""
        watched = durations[: _WATCHED - received]
        steps = np.diff(watched, prepend=self.last)
        falls = np.flatnonzero(steps < 0)
        rises = np.flatnonzero(steps[: falls[0] if len(falls) else None] > 0)
        halfway = self.halfway
        for count in _TESTS:
            if self.rises < count <= self.rises + len(rises):
                at = rises[count - self.rises - 1]
                if halfway is not None and _is_steady(self.first, halfway, float(watched[at])):
                    refuse(np.arange(len(watched)) == at, watched, ADVICE, "clock")
                halfway = float(watched[at])
        if len(falls) or received + len(durations) >= _WATCHED:
            return None
        return GrowingDurations(self.first, float(watched[-1]), self.rises + len(rises), halfway)


def _is_steady(first: float, halfway: float, last: float) -> bool:
    ratio = (last - halfway) / (halfway - first)
    geometric = ratio > 1.01 and math.isclose(ratio * first, halfway, rel_tol=_PRINTED)
    return 1 / _UNEVEN < ratio < _UNEVEN and not geometric
