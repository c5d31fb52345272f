"""A status or a sweep as a pandas data frame."""

from collections.abc import Mapping
from typing import Any

from stoprule_client._display.libraries import require
from stoprule_client._display.records import Json, Record, Study, records

_TEXTS = ("target", "alternative", "state", "reason", "conclusion", "against")
_COUNTS = ("coordinate", "n", "n_warmup")


def frame(status: Json) -> Any:
    """A row for each target, coordinate of a vector, or alternative."""
    return _typed(records(status))


def sweep_frame(study: Study) -> Any:
    """The same for each point. A point that is a mapping also gets a column for each key."""
    pairs = [(point, record) for point, status in study.points for record in records(status)]
    table = _typed([record for _, record in pairs])
    columns = {study.noun: [point for point, _ in pairs]}
    if all(isinstance(point, Mapping) for point, _ in pairs):
        for key in dict.fromkeys(key for point, _ in pairs for key in point):
            name = f"{study.noun}.{key}" if key in table or key in columns else key
            columns[name] = [point.get(key) for point, _ in pairs]
    for place, (name, values) in enumerate(columns.items()):
        table.insert(place, name, values)
    return table


def _typed(rows: list[Record]) -> Any:
    """A column of numbers stays one though all its values are unknown."""
    table = require("pandas", "to_frame()").DataFrame(rows)
    numbers = {name: float for name in table if name not in _TEXTS + _COUNTS}
    counts = {name: "Int64" for name in _COUNTS if name in table and table[name].isna().any()}
    return table.astype(numbers | counts)
