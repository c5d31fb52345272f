"""What a search keeps between batches."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from stoprule.rules.solving.search.linear_model import LinearModel
from stoprule.rules.solving.search.stored_fields import StoredFields
from stoprule.stats.slope import Mask
from stoprule.stats.types import Array, State

KEPT_STEPS = 24  # steps lengthen, so older ones hold few rows; more would only enlarge the state


@dataclass(kw_only=True)
class BracketingState(StoredFields):
    """The probe that is being sampled, or else the last one."""

    stored_as: ClassVar = {"max_spacing": "ceiling", "total_rows": "spent", "noisy": "blurred"}

    centre: Array
    spacing: Array
    max_spacing: Array
    rows: int
    """That the probe takes."""
    probes: int = 0
    total_rows: int = 0
    """These two count from the start of the current bracketing."""
    noisy: bool = False
    """Whether the last probe's slope could not be told from the noise."""
    groups: State = field(default_factory=dict)
    """The probe's rows so far, as `GroupMeans` keeps them."""


@dataclass(frozen=True)
class StepSampleSize(StoredFields):
    """A step takes from `least` to `most` rows, until its standard error is below `error`."""

    least: int
    most: int
    error: float = 0.0


@dataclass(frozen=True)
class Steps(StoredFields):
    """The latest steps, one to a row of each array: where h was sampled, and its moments there."""

    retired: ClassVar = ("lag",)

    point: Array
    spacing: Array
    count: Array
    mean: Array
    factor: Array
    """L, for a covariance of L L'."""
    skew: Array

    def followed_by(self, step: "Steps") -> "Steps":
        columns = zip(vars(self).values(), vars(step).values(), strict=True)
        return Steps(*(np.concatenate(pair)[-KEPT_STEPS:] for pair in columns))

    def where(self, chosen: Mask) -> "Steps":
        return Steps(*(column[chosen] for column in vars(self).values()))


@dataclass(frozen=True)
class Average(StoredFields):
    """The solution, from the steps that were worth averaging."""

    stored_as: ClassVar = {"noiseless": "quiet"}
    retired: ClassVar = ("correlation",)

    estimate: Array
    half_widths: Array
    errors: Array
    """Standard errors, from the noise alone."""
    rows: int
    rows_needed: float
    """Before the noise is known well enough for a stop."""
    bracketed: Array
    """1 where the width is that of the probe's bracket, which only a narrower probe can reduce."""
    noiseless: bool


@dataclass(kw_only=True)
class SolverState(StoredFields):
    """One search, from its start to its stop."""

    stored_as: ClassVar = {
        "failure": "ending",
        "bracketing": "survey",
        "event_size": "grain",
        "sd": "spread",
        "average": "pooled",
        "least_rows": "least",
        "next_probe_at": "survey_at",
        "overshoots": "setbacks",
    }
    nested: ClassVar = {
        "bracketing": BracketingState,
        "model": LinearModel,
        "size": StepSampleSize,
        "steps": Steps,
        "average": Average,
    }

    iteration: int = 0
    failure: str | None = None
    """The reason for which the search gave up."""
    bracketing: BracketingState
    event_size: Array
    """Of a rare event in each output, as `allow_for_rare_events` keeps it."""
    model: LinearModel | None = None
    point: Array
    """The iterate."""
    spacing: Array
    """Of a step's central difference."""
    size: StepSampleSize | None = None
    """Of the step that is being sampled; None while bracketing."""
    sample: State = field(default_factory=dict)
    """That step's rows so far, as `SequentialMoments` keeps them."""
    sd: float = 0.0
    """Of h in the last step."""
    steps: Steps | None = None
    average: Average | None = None
    rows: int = 0
    """Of all steps."""
    least_rows: int
    """Of a step, to keep the iterate within the probe's span."""
    next_probe_at: int = 0
    """The value of `rows` at which the slope is estimated again."""
    overshoots: int = 0
    """Steps from far off that ended no nearer."""
    first_rows: Array | None = None
    """Of the current iteration."""
    residuals: Array = field(default_factory=lambda: np.empty((0, 2)))
    """Of the latest iterations' first rows, for the guards."""
    correlation: float = 0.0
    """Of successive rows there; 0 unless it is significant."""
    warnings: dict[str, str] = field(default_factory=dict)

    def dump(self) -> State:
        stored = super().dump()
        stored["steps"] = stored["steps"] or {}
        return stored
