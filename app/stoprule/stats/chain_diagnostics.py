"""R-hat and effective sample sizes of MCMC draws, as Stan has them (Vehtari and others, 2021).

Draws are held by (parameter, chain, draw), and each function answers for all parameters at once.
The answer is NaN where the draws do not vary.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from stoprule.stats.types import Array

LEAST_DRAWS = 10  # in each chain


class Mixing(NamedTuple):
    """What a sampler's draws, all at hand, show of one parameter."""

    chains: int
    ensemble: bool
    """Whether the chains are walkers, which are not independent of one another."""
    parameters: int
    """How many are judged at once."""
    r_hat: float = math.nan
    """The greater of the rank-normalised and the folded rank-normalised split R-hat."""
    ess_bulk: float = math.nan
    ess_tail: float = math.nan
    """The lesser of the effective sizes at the 5% and 95% quantiles."""


def diagnose(draws: Array, *, ensemble: bool = False) -> Array:
    """The rows R-hat, bulk size and tail size, as in `Mixing`."""
    low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=(1, 2), keepdims=True)
    scores = normal_scores(split(draws))
    folded = normal_scores(split(abs(draws - median)))
    tails = (effective_size(split(1.0 * (draws <= end)), ensemble) for end in (low, high))
    r_hat = np.fmax(_r_hat(scores), _r_hat(folded))
    return np.array([r_hat, effective_size(scores, ensemble), np.fmin(*tails)])


def split(draws: Array) -> Array:
    """The first halves of the chains, and then the second halves."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def normal_scores(draws: Array) -> Array:
    """Blom's scores of each parameter's pooled ranks, with ties given their average rank."""
    flat = draws.reshape(len(draws), -1)
    size = flat.shape[1]
    order = np.argsort(flat, axis=1)
    rises = np.diff(np.take_along_axis(flat, order, axis=1), axis=1) != 0
    places = np.arange(size)
    first = np.maximum.accumulate(np.pad(rises, ((0, 0), (1, 0))) * places, axis=1)
    from_end = np.maximum.accumulate(np.pad(rises, ((0, 0), (0, 1)))[:, ::-1] * places, axis=1)
    by_half_rank = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty_like(flat)
    np.put_along_axis(scores, order, by_half_rank[first + size - 1 - from_end[:, ::-1]], axis=1)
    return scores.reshape(draws.shape)


def _r_hat(halves: Array) -> Array:
    length = halves.shape[2]
    within = halves.var(axis=2, ddof=1).mean(axis=1)
    between = halves.mean(axis=2).var(axis=1, ddof=1)
    # Chains that each stand still, in different places, get a large figure and not infinity.
    ratio = between / np.maximum(within, 1e-12)
    return np.where(_varies(halves), np.sqrt((length - 1) / length + ratio), np.nan)


def _varies(draws: Array) -> Array:
    return np.asarray(np.ptp(draws, axis=(1, 2)) > 0)


def effective_size(halves: Array, ensemble: bool = False) -> Array:
    """Of the mean of split chains. For an ensemble, the lesser of two sizes.

    That of its average at each step sees what ties the walkers together. That of the walkers as
    chains sees, in a short run, that they have not yet mixed.
    """
    apart = _geyer(halves)
    if not ensemble:
        return apart
    average = halves.reshape(len(halves), 2, -1, halves.shape[2]).mean(axis=2)
    with np.errstate(all="ignore"):
        together = _geyer(average) * halves.var(axis=(1, 2)) / average.var(axis=(1, 2))
    return np.where(together < apart, together, apart)


def _geyer(halves: Array) -> Array:
    """From the initial monotone sequence (Geyer, 1992) of the chains' joint autocorrelations."""
    count, chains, length = halves.shape
    means = halves.mean(axis=2)
    size = fft.next_fast_len(2 * length, real=True)
    spectra = fft.rfft(halves - means[..., np.newaxis], size)
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    covariances = fft.irfft(power, size)[:, :length] / length
    within = covariances[:, :1] * length / (length - 1)
    with np.errstate(all="ignore"):
        rho = 1 - (within - covariances) / (covariances[:, :1] + means.var(axis=1, ddof=1)[:, None])
    rho[:, 0] = 1
    most = (length - 1) // 2
    pairs = rho[:, : 2 * most].reshape(count, most, 2).sum(axis=2)
    ended = ~(pairs > 0)
    ended[:, -1] = True
    last, each = ended.argmax(axis=1), np.arange(count)
    kept = np.where(np.arange(most) < last[:, None], np.minimum.accumulate(pairs, axis=1), 0)
    even = rho[each, 2 * last]
    tau = 2 * kept.sum(axis=1) - 1 + np.where((even > 0) | (pairs[each, last] >= 0), even, 0)
    total = chains * length
    return np.where(_varies(halves), total / np.maximum(tau, 1 / np.log10(total)), np.nan)
