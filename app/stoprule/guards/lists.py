"""Which guards a rule has. Of several waits, `control.decision` says which is reported."""

from stoprule.guards import (
    constant,
    controls,
    cycles,
    drifting_stream,
    durations,
    effective_sample_size,
    heavy_tail,
    independence,
    least_run,
    linearity,
    long_memory,
    mixing,
    periodic,
    rounding,
    seed_reuse,
    skewness,
    slow_component,
    startup,
    stream_agreement,
    uneven_weights,
)
from stoprule.guards.evidence import Guard
from stoprule.guards.findings import Notice
from stoprule.stats.short_samples import as_series
from stoprule.stats.types import Array

BASIC: tuple[Guard, ...] = (
    seed_reuse.warn,
    independence.warn,
    drifting_stream.warn,
    drifting_stream.check,
    startup.check,
    mixing.check,
    stream_agreement.check,
    linearity.check,
    least_run.by_time_scale,
    durations.check,
    uneven_weights.warn,
    rounding.warn,
)
"""For every rule: the data must be what the spec says. A published rule has no others."""

RUN_LENGTH: tuple[Guard, ...] = (
    least_run.by_default,
    effective_sample_size.check,
    skewness.check,
    slow_component.check,
    long_memory.check,
    periodic.check,
)
"""The run must be long enough for each series that an estimate names."""

AUTO: tuple[Guard, ...] = (
    *BASIC,
    seed_reuse.check,
    constant.check,
    startup.remember,
    startup.suspect,
    *RUN_LENGTH,
    cycles.check,
    uneven_weights.check,
    controls.check,
)

AUTO_FOR_MEANS: tuple[Guard, ...] = (*AUTO, heavy_tail.check)
"""A quantile or a probability does not depend on how heavy the tail is."""


def of_short_samples(residuals: Array) -> list[Notice]:
    """For a selection or a search, whose rule sets its own sample sizes: see `residuals_of`."""
    if not len(residuals):
        return []
    series = as_series(residuals)
    return list(filter(None, (independence.notice(series), heavy_tail.notice(series))))
