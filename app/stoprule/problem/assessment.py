"""What a rule answers at a checkpoint."""

from dataclasses import dataclass, field

from stoprule.stats.types import Array


@dataclass(frozen=True, slots=True)
class Hold:
    """A guard's reason to forbid a stop, however narrow the interval."""

    reason: str
    message: str
    needed: float | None = None
    """A forecast of the observations after the warm-up at which it lifts, if one can be made."""
    final: bool = False
    """No more data can lift it, and the session ends."""


@dataclass(slots=True)
class Assessment:
    """An estimate with its interval, in the data's units. The engine decides on the stop."""

    estimate: float | Array | None = None
    half_width: float | None = None
    """What is held against the precision: for an interval, the distance to its farther end."""
    ends: tuple[float, float] | tuple[Array, Array] | None = None
    """The interval, if it is not the estimate ± half_width."""
    region: tuple[Array, float] | None = None
    """Shape and radius of a confidence ellipsoid about the estimate."""
    standard_error: float | None = None
    """Of the estimate. Least risk needs it."""
    margin: float = 0.0
    """Added to the half-width, or for least risk to σ, in deciding whether to stop."""
    inflation: float = 1.0
    """The factor in half_width whose excess over 1 shrinks like 1/n; it sharpens the forecast."""
    rate: float = 0.5
    """The rest of half_width shrinks like n to the minus this power."""
    n_warmup: int | None = 0
    hold: Hold | None = None
    warnings: dict[str, str] = field(default_factory=dict)
    """Messages, by code."""
    diagnostics: dict[str, float | None] = field(default_factory=dict)


def too_few(n: int, needed: float) -> Hold:
    """The hold of a rule that has n observations past the warm-up and wants more."""
    message = f"Too few observations to trust an interval: {n:,} of at least {needed:,.0f}."
    return Hold("too_few_observations", message, needed)


NO_VARIATION = Hold(
    "no_variation",
    "No variation has been seen, so a constant cannot be told from a rare event yet to happen.",
)
NOT_SETTLED = Hold(
    "not_settled",
    "The run has not settled: it is still drifting, so it has no steady state to estimate yet.",
)
UNDEFINED = Hold(
    "estimate_undefined", "The estimate or its error is undefined at the current means."
)
