"""The streams of a session, cut at their warm-ups and pooled into one sample."""

from dataclasses import dataclass, field

import numpy as np

from stoprule.problem.assessment import NOT_SETTLED, Assessment, Hold
from stoprule.problem.evidence import Evidence, Run
from stoprule.problem.goal import Goal
from stoprule.problem.streams import disagreement, without_twins
from stoprule.stats.cells import Cells, concatenate, evened
from stoprule.stats.series import Series
from stoprule.stats.types import Array
from stoprule.stats.warmup import LEAST, transient

REPEATED = "repeated_values"

_LOST = 1e-12  # a variance this small beside the mean square is rounding error


@dataclass(slots=True)
class Span:
    """The part of a stream that counts: from offset `start` to its end."""

    run: Run
    start: int
    cells: Cells


@dataclass(slots=True)
class Pool:
    """The spans end to end. Streams are independent, so the seams add no correlation."""

    spans: list[Span]
    cells: Cells
    n: int
    n_warmup: int
    independent: bool
    hold: Hold | None = None
    warnings: dict[str, str] = field(default_factory=dict)

    def scatter(self) -> tuple[Array, Array] | None:
        """Sums of products of deviations at lags 0 and 1, in the cells' scale, warm-up included.

        None for one steady-state column, whose path does not keep them.
        """
        if len(self.spans) == 1:
            return self.spans[0].run.path.scatter()
        cells = self.cells
        same, lagged = np.zeros((2, len(cells.scale), len(cells.scale)))
        centre = cells.sums.sum(axis=1) / self.n
        for span in self.spans:
            if (own := span.run.path.scatter()) is None:
                return None
            part, n = span.cells, span.cells.n
            factor = part.scale / cells.scale
            gap = (part.shift - cells.shift) / cells.scale + factor * part.sums.sum(axis=1) / n
            between = np.outer(gap - centre, gap - centre)
            same += own[0] * np.outer(factor, factor) + n * between
            lagged += own[1] * np.outer(factor, factor) + (n - 1) * between
        return same, lagged

    def series(self, slopes: Array) -> Series:
        """The process Σ slope × z over the columns: see `Smooth.slopes`."""
        cells, n = self.cells, self.n
        unit = max(map(abs, slopes.tolist()))
        scatter = self.scatter()
        lag_one = None
        if len(slopes) == 1:
            sums = cells.sums[0] if slopes[0] >= 0 else -cells.sums[0]
            total, square = float(np.add.reduce(sums)), float(np.add.reduce(cells.squares[0]))
            residuals, spread = sums - total / n * cells.counts, square - total * total / n
            if scatter is not None and spread > _LOST * square:
                lag_one = float(scatter[1][0, 0]) / spread
        else:
            assert scatter is not None
            weights = slopes / unit if unit else slopes
            totals, squares = cells.sums.sum(axis=1), cells.squares.sum(axis=1)
            residuals = weights @ (cells.sums - (totals / n)[:, None] * cells.counts)
            # Correlations are kept for the whole run only; spreads are those after the warm-up.
            spreads, whole = np.maximum(squares - totals * totals / n, 0), scatter[0].diagonal()
            scaled = weights * np.sqrt(spreads / np.where(whole > 0, whole, np.inf))
            spread, square = float(scaled @ scatter[0] @ scaled), float(weights**2 @ squares)
            if spread > _LOST * square:
                lag_one = float(scaled @ scatter[1] @ scaled) / spread
        variance = spread / (n - 1) if n > 1 and spread > _LOST * square else None
        if variance is None and self.independent and len(residuals) > 1:
            # Columns that nearly cancel lose it in their products, but not in the cells' sums.
            spread = float(residuals**2 @ (1 / cells.counts)) / (len(residuals) - 1)
            variance = spread if spread > _LOST**2 else None
        return Series(n, cells.counts, residuals, unit, variance, lag_one, len(self.spans))

    def mark(self, assessment: Assessment) -> Assessment:
        """Add the pool's warm-up, warnings and hold, which outranks the rule's own."""
        assessment.n_warmup = self.n_warmup
        assessment.hold = self.hold or assessment.hold
        assessment.warnings |= self.warnings
        return assessment


def spans_of(runs: list[Run], goal: Goal) -> tuple[list[Span], bool]:
    """The spans that count, and whether the streams have settled.

    A stream that has not settled, or is too short to tell, is left out, so that one that joined
    late or died early blocks nothing. If drifting streams hold most of the data, the second half
    of each is used; if short ones do, they are used whole.
    """
    paths = [(run, run.path.cells()) for run in runs if run.path.n]
    if not goal.find_warmup:
        return [Span(run, run.received - cells.n, cells) for run, cells in paths], True
    cuts = [transient(goal.estimand.tracked(cells)) for _, cells in paths]
    total = short = drifting = 0
    for (_, cells), cut in zip(paths, cuts, strict=True):
        total += cells.n
        short += cells.n * (cells.n < LEAST)
        drifting += cells.n * (cut is None)
    settled, grown = 2 * drifting <= total, 2 * (short + drifting) <= total
    spans = []
    for (run, cells), cut in zip(paths, cuts, strict=True):
        if (cut is None and settled) or (cells.n < LEAST and grown):
            continue
        kept = cells.after(len(cells.counts) // 2 if cut is None else cut)
        spans.append(Span(run, run.received - kept.n, kept))
    return spans, settled


def pool_of(evidence: Evidence, goal: Goal) -> Pool | None:
    """The evidence as one sample; None while nothing has come past a fixed warm-up."""
    runs, warnings = without_twins(evidence.runs)
    spans, settled = spans_of(runs, goal)
    if not spans:
        return None
    cells, hold = spans[0].cells, None if settled else NOT_SETTLED
    if len(spans) > 1:
        whole = concatenate([span.cells for span in spans])
        cells = evened(whole)
        hold = hold or disagreement({span.run.name: span.cells for span in spans}, whole, goal)
    independent = goal.sampling != "steady_state"
    pool = Pool(spans, cells, cells.n, evidence.n - cells.n, independent, hold, warnings)
    for run in runs:
        if (period := run.opening.period()) is not None:
            warnings[REPEATED] = (
                f"The observations start over after {period:,}: the random seed may be fixed. "
                "Give each replication its own seed, and open a new session."
            )
    return pool


def warming_up(evidence: Evidence) -> Assessment:
    """The answer while `pool_of` has none."""
    hold = Hold("warming_up", "No observation has come past the warm-up yet.")
    return Assessment(n_warmup=evidence.n, hold=hold)
