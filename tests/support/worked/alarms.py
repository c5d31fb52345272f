"""The statistics behind the guards' alarms, each less its bar: see docs/auto.md."""

import math
from itertools import product

import numpy as np
from scipy import fft

from tests.support.worked.basics import cell_bounds, centred_sums, moment


def heavy_tail(values):
    """Hill's estimate from the cells of independent values, if few of them carry the variance."""
    bounds = cell_bounds(len(values))
    sums, sizes, cells = centred_sums(values, bounds), np.diff(bounds), len(bounds) - 1
    if cells < 32 or cells / moment(sums, 4) >= 20:
        return -math.inf
    gaps = sums - np.sort(sums / sizes)[cells // 2] * sizes
    gaps = gaps[np.argsort(-abs(gaps))]

    def hill(terms):
        return np.log(abs(gaps[:terms] / gaps[terms])).mean()

    terms = int(min(cells / 4, 3 * math.sqrt(cells)))
    if 1 / 4 <= np.mean(gaps[:terms] > 0) <= 3 / 4:
        return hill(terms) - 0.7 * (1 + 0.7 / math.sqrt(terms))
    lognormal = 0.42 + 0.92 * (len(values) / cells) ** -0.56
    return hill(cells // 3) - max(0.7, lognormal * (1 + 2 / math.sqrt(cells / 3)))


def spectra(values):
    """Twice the log of Whittle's likelihood, for the best spectrum of each family."""
    k, corner = np.arange(1, 193), 64 if len(values) < 32_000 else 32
    power = fft.dct(centred_sums(values, cell_bounds(len(values))))[k] ** 2

    def bell(height, at):
        return height / (1 + (k / at) ** 2)

    def best(family):
        return max(-len(k) * np.log(np.mean(power / each)) - np.log(each).sum() for each in family)

    def fast(heights, corners):
        return [np.ones(len(k))] + [1 + bell(h, corner * at) for h, at in product(heights, corners)]

    slow = product(fast([1, 4, 20], [1.4, 3]), [1, 2, 4, 10, 40, 400], [1, 2, 4, 8, 16, 32])
    return {
        "white": best([np.ones(len(k))]),
        "fast": best(fast([0.25, 0.5, 1, 2, 4, 10, 40], np.sqrt([1, 2, 4, 8, 16, 32]))),
        "slow": best(base + bell(base[0] * h, at) for base, h, at in slow if at < corner),
        "power law": best(k ** (-tenths / 10) for tenths in range(1, 10)),
    }


def slow_component(values):
    fits = spectra(values)
    return fits["slow"] - fits["fast"] - (3 if len(values) < 32_000 else 5)


def coloured(values):
    """The same alarm, for values that were declared independent."""
    fits = spectra(values)
    return max(fits["fast"], fits["slow"]) - fits["white"] - 14


def long_memory(values):
    """Given a Hurst exponent of 0.65 or more, which in a short run holds at every scale."""
    fits = spectra(values)
    return fits["power law"] - max(
        fits["fast"] + (-1 if len(values) < 12_000 else 6), fits["slow"] - 6
    )


def serial_correlation(values):
    """Of under 512 values that were declared independent."""
    n, gaps = len(values), values - values.mean()
    bar = 3.7 + moment(values, 3) ** 2 / math.sqrt(n)
    return abs(gaps[1:] @ gaps[:-1]) / (gaps @ gaps) - bar / math.sqrt(n)
