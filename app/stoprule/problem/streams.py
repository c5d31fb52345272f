"""Checks across streams: copies of one another, and streams that disagree."""

import numpy as np
from scipy import special

from stoprule.problem.assessment import Hold
from stoprule.problem.evidence import Run
from stoprule.problem.goal import Goal
from stoprule.stats.cells import Cells, cell_width, evened
from stoprule.stats.opening import is_telling
from stoprule.stats.series import Series
from stoprule.stats.variance import initial_sequence, skewness

_CHANCE = 1e-4  # of blocking streams that agree, at one checkpoint
_LEAST = 10  # independent observations' worth in a stream that is tested, before skew


def without_twins(runs: list[Run]) -> tuple[list[Run], dict[str, str]]:
    """The runs less each one that a longer run repeats, and a warning if there was any."""
    if len(runs) < 2:
        return runs, {}
    kept: list[Run] = []
    warnings = {}
    for run in sorted(runs, key=lambda run: run.opening.values.tobytes()):
        if kept and _are_twins(kept[-1], run):
            warnings["identical_streams"] = (
                f"Streams {kept[-1].name!r} and {run.name!r} send the same values, so they share "
                "a random seed. Copies are counted once: give each stream its own seed."
            )
            run = max(kept.pop(), run, key=lambda twin: twin.received)
        kept.append(run)
    return sorted(kept, key=lambda run: run.name), warnings


def _are_twins(one: Run, other: Run) -> bool:
    common = min(len(one.opening.values), len(other.opening.values))
    opening = one.opening.values[:common]
    if not common or opening.tobytes() != other.opening.values[:common].tobytes():
        return False
    # A shared start may be no more than shared initial conditions: the rest must match too.
    width = cell_width(max(one.path.n, other.path.n))
    shared = min(one.path.n, other.path.n) // width
    paths = [run.path.cells().regrouped(width) for run in (one, other)]
    scale = np.maximum(paths[0].scale, paths[1].scale)
    first, second = (path.sums[:, :shared] * (path.scale / scale)[:, None] for path in paths)
    same = np.allclose(first, second, rtol=0, atol=1e-9 * width)
    return same and (is_telling(opening) or is_telling(first.sum(axis=0).round(6)))


def disagreement(streams: dict[str, Cells], whole: Cells, goal: Goal) -> Hold | None:
    """A hold if, in any column, the streams' means are farther apart than chance allows.

    It is a one-way analysis of variance, with σ² estimated within the streams. Streams too short
    for their mean to be near normal are not tested. `whole` is their cells, concatenated.
    """
    lengths = [len(cells.counts) for cells in streams.values()]
    sizes = np.array([float(cells.n) for cells in streams.values()])
    means = np.add.reduceat(whole.sums, np.cumsum([0, *lengths[:-1]]), axis=1).T / sizes[:, None]
    within = evened(whole.moved(np.ones(1), -np.repeat(means.T, lengths, axis=1)))
    freedom = len(within.counts) * (1 - len(streams) / whole.n)
    if freedom < _LEAST:
        return None
    for column, residuals in enumerate(within.sums):
        series = Series(whole.n, within.counts, residuals, 1.0, None)
        single = float(within.squares[column].sum()) / (whole.n - len(streams))
        variance, lags, memory = single, 1, 1.0
        if goal.sampling == "steady_state" and single > 0:
            variance, lags, covariances = initial_sequence(series)
            variance = max(variance, covariances[0])
            memory = max(1.0, variance / single)
        skew = skewness(series) ** 2 * whole.n / len(residuals) * max(1, lags)
        tested = sizes >= _LEAST * (memory + skew)
        if tested.sum() < 2:
            continue
        gaps = means[:, column] - np.average(means[tested, column], weights=sizes[tested])
        terms = np.where(tested, sizes * gaps**2, 0.0)
        between = int(tested.sum()) - 1
        chance = _CHANCE / len(means[0])
        limit = special.fdtri(between, freedom / max(1, lags), 1 - chance)
        if terms.sum() / between > limit * max(variance, 1e-24):
            name = list(streams)[int(terms.argmax())]
            return Hold(
                "streams_disagree",
                f"The streams disagree beyond chance, {name!r} most of all. They may run "
                "different models, or be stuck in different states.",
            )
    return None
