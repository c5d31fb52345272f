"""Where a selection's alternatives stood when the last round ended."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from stoprule.control.decision import finite
from stoprule.rules.selection.base import CONTENDING, STATES, Counts
from stoprule.stats.types import Array, State


@dataclass(slots=True)
class Standings:
    """An entry for each alternative, NaN where it is not known."""

    states: Counts
    counts: Counts
    warmups: Counts
    recorded: Counts
    """The count at its last entry in the history."""
    means: Array
    lower: Array
    upper: Array
    against: Counts
    """The leader that it was last compared with, or -1."""
    verdicts: Array
    """Its difference from that one, and then its mean of each constrained column. Each has three
    rows: the estimate, and its lower and upper bound."""

    @classmethod
    def before_any(cls, k: int, constraints: int) -> Self:
        zeros, unknown = np.zeros((3, k), np.int64), np.full((3, k), np.nan)
        verdicts = np.full((3 * (1 + constraints), k), np.nan)
        return cls(np.full(k, CONTENDING), *(*zeros, *unknown, np.full(k, -1), verdicts))

    def restored(self, state: State) -> Self:
        """State formats before 4 have no verdicts."""
        return replace(self, **{name: values.copy() for name, values in state.items()})

    def to_state(self) -> State:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def state(self, place: int) -> str:
        return STATES[self.states[place]]

    def interval(self, place: int) -> dict[str, float | None]:
        """The estimate, and its interval if both ends are known."""
        return _interval(*(float(each[place]) for each in (self.means, self.lower, self.upper)))

    def rows(
        self, names: list[str], constrained: list[str], confidence: float
    ) -> list[dict[str, Any]]:
        """Each alternative as the status shows it, but for what it has received."""
        rows = []
        columns = self.states, self.means, self.lower, self.upper
        for name, state, *values in zip(names, *(each.tolist() for each in columns), strict=True):
            interval = _interval(*values)
            estimate = interval.pop("estimate")
            shown = None if interval["lower"] is None else interval | {"confidence": confidence}
            rows.append(
                {"name": name, "estimate": estimate, "interval": shown, "state": STATES[state]}
            )
        verdicts = np.where(np.isfinite(self.verdicts), self.verdicts, np.array(None))
        for row, against, own in zip(rows, self.against.tolist(), verdicts.T.tolist(), strict=True):
            difference, *means = (
                {"estimate": own[at], "lower": own[at + 1], "upper": own[at + 2]}
                for at in range(0, len(own), 3)
            )
            row["difference"] = difference | {"against": names[against]} if against >= 0 else None
            row["constraints"] = dict(zip(constrained, means, strict=True)) or None
        return rows


def _interval(mean: float, lower: float, upper: float) -> dict[str, float | None]:
    if finite(upper - lower) is None:
        return {"estimate": finite(mean), "lower": None, "upper": None, "half_width": None}
    half_width = max(mean - lower, upper - mean)
    return {"estimate": mean, "lower": lower, "upper": upper, "half_width": half_width}
