"""A spec's fields as keyword arguments, for editors and type checkers. The session validates them.

A dict that is held in a variable has the type of any dict, so each nested object also admits a
mapping. Its keys are completed, and a wrong one is refused only at run time.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, Protocol, SupportsFloat, TypedDict

Number = SupportsFloat
"""Python's or NumPy's. A count may be written as 1e6."""
Object = Mapping[str, object]


class Array(Protocol):
    """NumPy's, or what converts to one, such as the columns of a data frame."""

    def __array__(self) -> Any: ...


Names = Sequence[str] | Array
EstimandType = Literal[
    "circular_mean",
    "difference",
    "function",
    "mean",
    "mean_vector",
    "minimizer",
    "probability",
    "quantile",
    "ratio",
    "root",
    "time_average",
]


class Estimand(TypedDict, total=False):
    """Each type takes some of these."""

    type: EstimandType
    p: Number
    above: Number | None
    at_most: Number | None
    time_weighted: bool
    expression: str
    low: Number
    high: Number
    start: Number | Sequence[Number] | Array
    bounds: Sequence[object] | Array | None
    observes: str


class Precision(TypedDict, total=False):
    absolute: Number | None
    relative: Number | None
    confidence: Number
    error_weight: Number | None
    observation_cost: Number | None
    effective_n: Number | None
    threshold: Number | None
    indifference: Number | None


class Target(TypedDict, total=False):
    name: str | None
    column: str | Names | None
    estimand: EstimandType | Estimand | Object
    method: str | Object
    precision: Precision | Object | None


class WarmupTime(TypedDict):
    time: Number


class Weights(TypedDict, total=False):
    column: str
    log: bool


class Constraint(TypedDict, total=False):
    column: str
    at_most: Number | None
    at_least: Number | None
    indifference: Number | None


class Select(TypedDict, total=False):
    best: Literal["min", "max"]
    indifference: Number
    column: str | None
    common_random_numbers: bool
    subject_to: Sequence[Constraint | Object]


class CommonFields(TypedDict, total=False):
    """All but those of a selection."""

    name: str | None
    estimand: EstimandType | Estimand | Object
    sampling: Literal["steady_state", "independent", "regenerative"]
    method: str | Object
    precision: Precision | Object | None
    warmup: Literal["auto"] | Number | WarmupTime | Object
    time_scale: Number | None
    min_observations: Number
    max_observations: Number | None
    tags: Mapping[str, str]
    columns: Names | None
    clock: str | None
    period: Number | None
    weights: str | Weights | Object | None
    controls: Mapping[str, Number] | None
    targets: Sequence[Target] | Sequence[object] | None  # unlike dicts make a list of objects
    simultaneous: bool


class SpecFields(CommonFields, total=False):
    alternatives: Names | None
    select: Select | Object | None


class ReopenFields(TypedDict, total=False):
    precision: Precision | Object | None
    max_observations: Number | None
    targets: Mapping[str, Precision | Object]
    select: Select | Object | None
