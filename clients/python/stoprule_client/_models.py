"""The server's replies as objects. A field that a newer server adds becomes an attribute too."""

import copy
import inspect
from typing import Any, ClassVar, Literal

from stoprule_client import _display

Point = float | list[float]


class JsonObject:
    """A JSON object whose keys are attributes. A declared field that it lacks is None."""

    _nested: ClassVar[dict[str, type["JsonObject"]]] = {}
    _declared: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        cls._declared += tuple(name for name in inspect.get_annotations(cls) if name[0] != "_")

    def __init__(self, data: dict[str, Any]) -> None:
        fields = dict.fromkeys(self._declared) | data
        for name, model in self._nested.items():
            if isinstance(value := fields[name], list):
                fields[name] = [model(item) for item in value]
            elif value is not None:
                fields[name] = model(value)
        vars(self).update(fields, _data=data)

    def to_dict(self) -> dict[str, Any]:
        """The object as the server sent it."""
        data: dict[str, Any] = vars(self)["_data"]
        return copy.deepcopy(data)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __repr__(self) -> str:
        fields = (f"{name}={getattr(self, name)!r}" for name in vars(self)["_data"])
        return f"{type(self).__name__}({', '.join(fields)})"


class Interval(JsonObject):
    """A confidence interval; for a vector, one pair of ends for each coordinate."""

    lower: Point
    upper: Point
    half_width: float
    confidence: float


class Region(JsonObject):
    """The set of x with (x - center)' shape^-1 (x - center) <= radius^2."""

    center: list[float]
    shape: list[list[float]]
    radius: float


class Summary(JsonObject):
    """All accepted observations, warm-up included."""

    mean: Point | None
    sd: Point | None
    min: Point | None
    max: Point | None


class Notice(JsonObject):
    """A warning: a stable code, and what to do about it."""

    code: str
    message: str


class Next(JsonObject):
    """Where a `root` or `minimizer` is to be sampled next."""

    iteration: int
    points: list[list[float]]
    replications: int


class BoundedMean(JsonObject):
    """A mean that a selection judges by, with its bounds."""

    estimate: float | None
    lower: float | None
    upper: float | None


class BoundedDifference(BoundedMean):
    """An alternative's mean less that of the leader at the time."""

    against: str


class AlternativeStatus(JsonObject):
    """One of the systems that a selection chooses between."""

    name: str
    received: int
    estimate: float | None
    interval: Interval | None
    state: Literal["contending", "eliminated", "infeasible", "selected"]
    difference: BoundedDifference | None
    constraints: dict[str, BoundedMean] | None

    _nested: ClassVar[dict[str, type[JsonObject]]] = {
        "interval": Interval,
        "difference": BoundedDifference,
    }

    def __init__(self, data: dict[str, Any]) -> None:
        super().__init__(data)
        if found := data.get("constraints"):
            vars(self)["constraints"] = {name: BoundedMean(each) for name, each in found.items()}


class SimulationRequest(JsonObject):
    """What a selection wants next: `count` observations of an alternative, from `offset` on."""

    alternative: str
    offset: int
    count: int


class Report(JsonObject):
    """The fields that a session and each of its targets have in common."""

    decision: Literal["continue", "stop"]
    state: Literal["running", "converged", "exhausted", "closed"]
    reason: str
    message: str
    received: int
    n: int
    n_warmup: int | None
    n_remaining: int | None
    estimate: Point | None
    interval: Interval | None
    target_half_width: float | None
    region: Region | None
    risk: float | None
    conclusion: Literal["above", "below"] | None
    assumes: str | None
    summary: Summary
    diagnostics: dict[str, float | None]
    warnings: list[Notice]

    _nested: ClassVar[dict[str, type[JsonObject]]] = {
        "interval": Interval,
        "region": Region,
        "summary": Summary,
        "warnings": Notice,
    }

    def __str__(self) -> str:
        return _display.text(vars(self)["_data"])

    def _repr_html_(self) -> str:
        return _display.html(vars(self)["_data"])


class TargetStatus(Report):
    """One target. Its `decision` is `stop` while it is met, though another may not be."""

    name: str


class Status(Report):
    """A session. It has the fields of the server's JSON as attributes, a newer server's included.

    The reply to a batch leaves out `name` and the fields that follow it. It prints as a few lines,
    and a notebook shows a table.
    """

    id: str
    targets: list[TargetStatus]
    blocker: str | None
    next: Next | None
    selected: str | None
    alternatives: list[AlternativeStatus] | None
    requests: list[SimulationRequest] | None
    duplicate: bool
    next_offset: int | None
    name: str | None
    tags: dict[str, str] | None
    spec: dict[str, Any] | None
    created_at: str | None
    updated_at: str | None
    seconds_remaining: float | None

    _nested: ClassVar[dict[str, type[JsonObject]]] = {
        **Report._nested,
        "targets": TargetStatus,
        "next": Next,
        "alternatives": AlternativeStatus,
        "requests": SimulationRequest,
    }

    def to_frame(self) -> Any:
        """A data frame with a row for each target, coordinate or alternative. It needs pandas.

        Its columns are `estimate`, `lower`, `upper`, `half_width`, `confidence`, `n`, `n_warmup`,
        `state`, `reason` and the diagnostics.
        """
        return _display.frame(vars(self)["_data"])

    def plot(self) -> Any:
        """A figure of the estimates and their intervals. It needs Plotly, which `stoprule` has."""
        return _display.plot(vars(self)["_data"])


class Check(JsonObject):
    """One target's interval at a past checkpoint."""

    n: int
    estimate: Point | None
    lower: Point | None
    upper: Point | None
    half_width: float | None
    target_half_width: float | None
    n_warmup: int | None
    reason: str


class StreamStatus(JsonObject):
    """One stream, as one target sees it now."""

    name: str
    received: int
    n_warmup: int | None
    mean: Point | None
    half_width: float | None
