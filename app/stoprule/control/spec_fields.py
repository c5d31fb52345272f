"""The fields that a user writes in a spec. `spec.py` checks how they go together."""

import operator
from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, PlainSerializer, StrictBool, Tag

from stoprule import limits
from stoprule.estimands.base import Estimand
from stoprule.estimands.mean import Mean
from stoprule.estimands.precision import Precision
from stoprule.fields import Budget, Count, Name, Number, Positive, Sampling, SpecModel, Text
from stoprule.rules.base import Auto, Method
from stoprule.rules.registry import ESTIMANDS, METHODS
from stoprule.rules.selection.problem import MAX_ALTERNATIVES, Select


def _choice(models: Mapping[str, type[SpecModel]], tag: str) -> Any:
    """Any of the models, as its name or as an object."""
    union: Any = Annotated[reduce(operator.or_, models.values()), Field(discriminator=tag)]
    written: Any = Literal[tuple(sorted(models))] | union

    def expand(value: Any) -> Any:
        value = {tag: value} if isinstance(value, str) else value
        if not isinstance(value, SpecModel):
            chosen = value.get(tag) if isinstance(value, dict) else None
            if not isinstance(chosen, str) or chosen not in models:
                raise ValueError(
                    f"must be one of {', '.join(sorted(models))}, "
                    f"or an object with one of them as its {tag!r}"
                )
        return value

    def shorten(value: SpecModel) -> Any:
        return getattr(value, tag) if len(type(value).model_fields) == 1 else value

    return Annotated[
        union,
        BeforeValidator(expand, json_schema_input_type=written),
        PlainSerializer(shorten, return_type=written),
    ]


if TYPE_CHECKING:
    AnyEstimand = Estimand
    AnyMethod = Method
else:
    AnyEstimand = _choice(ESTIMANDS, "type")
    AnyMethod = _choice(METHODS, "name")

Names = Annotated[list[Name], Field(min_length=1, max_length=limits.MAX_COLUMNS)]
Alternatives = Annotated[list[Name], Field(min_length=2, max_length=MAX_ALTERNATIVES)]
Controls = Annotated[dict[Name, Number], Field(min_length=1, max_length=limits.MAX_JOINT_COLUMNS)]


class WarmupTime(SpecModel):
    """A warm-up by the clock."""

    time: Annotated[Number, Field(ge=0)]
    """Rows before the clock reads this are discarded. A clock that starts later than this, or
    below zero, counts from its first row."""


class Weights(SpecModel):
    """A column of weights, which need not sum to anything."""

    column: Name
    log: StrictBool = False
    """Whether it holds their natural logarithms."""


def _form(value: object) -> str:
    """Only the form that was written is complained of. Brackets keep it out of the message."""
    return "[object]" if isinstance(value, dict | SpecModel) else "[plain]"


AnyWarmup = Annotated[
    Annotated[Literal["auto"] | Count, Tag("[plain]")] | Annotated[WarmupTime, Tag("[object]")],
    Discriminator(_form),
]
AnyWeights = Annotated[
    Annotated[Name, Tag("[plain]")] | Annotated[Weights, Tag("[object]")], Discriminator(_form)
]


class Target(SpecModel):
    """One of several quantities. Its estimand, method and confidence default to the spec's."""

    name: Name | None = None
    """By default its column's name, or else its estimand's."""
    column: Name | Names | None = None
    """The column that it reads, or the columns if one observation of it is a row."""
    estimand: AnyEstimand = Field(default_factory=Mean)
    method: AnyMethod = Field(default_factory=Auto)
    precision: Precision | None = None
    """Without one the target is only monitored."""


class SpecFields(SpecModel):
    name: Text | None = None
    estimand: AnyEstimand = Field(default_factory=Mean)
    sampling: Sampling = "steady_state"
    method: AnyMethod = Field(default_factory=Auto)
    precision: Precision | None = None
    """Without a target in it the session only monitors."""
    warmup: AnyWarmup = "auto"
    """How many observations of each stream to discard, or with a clock how much time. `auto` cuts
    steady-state runs only."""
    time_scale: Positive | None = None
    """The slowest thing in the model: its longest autocorrelation time, regime or gap between rare
    events. It sets the least run, longer or shorter than the default."""
    min_observations: Count = 0
    max_observations: Budget | None = None
    tags: Annotated[dict[Name, Text], Field(max_length=limits.MAX_TAGS)] = Field(default={})
    columns: Names | None = None
    """The names of the values in a row. With a scalar estimand and no targets, each is a target."""
    clock: Name | None = None
    """The column that holds simulated time or a step number. `time_scale` and `period` are then in
    its units, and otherwise in observations."""
    period: Positive | None = None
    """The length of a cycle. The estimate is over whole cycles, and so is its error."""
    weights: AnyWeights | None = None
    """The column of importance weights. They are self-normalised."""
    controls: Controls | None = None
    """Columns whose means are known, each with its mean: control variates."""
    targets: Annotated[list[Target], Field(min_length=1, max_length=limits.MAX_TARGETS)] | None = (
        None
    )
    simultaneous: StrictBool = True
    """Whether the confidence holds for all targets together."""
    alternatives: Alternatives | None = None
    """The names of the systems to choose between."""
    select: Select | None = None
    """How to choose between the alternatives."""
