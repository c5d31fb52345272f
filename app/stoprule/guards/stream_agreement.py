"""Waits while the streams disagree, in mean or in spread."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from stoprule.estimands.mean import Mean
from stoprule.estimands.mean_vector import MeanVector
from stoprule.guards.bounds import drift
from stoprule.guards.cycles import LEAST_A_STREAM
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import Finding, Wait
from stoprule.stats.cells import Cells, concatenate, evened
from stoprule.stats.series import Series
from stoprule.stats.skewness import squared_skewness_of_observations
from stoprule.stats.types import Array
from stoprule.stats.variance_parameter import initial_sequence

CHANCE = 1e-4
"""Of blocking streams that agree, at one checkpoint."""

_LEAST = 10  # the effective sample size of a stream that is tested, before skew
_SPREAD_RATIO = 2.0  # of variances; a smaller one is not worth a stop's wait


def check(evidence: Evidence) -> Iterator[Finding]:
    parts = [part for part in evidence.pool.parts if part.settled]
    if evidence.target.layout.period:
        parts = [part for part in parts if part.cycles >= LEAST_A_STREAM]
    if len(parts) < 2 or evidence.target.mixing:  # R-hat is this test, on all the draws
        return
    whole, steady = concatenate([part.judged for part in parts]), evidence.target.steady
    lengths = [len(part.judged.counts) for part in parts]
    sizes = np.array([float(part.judged.n) for part in parts])
    means, within = _centred(whole, lengths, sizes)
    odd, respect = (
        _odd_one(
            means, evened(within), sizes, steady, exact=not steady and evidence.target.width == 1
        ),
        "mean",
    )
    if odd is None and isinstance(evidence.target.estimand, Mean | MeanVector):
        odd, respect = _odd_spread(within, lengths, sizes, steady), "spread"
    if odd is not None:
        message = (
            f"The streams disagree beyond chance in their {respect}, {parts[odd].stream.name!r} "
            "most of all."
        )
        advice = "They may run different models, or be stuck in different states."
        bound = drift(evidence, by_stream=True) if respect == "mean" else None
        yield Wait("streams_disagree", message, bound=bound, advice=advice)


def _centred(whole: Cells, lengths: list[int], sizes: Array) -> tuple[Array, Cells]:
    """Each stream's means, and the cells less them."""
    means = np.add.reduceat(whole.sums, np.cumsum([0, *lengths[:-1]]), axis=1) / sizes
    return means, whole.moved(np.ones(1), -np.repeat(means, lengths, axis=1))


def _odd_spread(within: Cells, lengths: list[int], sizes: Array, steady: bool) -> int | None:
    """Levene's test: the same analysis, of squared deviations."""
    sums = np.maximum(within.squares, 0)
    squared = Cells(
        within.n, within.counts, sums, sums**2 / within.counts, within.shift, within.scale
    )
    variances, deviations = _centred(squared, lengths, sizes)
    odd = _odd_one(variances, evened(deviations), sizes, steady, exact=False)
    if odd is None:
        return None
    own = variances[:, odd]
    others = (variances @ sizes - own * sizes[odd]) / (within.n - sizes[odd])
    return (
        odd if (np.maximum(own, others) > _SPREAD_RATIO * np.minimum(own, others)).any() else None
    )


def _odd_one(means: Array, within: Cells, sizes: Array, steady: bool, *, exact: bool) -> int | None:
    """The farthest stream, if in any column the means are farther apart than chance allows.

    It is a one-way analysis of variance, with σ² estimated within the streams: from the squares of
    independent observations if those are `exact`, and else from the cells. Streams too short for
    their mean to be near normal are not tested.
    """
    n, cells = within.n, len(within.counts)
    freedom = cells * (1 - len(sizes) / n)
    if freedom < _LEAST:
        return None
    for level, residuals, squares in zip(means, within.sums, within.squares, strict=True):
        series = Series(n, within.counts, residuals, 1.0, None)
        single, lags = float(squares.sum()) / (n - len(sizes)), 1
        variance = single if exact else float(residuals.dot(residuals)) / (n - len(sizes))
        if steady and variance > 0:
            geyer, lags, _ = initial_sequence(series)
            variance = max(variance, geyer)
        autocorrelation_time = max(1.0, variance / single) if steady and single > 0 else 1.0
        skew = squared_skewness_of_observations(series) * max(1, lags)
        tested = sizes >= _LEAST * (autocorrelation_time + skew)
        if (between := int(tested.sum()) - 1) < 1:
            continue
        gaps = level - np.average(level[tested], weights=sizes[tested])
        terms = np.where(tested, sizes * gaps**2, 0.0)
        limit = special.fdtri(between, freedom / max(1, lags), 1 - CHANCE / len(means))
        if terms.sum() / between > limit * max(variance, 1e-24):
            return int(terms.argmax())
    return None
