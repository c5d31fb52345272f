"""What a session reports. Anything unknown is None, and no number is NaN or infinite."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from stoprule.guards.findings import Notice
from stoprule_client._shared import display

Point = float | list[float]
SessionState = Literal["running", "converged", "exhausted", "closed"]


class _JsonModel(BaseModel):
    def to_dict(self) -> dict[str, Any]:
        """Plain dicts, lists and numbers: the JSON that a server would send."""
        return self.model_dump(mode="json")


class Interval(_JsonModel):
    """A confidence interval; for a vector, one pair of ends for each coordinate."""

    lower: Point
    upper: Point
    half_width: float = Field(description="The distance that is held against the precision.")
    confidence: float


class Region(_JsonModel):
    """The set of x with (x - center)' shape^-1 (x - center) <= radius^2."""

    center: list[float]
    shape: list[list[float]]
    radius: float


class Summary(_JsonModel):
    """All accepted observations, warm-up included; one entry a column if the target reads rows."""

    mean: Point | None = None
    sd: Point | None = None
    min: Point | None = None
    max: Point | None = None


class Next(_JsonModel):
    """Where to sample next. Each row of the batch holds the values at `points`, in order."""

    iteration: int
    points: list[list[float]]
    replications: int = Field(description="A forecast of the rows that this iteration still needs.")


class BoundedMean(_JsonModel):
    """A mean that a selection judges by. Each end is one of the one-sided bounds that it uses."""

    estimate: float | None
    lower: float | None
    upper: float | None


class BoundedDifference(BoundedMean):
    """An alternative's mean less that of the leader at the time: in pairs, if they are paired."""

    against: str


class AlternativeStatus(_JsonModel):
    """One alternative. Its estimate and interval are those of the last round that ended."""

    name: str
    received: int = Field(description="Its observations so far, up to the first that is missing.")
    estimate: float | None
    interval: Interval | None = Field(description="These hold jointly, over all alternatives.")
    state: Literal["contending", "eliminated", "infeasible", "selected"]
    difference: BoundedDifference | None = Field(default=None, description="Null for the leader.")
    constraints: dict[str, BoundedMean] | None = Field(
        default=None, description="The mean of each column that has a constraint."
    )


class SimulationRequest(_JsonModel):
    """Observations to simulate: `count` of this alternative, numbered from `offset`."""

    alternative: str
    offset: int
    count: int


class Report(_JsonModel):
    """The fields that a session and each of its targets have in common."""

    decision: Literal["continue", "stop"]
    state: SessionState
    reason: str = Field(description="A stable code for the decision.")
    message: str
    received: int = Field(description="All accepted observations.")
    n: int = Field(description="Where the interval was last evaluated, or where the rule stopped.")
    n_warmup: int | None = Field(description="How many of those n the estimate leaves out.")
    n_remaining: int | None = Field(description="A forecast of the observations still to send.")
    estimate: Point | None
    interval: Interval | None
    target_half_width: float | None = Field(
        description="The half-width that meets the precision, at this estimate."
    )
    region: Region | None = Field(description="The confidence region of a `mean_vector`.")
    risk: float | None = Field(description="The estimated risk, if least risk was asked for.")
    conclusion: Literal["above", "below"] | None = Field(
        default=None, description="The side of the threshold, once that is known."
    )
    assumes: str | None = Field(
        default=None, description="At a stop: what this run could not have seen."
    )
    summary: Summary
    diagnostics: dict[str, float | None]
    warnings: list[Notice]

    def __str__(self) -> str:
        return display.text(self.model_dump())

    def _repr_html_(self) -> str:
        return display.html(self.model_dump())


class TargetStatus(Report):
    """One target. Its `decision` is `stop` while it is met, though another may not be."""

    name: str


class Status(Report):
    """A session. The estimate and what goes with it are those of the first target."""

    id: str | None = Field(default=None, description="Null where there is no server.")
    targets: list[TargetStatus]
    blocker: str | None = Field(description="The target that holds the stop back.")
    next: Next | None = Field(description="For a running `root` or `minimizer`.")
    duplicate: bool = Field(default=False, description="The batch had been counted before.")
    next_offset: int | None = Field(
        default=None, description="In the reply to a batch: where its stream now ends."
    )
    selected: str | None = Field(
        default=None, description="The chosen alternative; null until then, or if none is feasible."
    )
    alternatives: list[AlternativeStatus] | None = Field(
        default=None, description="With over 32, null in the reply to a batch in mid-round."
    )
    requests: list[SimulationRequest] | None = Field(
        default=None,
        description="What a selection's round still needs. With over 32 alternatives, the reply "
        "to a batch in mid-round gives the first 32.",
    )

    def to_frame(self) -> Any:
        """A data frame with a row for each target, coordinate or alternative. It needs pandas."""
        return display.frame(self.model_dump())

    def plot(self) -> Any:
        """A Plotly figure of the estimates and their intervals."""
        return display.plot(self.model_dump())


class Check(_JsonModel):
    """One target's interval at a past checkpoint."""

    n: int
    estimate: Point | None
    lower: Point | None
    upper: Point | None
    half_width: float | None
    target_half_width: float | None
    n_warmup: int | None
    reason: str


class StreamStatus(_JsonModel):
    """One stream, as one target sees it now."""

    name: str
    received: int = Field(description="The offset of the stream's next batch.")
    n_warmup: int | None = Field(description="How many of those the estimate leaves out.")
    mean: Point | None = Field(description="The level of its path after the warm-up.")
    half_width: float | None = Field(
        default=None, description="A rough error of that level, from this stream alone."
    )


class Path(BaseModel):
    """One stream in coarse steps: the level of its data over each stretch that ends at `n`."""

    stream: str
    n: list[int]
    mean: list[Point | None]
    n_warmup: int | None
