"""The intervals of `auto` for means, and the run that its guards ask for: see docs/auto.md."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from tests.support.worked.basics import Answer, cell_bounds, centred_sums, moment, student
from tests.support.worked.published import between_batches, even_split, hotelling


@dataclass
class Run:
    """The terms of the steady-state interval, for the sums of some cells about their mean."""

    n: int
    cells: int
    geyer: float
    overlapping: float
    sigma2: float
    effective_cells: float
    e: float
    b: float
    gamma: float
    k: float

    @classmethod
    def of(cls, values, kish=1.0):
        """Uneven durations leave a row's variance only Kish's share of its worth."""
        sums = centred_sums(values, cell_bounds(len(values)))
        return cls.of_cells(sums, len(values), kish * values.var(ddof=1))

    @classmethod
    def of_cells(cls, sums, n, variance):
        cells = len(sums)
        covariances = np.correlate(sums, sums, "full")[cells - 1 :] / n
        pairs = covariances[: cells // 4 * 2].reshape(-1, 2).sum(axis=1)
        geyer = 2 * np.minimum.accumulate(pairs).clip(0).sum() - covariances[0]

        def by_batches_of(size):
            return (np.convolve(sums, np.ones(size)) ** 2).sum() / size / n

        overlapping, batch = by_batches_of(max(1, round(cells / 64))), max(1, round(cells / 128))
        sigma2 = max(geyer, overlapping)
        return cls(
            n,
            cells,
            geyer,
            overlapping,
            sigma2,
            effective_cells=cells * min(1, covariances[0] / sigma2),
            e=n * min(1, variance / sigma2),
            b=cells / batch * by_batches_of(batch) / sigma2,
            gamma=moment(sums, 3),
            k=cells / moment(sums, 4),
        )

    @property
    def for_skew(self):
        return 50 * min(self.gamma**2, 3) / max(self.e, 100)

    @property
    def for_spikes(self):
        return 9 / self.k - max(0.9, 54 / self.cells)

    @property
    def for_slowness(self):
        return 0.1 * max(0, 128 / max(self.b, 70) - 1)

    def answer(self, estimate, confidence):
        error = math.sqrt(self.sigma2 / self.n)
        widening = 1 + max(self.for_skew, self.for_spikes) + self.for_slowness
        t = student(confidence, max(2, round(self.effective_cells / 2)))
        may_stop = self.n >= 4096 and min(self.spare_observations(), self.spare_batches()) >= 0
        return Answer(estimate, t * error * widening, None, may_stop, error, widening)

    def spare_observations(self, time_scale=100, streams=1):
        """E less its bar."""
        bar = 100 * _share(time_scale) + 20 * (streams - 1)
        return self.e - bar

    def spare_batches(self, time_scale=100):
        """B less its bar."""
        return self.b - _share(time_scale) * (70 + 50_000 / max(self.n, 4000))


def _share(time_scale):
    return np.clip(math.sqrt(time_scale / 100), 0.4, 1)


def steady(values, confidence, kish=1.0):
    return Run.of(values, kish).answer(values.mean(), confidence)


def shape(values):
    """γ² of single observations, and their kurtosis less 4.5, both from the cells."""
    sums = centred_sums(values, cell_bounds(len(values)))
    size = len(values) / len(sums)
    return size * moment(sums, 3) ** 2, size * (moment(sums, 4) - 4.5)


def least_independent(values):
    skew2, kurtosis = shape(values)
    return math.ceil(14 + 55 * min(math.sqrt(max(skew2, kurtosis / 2)), 7))


def independent(values, confidence, stops=True):
    n, skew2, least = len(values), shape(values)[0], least_independent(values)
    widening = 1 + (3 + 9 * skew2 if stops else 3 * skew2) / max(n, least)
    error = values.std(ddof=1) / math.sqrt(n)
    half_width = student(confidence, n - 1) * error * widening
    return Answer(values.mean(), half_width, None, n >= least, error, widening)


def curvature(smooth, rows, half_width, one_run):
    """1 + 3k², where g is k half-widths off its tangent at the ends of the interval."""
    columns, n = smooth.columns(rows), len(rows)
    bounds = cell_bounds(n)
    if one_run:
        bounds = bounds[even_split(len(bounds) - 1, 20)]
    sizes = np.diff(bounds)
    errors = centred_sums(columns, bounds) / np.sqrt(sizes * (n - sizes))[:, None]
    means, covariance = columns.mean(axis=0), errors.T @ errors
    gradient = smooth.gradient(*means)
    step = half_width * covariance @ gradient / (gradient @ covariance @ gradient)
    bend = (smooth.g(*means + step) + smooth.g(*means - step)) / 2 - smooth.g(*means)
    return 1 + 3 * (bend / half_width) ** 2


def vector(rows, confidence, stops, one_run):
    """Hotelling's region, widened as the mean's interval is along the axes or the columns."""
    n = len(rows)
    bounds, freedom = cell_bounds(n), n - 1
    covariance = between_batches(rows, bounds) if one_run else np.cov(rows.T)
    sds = np.sqrt(covariance.diagonal())
    variances, directions = np.linalg.eigh(covariance / np.outer(sds, sds))
    axes = directions / np.sqrt(variances) / sds[:, None]  # one a column
    if one_run:
        sums = centred_sums(rows @ axes, bounds).T
        windows = np.array([np.convolve(each, np.ones(4)) for each in sums])
        axes, freedom = axes @ np.linalg.eigh(windows @ windows.T)[1], (len(bounds) - 2) / 3
    rule = steady if one_run else partial(independent, stops=stops)
    on_axes, on_columns = (
        [rule(series, confidence) for series in each.T] for each in (rows @ axes, rows)
    )
    critical = max(
        np.mean([part.half_width / part.error for part in parts]) for parts in (on_axes, on_columns)
    )
    factor = max(1, critical / student(confidence, freedom))
    errors = factor * np.maximum([part.error for part in on_axes], 1 / math.sqrt(n))
    back = np.linalg.inv(axes)
    answer = hotelling(rows.mean(axis=0), back.T @ np.diag(errors**2) @ back, confidence, freedom)
    answer.may_stop = all(part.may_stop for part in on_axes + on_columns)
    return answer
