"""Selection problems whose true means are known, and a loop that answers a session's requests."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.processes import unit_ar1
from stoprule import Controller

DELTA = 0.5


@dataclass(frozen=True)
class Systems:
    """One draw of a problem: `simulate(place, offset, count)`, and the compared column's means."""

    simulate: Callable
    means: np.ndarray
    good: set
    """The places that are a good selection; None stands for "none is feasible"."""
    best: int | None


@dataclass(frozen=True)
class Problem:
    name: str
    k: int
    draw: Callable
    """From a generator to `Systems`."""
    spec: dict = field(default_factory=dict)
    select: dict = field(default_factory=dict)
    baseline: float | None = None
    """The mean replications of KN with a first stage of 20, in an independent implementation."""

    def fields(self, paired=True, **changes):
        select = {"best": "max", "indifference": DELTA, "common_random_numbers": paired}
        return {
            "alternatives": [str(place) for place in range(self.k)],
            "select": select | self.select,
            "sampling": "independent",
            **self.spec,
            **changes,
        }


def answer(controller, simulate, ahead=False):
    """Answer each round's requests in order, until the session stops.

    To send `ahead` of them takes fewer calls, and changes neither the choice nor the status's `n`.
    """
    status = controller.status
    while status.decision == "continue":
        for request in status.requests:
            count = max(request.count, request.offset, 64) if ahead else request.count
            values = simulate(int(request.alternative), request.offset, count)
            status = controller.update(values, alternative=request.alternative)
    return status


def run(problem, rng, **changes):
    systems, fields = problem.draw(rng), problem.fields(**changes)
    ahead = fields["sampling"] == "independent"
    return answer(Controller(**fields), systems.simulate, ahead), systems


def tabulated(block, first=64):
    """`simulate` from `block(count)`, which draws more replications, one alternative a row."""
    table = block(first)

    def simulate(place, offset, count):
        nonlocal table
        while offset + count > table.shape[1]:
            table = np.concatenate([table, block(table.shape[1])], axis=1)
        return table[place, offset : offset + count]

    return simulate


def judged(simulate, means, delta=DELTA, sign=1, allowed=True):
    """A rival exactly δ behind does not count as good."""
    merits = np.where(allowed, sign * means, -np.inf)
    good = np.flatnonzero(merits > merits.max() - delta * (1 - 1e-9))
    return Systems(simulate, means, set(good.tolist()), int(merits.argmax()))


def normal(rng, shape):
    return rng.standard_normal(shape)


def correlated(rng, shape):
    return math.sqrt(0.3) * normal(rng, shape) + math.sqrt(0.7) * normal(rng, shape[1])


def autoregressive(rng, shape):
    """AR(0.9) from each replication to the next, which a spec that says independent belies."""
    return np.array([unit_ar1(0.9)(rng)(shape[1]) for _ in range(shape[0])])


def cauchy(rng, shape):
    return rng.standard_cauchy(shape)


def exponential(rng, shape):
    return rng.standard_exponential(shape) - 1


def lognormal(rng, shape):
    return (rng.lognormal(size=shape) - math.exp(0.5)) / math.sqrt(math.e * (math.e - 1))


def slippage(rng, k):
    return DELTA * (np.arange(k) == rng.integers(k))


def spaced(rng, k):
    return DELTA * rng.permutation(k)


def random(rng, k):
    return 2 * DELTA * rng.standard_normal(k)


def shifted(name, k, noise, layout, baseline=None, best="max", sd=1.0):
    """Standardised noise about the layout's means. Skewed noise has sds from 0.5 to 2."""
    sign = 1 if best == "max" else -1

    def draw(rng):
        means = sign * layout(rng, k)
        skewed = noise in (exponential, lognormal)
        sds = sd * 2 ** rng.uniform(-1, 1, (k, 1)) if skewed else sd
        first = 8192 if noise is autoregressive else 64  # each block starts its correlation afresh
        simulate = tabulated(lambda count: means[:, None] + sds * noise(rng, (k, count)), first)
        return judged(simulate, means, sign=sign)

    return Problem(f"{name}, k = {k}", k, draw, select={"best": best}, baseline=baseline)


def noisy_best(k):
    """The best is lognormal, with three times the sd of the others, which are normal."""

    def draw(rng):
        means = slippage(rng, k)

        def block(count):
            noise = normal(rng, (k, count))
            noise[means.argmax()] = 3 * lognormal(rng, count)
            return means[:, None] + noise

        return judged(tabulated(block), means)

    return Problem(f"Lognormal best with 3 times the sd, k = {k}", k, draw)


def rare_failures(k, chance=0.02):
    """Outcomes of 0 or 1. The best fails with this chance, and the others with twice it."""

    def draw(rng):
        means = chance * (2 - slippage(rng, k) / DELTA)
        simulate = tabulated(lambda count: 1.0 * (rng.random((k, count)) < means[:, None]))
        return judged(simulate, means, chance, -1)

    select = {"best": "min", "indifference": chance}
    return Problem(f"Failures at 2% and 4%, k = {k}", k, draw, select=select)


TABLE = [
    shifted("Normal, slippage", 2, normal, slippage, 43),
    shifted("Normal, slippage", 10, normal, slippage, 325),
    shifted("Normal, slippage", 100, normal, slippage, 4327),
    shifted("Normal, spaced", 10, normal, spaced, 230),
    shifted("Normal, random", 100, normal, random, 2313),
    shifted("Correlation 0.7, slippage", 10, correlated, slippage, 201),
    shifted("Exponential, slippage", 10, exponential, slippage, 461),
    shifted("Lognormal, slippage, least is best", 100, lognormal, slippage, 5703, "min"),
]
HARD = [
    noisy_best(2),
    noisy_best(10),
    noisy_best(100),
    rare_failures(5),
    shifted("Normal, slippage, sd = 20δ", 10, normal, slippage, sd=20 * DELTA),
]
MISDECLARED = [
    shifted("AR(0.9), slippage", 2, autoregressive, slippage),
    shifted("AR(0.9), slippage", 10, autoregressive, slippage),
    shifted("Cauchy, slippage", 5, cauchy, slippage),
]
