"""The papers' intervals for means, at any count: a batch is a whole number of cells."""

import math
from itertools import pairwise

import numpy as np
from scipy import optimize, stats

from tests.support.worked.basics import Answer, cell_bounds, cell_width, student

# Of the maximum's term, for Brownian motion that is seen at the bounds of so many cells.
PEAK_CELLS = np.array([4, 5, 6, 8, 11, 16, 23, 32, 45, 64])
PEAK_MEAN = [1.1214, 1.2402, 1.3457, 1.4974, 1.6752, 1.8522, 2.0091, 2.1379, 2.2564, 2.3629]
PEAK_FREEDOM = [1.061, 1.152, 1.238, 1.378, 1.549, 1.732, 1.901, 2.043, 2.175, 2.299]


def interval(values, variance, critical):
    error = math.sqrt(variance / len(values))
    return Answer(values.mean(), critical * error, error=error)


def chow_robbins(values, confidence):
    return interval(values, values.var(ddof=1), student(confidence, len(values) - 1))


def even_split(count, parts):
    """The bounds of so many parts, each rounded to the nearest whole number."""
    return np.floor(np.arange(parts + 1) * count / parts + 0.5).astype(int)


def fixed_batches(n, batches):
    """For each batch, the bounds of its cells."""
    bounds = cell_bounds(n)
    return [bounds[a : b + 1] for a, b in pairwise(even_split(len(bounds) - 1, batches))]


def between_batches(values, bounds):
    """Σ b (batch mean − mean)² / (m − 1); for rows, the matrix."""
    gaps = [
        math.sqrt(b - a) * (values[a:b].mean(axis=0) - values.mean(axis=0))
        for a, b in pairwise(bounds)
    ]
    return sum(np.multiply.outer(gap, gap) for gap in gaps) / (len(gaps) - 1)


def bridge(values, bounds):
    """A batch's partial sums about its own mean at the bounds of its cells, and their times."""
    batch, times = values[bounds[0] : bounds[-1]], bounds - bounds[0]
    return np.append(0, np.cumsum(batch - batch.mean()))[times], times


def batch_means(values, batches=20):
    """σ̂² and its degrees of freedom, as for the two that follow."""
    starts = [bounds[0] for bounds in fixed_batches(len(values), batches)]
    return between_batches(values, [*starts, len(values)]), batches - 1


def sts_area(values, batches=20):
    terms = []
    for bounds in fixed_batches(len(values), batches):
        heights, times = bridge(values, bounds)
        cubes = times[-1] ** 3 - (np.diff(times) ** 3).sum()
        terms.append(12 * np.trapezoid(heights, times) ** 2 / cubes)
    return np.mean(terms), batches


def sts_maximum(values, batches=10):
    terms, cells = [], []
    for bounds in fixed_batches(len(values), batches):
        heights, times = bridge(values, bounds)
        at, b = 1 + heights[1:-1].argmax(), times[-1]
        terms.append(heights[at] ** 2 * b / (times[at] * (b - times[at])))
        cells.append(len(bounds) - 1)
    mean, freedom = (
        np.interp(-(np.array(cells) ** -0.5), -(PEAK_CELLS**-0.5), table).sum()
        for table in (PEAK_MEAN, PEAK_FREEDOM)
    )
    return sum(terms) / mean, freedom


def growing_size(n):
    """About n^0.6, rounded to a power of two."""
    return 2 ** round(0.6 * math.log2(n))


def consistent_batch_means(values, confidence):
    bounds = cell_bounds(len(values), growing_size(len(values)))
    return interval(values, between_batches(values, bounds), student(confidence, len(bounds) - 2))


def overlapping_batch_means(values, confidence):
    """Each batch shares three quarters of itself with the next."""
    n, size = len(values), growing_size(len(values))
    starts = range(0, math.ceil(n / cell_width(n)) * cell_width(n) - size + 1, size // 4)
    batches = [values[start : start + size] for start in starts]
    centre = np.concatenate(batches).mean()
    variance = np.mean([len(batch) * (batch.mean() - centre) ** 2 for batch in batches])
    freedom = (len(batches) - 1) / (1 + 2 * (0.75**2 + 0.5**2 + 0.25**2))
    return interval(values, variance, student(confidence, freedom))


def jackknife(smooth, rows, confidence, steady):
    """Leaves out a batch of one run, and else a cell. Unequal groups are weighted by their size."""
    columns, n = smooth.columns(rows), len(rows)
    bounds = cell_bounds(n, growing_size(n) if steady else None)
    sizes, total = np.diff(bounds), columns.sum(axis=0)
    without = (total - np.add.reduceat(columns, bounds[:-1])) / (n - sizes)[:, None]
    pseudo = n / sizes * smooth.g(*total / n) - (n / sizes - 1) * smooth.g(*without.T)
    estimate = np.average(pseudo, weights=sizes)
    error = math.sqrt(np.mean((pseudo - estimate) ** 2 / (n / sizes - 1)))
    return Answer(estimate, student(confidence, len(sizes) - 1) * error, error=error)


def hotelling(centre, covariance, confidence, freedom):
    """Half the d-th root of the region's volume, from the covariance of the estimate."""
    d = len(centre)
    squared = d * freedom / (freedom - d + 1) * stats.f.ppf(confidence, d, freedom - d + 1)
    ball = math.pi ** (d / 2) / math.gamma(d / 2 + 1)
    volume = ball * math.sqrt(np.linalg.det(squared * covariance))
    reach = np.sqrt(squared * covariance.diagonal())
    return Answer(centre, volume ** (1 / d) / 2, (centre - reach, centre + reach))


def ellipsoid(rows, confidence, steady):
    n = len(rows)
    if not steady:
        return hotelling(rows.mean(axis=0), np.cov(rows.T) / n, confidence, n - 1)
    bounds = cell_bounds(n, growing_size(n))
    covariance = between_batches(rows, bounds) / n
    return hotelling(rows.mean(axis=0), covariance, confidence, len(bounds) - 2)


def confidence_sequence(values, confidence, bounds):
    """Where a mixture over 64 bets λ of exp(λS − ψ(λ)V) reaches 2/α."""
    (least, greatest), steps = bounds, np.arange(64)
    bets, weights = 1 / (1 + 2 ** (steps / 2) / 4), 1 / (1 + (steps / 16) ** 4)
    scatter = len(values) * values.var() / (greatest - least) ** 2
    v = 1 / 4 + scatter + min(scatter, 1) + math.log(max(scatter, 1))
    psi = -np.log(1 - bets) - bets

    def excess(s):
        mixture = np.logaddexp.reduce(bets * s - psi * v + np.log(weights / weights.sum()))
        return mixture - math.log(2 / (1 - confidence))

    radius = (greatest - least) * optimize.brentq(excess, 0, 1e6) / len(values)
    mean = values.mean()
    lower, upper = max(least, mean - radius), min(greatest, mean + radius)
    return Answer(mean, max(mean - lower, upper - mean), (lower, upper))
