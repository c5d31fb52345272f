"""Warns of values that were written with too few digits for the interval."""

import math
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache

import numpy as np

from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Notice

_MOST_DIGITS = 13  # with more, a value is taken to have been written in full


def warn(evidence: Evidence) -> Iterator[Finding]:
    """Rounding to a step q can move a quantile by q/2. It moves a mean as far only if the values
    hardly vary: noise of standard deviation σ damps the bias by exp(-2π²σ²/q²)."""
    pool, kind = evidence.pool, evidence.target.estimand.type
    if evidence.half_width is None or evidence.target.width > 1 or pool.controls:
        return
    if kind not in ("mean", "time_average", "quantile"):
        return
    if (written := _written(pool.streams[0].first.sample().tobytes())) is None:
        return
    spreads = [math.sqrt(series.variance or 0.0) * series.unit for series in pool.series]
    spread = 0.0 if kind == "quantile" else min(spreads)
    step, digits = written
    if digits and (size := float(np.abs(evidence.value or 0.0)) + spread + evidence.half_width):
        step = max(step, 10.0 ** (Decimal(size).adjusted() + 1 - digits))
    noise = min(10.0, spread / step) ** 2 - 1 / 4  # rounding itself adds up to q²/4
    bias = step / 2 * math.exp(-2 * math.pi**2 * max(0.0, noise))
    if bias > evidence.half_width:
        message = (
            f"The values go in steps of {step:.3g}. If that is rounding, it could move the "
            f"estimate by up to {bias:.2g}, which is more than the interval allows for. "
            "Write more digits."
        )
        yield Notice(code="coarse_rounding", message=message)


@lru_cache(maxsize=256)
def _written(sample: bytes) -> tuple[float, int] | None:
    """The unit of the last decimal, or of a float32's last bit, if the values differ by it.

    With it come the most significant digits of any, since `%g` gives larger values larger steps.
    Whole numbers are taken to be exact, and so are halves, quarters and the like.
    """
    values = np.unique(np.frombuffer(sample)).tolist()
    places = most = 0
    for value in values:
        _, digits, exponent = Decimal(repr(value)).normalize().as_tuple()
        if len(digits) > _MOST_DIGITS:
            return (step, 0) if (step := _float32_step(values)) else None
        places, most = max(places, -int(exponent)), max(most, len(digits))
    steps = [int(Decimal(repr(value)).scaleb(places)) for value in values]
    on_grid = places and math.gcd(*(s - steps[0] for s in steps)) == 1
    return (10.0**-places, most) if on_grid else None


def _float32_step(values: list[float]) -> float | None:
    with np.errstate(over="ignore"):
        narrow = np.array(values, np.float32)
    step = float(np.spacing(abs(narrow).max()))
    return step if narrow.tolist() == values and np.diff(values).min(initial=1) == step else None
