"""What a guard is shown at a checkpoint."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.findings import Finding
from stoprule.stats.series import Series
from stoprule.stats.types import Array, State
from stoprule.streams.pooling import Pool

ALARM_GROWTH = 2  # so that as much new data clears an alarm as raised it


@dataclass(frozen=True, slots=True)
class Evidence:
    """One target's data, and the series that its rule's interval rests on."""

    n: int
    """The session's count."""
    target: ResolvedTarget
    pool: Pool
    series: tuple[Series, ...]
    memory: State
    """Kept from one checkpoint to the next. Replace its values, and never change one in place."""
    value: float | Array | None = None
    half_width: float | None = None
    plain_half_width: float | None = None
    """Before `auto` widened it. None for a rule or a precision that has no use for a `Bound`."""
    only_row: list[float] | None = None
    """The values that the session's targets read, while every row has had the same."""

    @property
    def correlated(self) -> list[Series]:
        """Those of the series that the rule treats as one correlated run."""
        return [series for series in self.series if series.correlated]

    def alarm(self, name: str, raised: bool, growth: float | None = None) -> float | None:
        """Record an alarm, and give the count past the warm-up until which it stands, if it does.

        A test that is repeated until it passes protects nothing, so an alarm stands until the
        session has doubled, or grown by `growth`, since it was last raised.
        """
        key = f"alarm {name}"
        if raised:
            self.memory[key] = self.n
        left = (growth or ALARM_GROWTH) * self.memory.get(key, 0) - self.n
        return self.pool.n + left if left > 0 else None


Guard = Callable[[Evidence], Iterator[Finding]]
