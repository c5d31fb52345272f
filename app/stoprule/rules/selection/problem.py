"""What is to be chosen: the spec's `select`, and the same as a rule reads it."""

from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from stoprule.fields import Name, Number, Positive, SpecModel

MAX_ALTERNATIVES = 1000
MAX_CONSTRAINTS = 16


class Constraint(SpecModel):
    """A bound on the mean of a column."""

    column: Name
    at_most: Number | None = None
    at_least: Number | None = None
    indifference: Positive | None = None
    """A mean within this distance of the bound may be judged either way."""

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if (self.at_most is None) == (self.at_least is None):
            raise ValueError("give one of at_most and at_least")
        return self


class Select(SpecModel):
    """Which alternative is best."""

    best: Literal["min", "max"]
    """Whether the least mean is best, or the greatest."""
    indifference: Positive
    """An alternative whose mean is within this distance of the best will do."""
    column: Name | None = None
    """The column whose means are compared. By default, the only one with no constraint."""
    common_random_numbers: StrictBool = True
    """Whether replication i of every alternative uses the same seed."""
    subject_to: Annotated[list[Constraint], Field(max_length=MAX_CONSTRAINTS)] = Field(default=[])


@dataclass(frozen=True, slots=True)
class Criterion:
    """A column's mean, times `sign`: the less the better, and feasible up to `bound`."""

    column: int
    sign: float
    indifference: float
    bound: float = 0.0


@dataclass(frozen=True, slots=True)
class Problem:
    """A selection, resolved."""

    places: dict[str, int]
    """Each alternative's number, by name."""
    objective: Criterion
    constraints: tuple[Criterion, ...]
    paired: bool
    alpha: float

    @property
    def k(self) -> int:
        return len(self.places)

    @property
    def constrained(self) -> list[int]:
        return list(dict.fromkeys(each.column for each in self.constraints))

    @property
    def columns(self) -> list[int]:
        """The places in a row of the values that are read, the objective's first."""
        return list(dict.fromkeys(each.column for each in (self.objective, *self.constraints)))
