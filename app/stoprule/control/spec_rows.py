"""What a spec says that rows hold: a clock, a period, weights and controls."""

from stoprule.control.spec_fields import SpecFields, WarmupTime, Weights
from stoprule.estimands.base import Estimand, Smooth
from stoprule.estimands.controlled import Controlled
from stoprule.estimands.layout import RowLayout
from stoprule.estimands.mean import Mean
from stoprule.estimands.quantile import Quantile
from stoprule.estimands.time_average import TimeAverage
from stoprule.estimands.weighted import Weighted, WeightedQuantile


def layout_of(spec: SpecFields) -> RowLayout:
    """Raises ValueError for fields that do not go together."""
    weights = Weights(column=spec.weights) if isinstance(spec.weights, str) else spec.weights
    warmup_time = spec.warmup.time if isinstance(spec.warmup, WarmupTime) else None
    if warmup_time is not None and spec.clock is None:
        raise ValueError("warmup: a time needs the spec's clock; or give a count of observations")
    if spec.period is not None and spec.sampling != "steady_state":
        raise ValueError("period: only a steady-state run has one")
    if spec.period is not None and spec.clock is None and not 1 <= spec.period <= 1e15:
        raise ValueError("period: with no clock it counts observations, from 1 to 1e15")
    if weights and spec.controls:
        raise ValueError("controls: they cannot be combined with weights")
    for key in ("clock", "weights"):
        if getattr(spec, key) is not None and spec.sampling == "regenerative":
            raise ValueError(f"{key}: regenerative cycles have none")
    layout = RowLayout(
        clock=_place(spec, "clock", spec.clock) if spec.clock else None,
        weights=_place(spec, "weights", weights.column) if weights else None,
        log_weights=bool(weights and weights.log),
        controls=tuple(_place(spec, "controls", name) for name in spec.controls or ()),
        period=spec.period,
        warmup_time=warmup_time,
        time_scale=spec.time_scale if spec.clock else None,
    )
    if len(set(layout.auxiliary)) < len(layout.auxiliary):
        raise ValueError("columns: the clock, the weights and each control need one of their own")
    if layout.auxiliary and len(layout.auxiliary) == len(spec.columns or ()):
        raise ValueError("columns: name one to estimate from, beside clock, weights and controls")
    return layout


def as_read(estimand: Estimand, spec: SpecFields) -> Estimand:
    """The estimand that says how many columns are read: under a clock, none is a duration."""
    estimand = estimand.under(spec.sampling)
    if spec.clock and isinstance(estimand, TimeAverage):
        return Weighted(type=estimand.type, inner=Mean(), by_time=True)
    return estimand


def with_weights_or_controls(estimand: Estimand, method: str, spec: SpecFields) -> Estimand:
    """What the rule estimates. Raises ValueError if the spec's rows do not allow it."""
    by_time = getattr(estimand, "time_weighted", False)
    if by_time and not spec.clock:
        raise ValueError("estimand.time_weighted: it needs the spec's clock")
    given = [key for key in ("period", "weights", "controls") if getattr(spec, key) is not None]
    for key in given + ["estimand.time_weighted"] * by_time:
        if method != "auto":
            raise ValueError(f"{key}: method {method} does not take it; use method auto")
        if not isinstance(estimand, Smooth | Quantile):
            raise ValueError(f"{key}: a {estimand.type} does not take it; make each a target")
    if spec.weights and (by_time or estimand.type == "time_average"):
        raise ValueError(f"weights: this {estimand.type} is weighted by time already")
    if spec.controls and isinstance(estimand, Quantile):
        raise ValueError("controls: a quantile does not take them")
    if (spec.weights or by_time) and isinstance(estimand, Quantile):
        return WeightedQuantile(type=estimand.type, inner=Mean(), by_time=by_time, p=estimand.p)
    if (spec.weights or by_time) and isinstance(estimand, Smooth):
        estimand = Weighted(type=estimand.type, inner=estimand, by_time=by_time)
    if spec.controls and isinstance(estimand, Smooth):
        return Controlled(type=estimand.type, inner=estimand, known=spec.controls)
    return estimand


def _place(spec: SpecFields, key: str, name: str) -> int:
    if spec.columns is None:
        raise ValueError(f"{key}: name the values of a row in the spec's columns")
    if name not in spec.columns:
        raise ValueError(f"{key}: {name!r} is not one of the columns {spec.columns}")
    return spec.columns.index(name)
