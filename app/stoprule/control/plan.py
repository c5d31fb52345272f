"""A target made ready to run: its rule, and the columns that the rule reads."""

from dataclasses import dataclass
from typing import Any

from stoprule import limits
from stoprule.problem.estimand import Estimand
from stoprule.rules.base import Rule
from stoprule.stats.types import Array


@dataclass(frozen=True, slots=True)
class Plan:
    """One target of a spec, resolved."""

    name: str
    rule: Rule[Any]
    columns: list[int]

    def select(self, rows: Array) -> Array:
        """This target's columns of the session's rows."""
        first, count = self.columns[0], len(self.columns)
        if count == 1 or self.columns == list(range(first, first + count)):
            return rows[:, first : first + count]
        return rows[:, self.columns]


def find_columns(
    estimand: Estimand, wanted: str | list[str] | None, columns: list[str] | None
) -> list[int]:
    """Where in a row the estimand's values are. Raises ValueError if the spec does not say."""
    if columns is None:
        if wanted is not None or estimand.row is None:
            raise ValueError("name the values of a row in the spec's columns")
        return list(range(len(estimand.row)))
    offered = [wanted] if isinstance(wanted, str) else wanted or columns
    for name in offered:
        if name not in columns:
            raise ValueError(f"column {name!r} is not one of the columns {columns}")
    chosen = estimand.choose_columns(offered)
    if estimand.row is not None and len(chosen) != len(estimand.row):
        raise ValueError(
            f"a {estimand.type} reads [{', '.join(estimand.row)}], but is given {chosen}; "
            "say which in the column of an entry of targets"
        )
    if len(chosen) > limits.MAX_JOINT_COLUMNS:
        raise ValueError(f"a {estimand.type} reads at most {limits.MAX_JOINT_COLUMNS} columns")
    return [columns.index(name) for name in chosen]
