"""How precise an answer must be."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from stoprule.fields import Number, Positive, SpecModel


class Precision(SpecModel):
    """When to stop: at a half-width, an effective sample size, least risk, or a decision."""

    absolute: Positive | None = None
    """The largest distance from the estimate to either end of the interval."""
    relative: Positive | None = None
    """The same, as a fraction of the estimate. With `absolute` too, either is enough."""
    confidence: Annotated[float, Field(strict=True, ge=0.01, le=1 - 1e-9)] = 0.95
    error_weight: Positive | None = None
    """A in the risk A × squared error + c × observations."""
    observation_cost: Positive | None = None
    """c in that risk."""
    effective_n: Positive | None = None
    """Stop at this effective sample size. With a bound on the half-width, both must be met."""
    threshold: Number | None = None
    """Stop once it is known on which side of this the estimand lies."""
    indifference: Positive | None = None
    """Within this distance of the threshold, either answer will do."""

    @model_validator(mode="before")
    @classmethod
    def _no_bare_number(cls, given: object) -> object:
        if isinstance(given, str) or hasattr(given, "__float__"):
            raise ValueError('say which kind, as {"relative": 0.1} for 10% or {"absolute": 0.1}')
        return given

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.error_weight is None) != (self.observation_cost is None):
            raise ValueError("least risk needs both error_weight and observation_cost")
        if self.weighs_risk and self.bounds_width:
            raise ValueError(
                "give absolute or relative, or else error_weight and observation_cost, not both"
            )
        if self.weighs_risk and self.effective_n is not None:
            raise ValueError("give effective_n, or else error_weight and observation_cost")
        if self.threshold is None and self.indifference is not None:
            raise ValueError("indifference needs a threshold")
        if self.threshold is not None and (
            self.bounds_width or self.weighs_risk or self.effective_n
        ):
            raise ValueError("a threshold goes with indifference and confidence alone")
        return self

    @property
    def bounds_width(self) -> bool:
        return self.absolute is not None or self.relative is not None

    @property
    def weighs_risk(self) -> bool:
        return self.error_weight is not None

    @property
    def stops(self) -> bool:
        """False if the target is only monitored."""
        others = self.effective_n, self.threshold
        return self.bounds_width or self.weighs_risk or others != (None, None)

    def tolerance(self, magnitude: float) -> float | None:
        """The half-width that is small enough for an estimate of this size."""
        if not self.bounds_width:
            return None
        return max(self.absolute or 0.0, (self.relative or 0.0) * magnitude)
