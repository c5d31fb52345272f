"""What a guard can find: a reason to wait, or a warning."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import BaseModel


class Notice(BaseModel):
    """A warning: a stable code, and what to do about it."""

    code: str
    message: str


@dataclass(frozen=True, slots=True)
class Bound:
    """How wrong the estimate could be for what a guard saw: a half-width, in its own units."""

    size: float
    rate: float = 0.5
    """It shrinks like n to the minus this power,"""
    floor: float = 0.0
    """but not below this."""
    earliest: float = 0.0
    """The observations past the warm-up before which it cannot be trusted."""
    warning: Notice | None = None
    """For a stop that rests on it."""
    fills: bool = True
    """Whether such a stop reports ± the target, for the sake of the slack, and not ± the bound."""

    @property
    def half_width(self) -> float:
        return max(self.size, self.floor)

    def fits_at(self, room: float, n: int) -> float:
        """The count at which it is forecast to be within `room`: at most n if it is already."""
        if self.floor > room or not self.size < 1e12 * room:
            return math.inf
        return max(self.earliest, n * math.pow(self.size / room, 1 / self.rate))


@dataclass(frozen=True, slots=True)
class Wait:
    """A reason not to stop on the rule's own interval, however narrow that is."""

    reason: str
    message: str
    needed: float | None = None
    """A forecast of the observations after the warm-up at which it lifts, if one can be made."""
    final: bool = False
    """No more data can lift it, and the session ends."""
    bound: Bound | None = None
    """A target that leaves room for this need not wait."""
    advice: str = ""
    """The option that would settle it."""


Finding = Wait | Notice


def longest(waits: Iterable[Wait | None]) -> Wait | None:
    """The wait that will last longest. One with no forecast may never lift."""
    return max(filter(None, waits), key=lambda wait: wait.needed or math.inf, default=None)


def too_few(n: int, needed: float, bound: Bound | None = None, advice: str = "") -> Wait:
    """The wait of a rule that has n observations past the warm-up and wants more."""
    message = f"Too few observations to trust an interval: {n:,} of at least {needed:,.0f}."
    return Wait("too_few_observations", message, needed, bound=bound, advice=advice)


def listed(names: list[str], most: int = 5) -> str:
    """The first few names, for a message."""
    more = f" and {len(names) - most:,} more" if names[most:] else ""
    return ", ".join(map(repr, names[:most])) + more


NO_VARIATION = Wait(
    "no_variation",
    "No variation has been seen, so a constant cannot be told from a rare event yet to happen. "
    "If these are replications, they may all have had the same seed: give each its own.",
)
NOT_SETTLED = Wait(
    "not_settled",
    "The run has not settled: its mean is still drifting.",
    advice="If you know when its start-up ends, give that as warmup. "
    "A run that never settles has no steady state.",
)
UNDEFINED = Wait(
    "estimate_undefined", "The estimate or its error is undefined at the current means."
)
WARMING_UP = Wait("warming_up", "No observation has come past the warm-up yet.")
ONE_OBSERVATION = Wait(
    "too_few_observations", "One observation gives no interval, and no forecast of the run."
)
