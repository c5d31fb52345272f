"""The part of a spec that asks for a selection, and its checks."""

from typing import Any, Literal, cast

from pydantic import StrictBool

from stoprule import limits
from stoprule.control.spec_fields import SpecFields
from stoprule.errors import InvalidSpec
from stoprule.estimands.precision import Precision
from stoprule.estimands.target import ResolvedTarget
from stoprule.fields import Name, Positive, SpecModel
from stoprule.rules import registry
from stoprule.rules.base import Rule
from stoprule.rules.selection.base import SelectionRule
from stoprule.rules.selection.problem import Constraint, Criterion, Problem, Select

_FIELDS = {
    *("name", "tags", "alternatives", "select", "columns", "sampling", "method", "precision"),
    *("min_observations", "max_observations", "time_scale", "warmup"),
}


class NewIndifference(SpecModel):
    """A selection's new indifference. Its other fields may be repeated, but not changed."""

    indifference: Positive
    best: Literal["min", "max"] | None = None
    column: Name | None = None
    common_random_numbers: StrictBool | None = None
    subject_to: list[Constraint] | None = None


def selection_rule(spec: SpecFields) -> Rule[Any]:
    """The rule of a spec that has `alternatives` or `select`. Raises ValueError."""
    names, select, precision = spec.alternatives, spec.select, spec.precision or Precision()
    if names is None:
        raise ValueError("select: name the alternatives to choose between")
    if select is None:
        raise ValueError('alternatives: give select too, as {"best": "min", "indifference": 0.5}')
    if len(set(names)) < len(names):
        raise ValueError("alternatives: each name must be different")
    if precision.stops:
        raise ValueError("precision: a selection takes only a confidence; see select.indifference")
    _refuse_other_fields(spec)
    problem = _problem(names, select, spec.columns, precision.confidence)
    target = ResolvedTarget(
        spec.columns[problem.objective.column] if spec.columns else spec.estimand.type,
        [problem.objective.column],
        spec.estimand,
        spec.sampling,
        Precision(absolute=select.indifference, confidence=precision.confidence),
        precision.confidence,
        spec.warmup == "auto" and spec.sampling == "steady_state",
        spec.time_scale,
    )
    found = registry.find_selection_rule(spec.method.name, spec.sampling)
    rule = cast(type[SelectionRule[Any]], found)(spec.method, target, problem)
    _check_budget(spec, len(names))
    return rule


def reopened_select(select: Select | None, new: NewIndifference) -> Select:
    """The spec's `select` after a reopening. Raises InvalidSpec."""
    if select is None:
        raise InvalidSpec("select: this session has no alternatives.")
    for key, value in new:
        if key != "indifference" and value not in (None, getattr(select, key)):
            raise InvalidSpec(f"select.{key}: cannot change; open a new session.")
    return select.model_copy(update={"indifference": new.indifference})


def _refuse_other_fields(spec: SpecFields) -> None:
    if not isinstance(spec.warmup, int | str):
        raise ValueError("warmup: a selection has no clock, so give a count of observations")
    for key, field in type(spec).model_fields.items():
        if key in _FIELDS or getattr(spec, key) == field.get_default(call_default_factory=True):
            continue
        if key == "estimand":
            raise ValueError("estimand: a selection compares means; send the quantity to average")
        if key != "period":
            raise ValueError(f"{key}: a selection does not take it")
        if spec.sampling != "steady_state":
            raise ValueError("period: only steady-state alternatives have one")


def _problem(
    names: list[str], select: Select, columns: list[str] | None, confidence: float
) -> Problem:
    def place(column: str, field: str) -> int:
        if columns is None:
            raise ValueError(f"{field}: name the values of a row in the spec's columns")
        if column not in columns:
            raise ValueError(f"{field}: {column!r} is not one of the columns {columns}")
        return columns.index(column)

    constraints = []
    for index, each in enumerate(select.subject_to):
        sign, bound = (-1.0, each.at_least) if each.at_most is None else (1.0, each.at_most)
        column = place(each.column, f"select.subject_to[{index}].column")
        constraints.append(Criterion(column, sign, each.indifference or 0.0, sign * (bound or 0)))
    if select.column is not None:
        free = {place(select.column, "select.column")}
    else:
        free = set(range(len(columns or "1"))) - {each.column for each in constraints}
    if len(free) != 1:
        raise ValueError(f"select.column: say which of {columns} to compare")
    objective = Criterion(free.pop(), 1.0 if select.best == "min" else -1.0, select.indifference)
    places = {name: index for index, name in enumerate(names)}
    return Problem(
        places, objective, tuple(constraints), select.common_random_numbers, 1 - confidence
    )


def _check_budget(spec: SpecFields, k: int) -> None:
    if spec.sampling == "independent":
        spec.max_observations = spec.max_observations or limits.MAX_KEPT_OBSERVATIONS
        if spec.max_observations > limits.MAX_KEPT_OBSERVATIONS:
            raise ValueError(
                "max_observations: a selection keeps its replications, and takes at most "
                f"{limits.MAX_KEPT_OBSERVATIONS:,}"
            )
    if spec.max_observations is not None and spec.max_observations < 2 * k:
        raise ValueError(
            f"max_observations: it counts all {k:,} alternatives, so give at least {2 * k:,}"
        )
