"""What is asked of a table: a spec, but for the parts that depend on the table's columns."""

from dataclasses import dataclass, replace
from typing import Any

from stoprule import limits
from stoprule.control.spec import Spec, parse_spec
from stoprule.errors import InvalidSpec
from stoprule.readers.errors import flag
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions

Json = dict[str, Any]

GOALS = (
    *("relative", "absolute", "error_weight", "observation_cost"),
    *("effective_n", "threshold", "indifference"),
)
"""The fields of a precision that say when to stop."""

_OF_ONE_COLUMN = ("mean", "quantile", "probability", "circular_mean")
_OF_THE_STOP = ("precision", "method", "min_observations", "max_observations")


class ColumnCountError(InvalidSpec):
    """The columns given are more or fewer than an observation has."""


@dataclass(frozen=True)
class Question:
    fields: Json
    columns: tuple[str, ...] = ()
    """The table's columns to read. With no `estimands`, one for each of the spec's."""
    estimands: dict[str, Json] | None = None
    """By name, each to be asked of each column, or none for the mean. If None, `fields` say."""
    names_optional: bool = False
    """A table with no header may hold `columns` in order."""
    per_run: bool = False

    @property
    def extra(self) -> list[str]:
        """The clock, weights and controls that the spec's own columns lack."""
        listed = self.fields.get("columns") or ()
        return [name for name in auxiliary_columns(self.fields) if name not in listed]

    def spec_fields(self, notes: Notes | None = None, most: float = limits.MAX_TARGETS) -> Json:
        """The spec. `notes` tell what a table has, once its first row has been read."""
        fields = dict(self.fields)
        if notes and notes.past_warmup:
            fields.setdefault("warmup", 0)
        if notes and notes.independent and not self.per_run:
            fields.setdefault("sampling", "independent")
        if notes and notes.walkers:
            fields.setdefault("period", notes.walkers)
        if self.estimands is None:
            return self._with_extra(fields)
        names, targets = self.targets(notes)
        if len(targets) > most:
            raise InvalidSpec(
                f"That makes {len(targets):,} targets, and a session takes {limits.MAX_TARGETS}. "
                "Choose fewer columns. More are taken only of finished MCMC draws."
            )
        if len(names) > 1 or self.extra or (self.columns and len(targets) > 1):
            fields["columns"] = names + self.extra
        if len(targets) == 1:
            return fields | {"estimand": targets[0]["estimand"]}
        precision = fields.get("precision") or {}
        if not isinstance(precision, dict):
            raise InvalidSpec("precision: must be an object.")
        fields["precision"] = {key: precision[key] for key in precision if key not in GOALS}
        for target in targets:
            target["precision"] = precision
            if "columns" not in fields:
                del target["column"]
        return fields | {"targets": targets}

    def targets(self, notes: Notes | None) -> tuple[list[str], list[Json]]:
        """The names of the columns that `estimands` are asked of, and a target for each pair."""
        found = notes.names[: len(notes.names) - len(self.extra)] if notes else []
        names = found if notes and notes.expanded else list(self.columns or ["value"])
        targets = []
        for place, column in enumerate(names):
            default: Json = {"type": "mean"}
            if notes and (ends := notes.ranges.get(found[place])):
                default = {"type": "circular_mean", "low": ends[0], "high": ends[1]}
                said = f"{found[place]!r} is an angle, by the header, so its mean is circular."
                if not self.estimands:
                    notes.remark(f"angle {column}", said)
            estimands = self.estimands or {"mean": default}
            for name, estimand in estimands.items():
                parts = [column] * (len(names) > 1) + [name] * (len(estimands) > 1)
                targets.append({"name": " ".join(parts), "column": column, "estimand": estimand})
        return names, targets

    def read_options(self, reading: ReadOptions, spec: Spec | None = None) -> ReadOptions:
        """`reading`, with the columns to take. `spec` spares a parsing. Raises InvalidSpec."""
        reading = replace(reading, clock=self.fields.get("clock"))
        if self.estimands is not None:
            types = [estimand.get("type") for estimand in self.estimands.values()] or ["mean"]
            return replace(
                reading,
                infinite=all(each in ("quantile", "probability") for each in types),
                width=len(self.columns) or 1,
                columns=self.columns,
                names_optional=self.names_optional,
                any_width=True,
                extra=tuple(self.extra),
            )
        fields = self.spec_fields()
        spec = spec or parse_spec(without_stop(fields) if self.per_run else fields)
        if spec.kind == "solving":
            raise InvalidSpec(
                "A root or minimizer names the points to sample, so no table can feed it."
            )
        assert spec.width is not None
        width, listed = spec.width - len(self.extra), self.fields.get("columns") or ()
        if self.columns and len(self.columns) != width:
            names = (spec.columns or list(spec.rules[0].target.estimand.row or ()))[:width]
            raise ColumnCountError(
                f"An observation is {names}: give one {flag('column')} for each, in order."
            )
        return replace(
            reading,
            infinite=any(spec.unbounded),
            width=width,
            columns=self.columns or tuple(listed),
            names_optional=not self.columns,
            extra=tuple(self.extra),
        )

    def _with_extra(self, fields: Json) -> Json:
        if not self.extra:
            return fields
        if not (names := fields.get("columns")):
            bare: Json = {key: fields[key] for key in ("estimand", "sampling") if key in fields}
            estimand = parse_spec(bare).rules[0].target.estimand
            one = is_of_one_column(estimand.type, fields)
            names = ["value"] if one else list(estimand.row or ())
        if not isinstance(names, list | tuple):
            raise InvalidSpec("columns: must be a list of names.")
        return fields | {"columns": [*names, *self.extra]}


def auxiliary_columns(fields: Json) -> list[str]:
    """Those that a spec names as its clock, its weights and its controls."""
    weights, controls = fields.get("weights"), fields.get("controls")
    names = [fields.get("clock"), weights.get("column") if isinstance(weights, dict) else weights]
    names += controls if isinstance(controls, dict) else ()
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


def is_of_one_column(estimand: object, fields: Json) -> bool:
    """Whether an estimand of this type reads a single value from each row."""
    timed = estimand == "time_average" and bool(fields.get("clock"))
    return (timed or estimand in _OF_ONE_COLUMN) and fields.get("sampling") != "regenerative"


def without_stop(fields: Json) -> Json:
    """The spec of a session that only monitors the same quantities."""

    def bare(part: Any) -> Any:
        if not isinstance(part, dict):
            return part
        return {key: value for key, value in part.items() if key not in _OF_THE_STOP}

    targets = fields.get("targets")
    bared: Json = bare(fields)
    return bared | ({"targets": list(map(bare, targets))} if isinstance(targets, list) else {})
