"""A model's outputs as a session's rows, and what to say of one that is refused."""

import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np

import stoprule_client
from stoprule.control.spec import Spec
from stoprule.errors import InvalidBatch
from stoprule.rules.selection.base import SelectionRule
from stoprule.running.backlog import Outputs, Paired, Table
from stoprule.running.tasks import Fault
from stoprule.stats.types import Array
from stoprule_client._shared import RowBuffer, names_of, select_columns


class OutputReader:
    """A column that no rule reads may hold anything, or be absent. It is sent as 0.

    `names` are those that the outputs have for the spec's columns, if they are not the same.
    """

    def __init__(self, spec: Spec, names: Sequence[str] = ()) -> None:
        self._columns, self._is_solving = list(names or spec.columns or ()), spec.kind == "solving"
        used = set(spec.rules[0].target.layout.auxiliary)
        for rule in spec.rules:
            used.update((rule.problem if isinstance(rule, SelectionRule) else rule.target).columns)
        self._used = {at: name for at, name in enumerate(self._columns) if at in used}

    def rows(self, outputs: Outputs) -> Array:
        """Raises the SDK's InvalidBatch."""
        assert not isinstance(outputs, Paired)
        if isinstance(outputs, Table):
            return self._stored_rows(outputs)
        if self._is_solving:  # an output is a list, with what the model gave at each point
            rows, at_each_point = RowBuffer(), zip(*outputs, strict=True)
            rows.extend_side_by_side([RowBuffer.of(list(at), (), "It") for at in at_each_point])
        elif len(self._used) < len(self._columns):
            rows = RowBuffer.of(list(map(self._blanked, outputs)), self._columns, "It")
        else:
            rows = RowBuffer.of(outputs, self._columns, "It")
        return np.frombuffer(rows.data).reshape(-1, rows.width)

    def places_among(self, names: list[str], subject: str = "It") -> list[int]:
        """Of the columns that are read. Raises the SDK's InvalidBatch if one is not there."""
        places = {name: at for at, name in enumerate(names)}
        return select_columns(places, list(self._used.values()), subject) or []

    def _stored_rows(self, table: Table) -> Array:
        is_named = bool(table.names)
        if not (self._columns and (is_named or table.values.shape[1] == len(self._columns))):
            return table.values
        rows, used = np.zeros((len(table), len(self._columns))), list(self._used)
        rows[:, used] = table.values[:, self.places_among(table.names) if is_named else used]
        return rows

    def _blanked(self, output: Any) -> Any:
        if cells := select_columns(output, list(self._used.values()), "It", one_row=True):
            named = dict(zip(self._used.values(), cells, strict=True))
            return dict.fromkeys(self._columns, 0.0) | named
        if isinstance(output, tuple) or getattr(output, "ndim", 0) == 1:
            return [cell if at in self._used else 0.0 for at, cell in enumerate(output)]
        return output

    def refusal(self, one: Outputs, error: InvalidBatch | stoprule_client.InvalidBatch) -> Fault:
        complaint = error.reason.rstrip(".")
        if error.row is not None:
            is_named = self._columns and error.column is not None
            subject = f"Its {self._columns[error.column or 0]!r}" if is_named else "It"
            complaint = f"{subject} {complaint}"
        if error.option == "columns":
            complaint += ". Name a row's values in `columns`; return a whole run as `iter(values)`"
        shown = "a row" if not isinstance(one, list) or names_of(one[0]) else reprlib.repr(one[0])
        return Fault(f"gave {shown}, which was refused. {complaint}")
