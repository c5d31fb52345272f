"""The streams of a session, cut at their warm-ups and pooled into one sample."""

from dataclasses import dataclass, field

import numpy as np

from stoprule.problem.assessment import NOT_SETTLED, Assessment, Hold
from stoprule.problem.evidence import Evidence, Run
from stoprule.problem.goal import Goal
from stoprule.problem.streams import disagreement, without_twins
from stoprule.stats.cells import Cells, join
from stoprule.stats.series import Series
from stoprule.stats.types import Array
from stoprule.stats.warmup import transient

_LOST = 1e-12  # a variance this small beside the mean square is rounding error


@dataclass(frozen=True, slots=True)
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
        unit = float(abs(slopes).max())
        weights = slopes / unit if unit else slopes
        totals = cells.sums.sum(axis=1)
        residuals = weights @ (cells.sums - (totals / n)[:, None] * cells.counts)
        squares = cells.squares.sum(axis=1)
        spreads = squares - totals * totals / n
        lag_one = None
        if (scatter := self.scatter()) is None:
            spread = float(spreads[0])
        else:
            # Correlations are kept for the whole run only; spreads are those after the warm-up.
            whole = scatter[0].diagonal()
            scaled = weights * np.sqrt(np.maximum(spreads, 0) / np.where(whole > 0, whole, np.inf))
            spread = float(scaled @ scatter[0] @ scaled)
            if spread > 0:
                lag_one = float(scaled @ scatter[1] @ scaled) / spread
        known = n > 1 and spread > _LOST * float(weights**2 @ squares)
        variance = spread / (n - 1) if known else None
        return Series(n, cells.counts, residuals, unit, variance, lag_one, len(self.spans))

    def mark(self, assessment: Assessment) -> Assessment:
        """Add the pool's warm-up, warnings and hold, which outranks the rule's own."""
        assessment.n_warmup = self.n_warmup
        assessment.hold = self.hold or assessment.hold
        assessment.warnings |= self.warnings
        return assessment


def spans_of(runs: list[Run], goal: Goal) -> tuple[list[Span], bool]:
    """The spans that count, and whether the streams have settled.

    A stream that has not settled is left out, so that one that joined late or died early blocks
    nothing. If such streams hold most of the data, the second half of every stream is used.
    """
    paths = [(run, run.path.cells()) for run in runs if run.path.n]
    cuts = [transient(cells) if goal.find_warmup else 0 for _, cells in paths]
    drifting = sum(run.path.n for (run, _), cut in zip(paths, cuts, strict=True) if cut is None)
    settled = 2 * drifting <= sum(run.path.n for run, _ in paths)
    spans = []
    for (run, cells), cut in zip(paths, cuts, strict=True):
        if cut is None and settled:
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
    cells = join([span.cells for span in spans])
    n = cells.n
    pool = Pool(spans, cells, n, evidence.n - n, warnings=warnings)
    if not settled:
        pool.hold = NOT_SETTLED
    elif len(spans) > 1:
        pool.hold = disagreement({span.run.name: span.cells for span in spans}, cells, goal)
    for run in runs:
        if (period := run.opening.period()) is not None:
            warnings["repeated_values"] = (
                f"The observations start over after {period:,}: the random seed may be fixed. "
                "Give each replication its own seed, and open a new session."
            )
    return pool


def warming_up(evidence: Evidence) -> Assessment:
    """The answer while `pool_of` has none."""
    hold = Hold("warming_up", "No observation has come past the warm-up yet.")
    return Assessment(n_warmup=evidence.n, hold=hold)
