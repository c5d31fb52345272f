"""`auto`'s selection of the least mean, one alternative at a time: see docs/selection.md."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from tests.support.worked import auto
from tests.support.worked.basics import cell_bounds, centred_sums, moment, normal, von_neumann


def robbins(alpha, growth):
    """His boundary for one side, less Siegmund's correction for rounds that grow by 15%."""
    time, alpha = 2 * growth, min(alpha, 0.02)
    boundary = math.sqrt((time + 1) * math.log((time + 1) / (2 * alpha) ** 2) / time)
    return boundary - 0.583 * math.sqrt(0.15)


@dataclass
class Replications:
    values: np.ndarray
    event: float
    """The size of one that has not been seen."""
    tau: float = 1.0

    first_round = 10

    @classmethod
    def of(cls, values):
        return cls(values, np.ptp(values))

    @property
    def mean(self):
        return self.values.mean()

    def less(self, other):
        n = min(len(self.values), len(other.values))
        return Replications(self.values[:n] - other.values[:n], max(self.event, other.event))

    def margin(self, alpha, side, among=1):
        """How far the true mean may lie above (side 1) or below (side −1) the sample's."""
        n = len(self.values)
        z = robbins(alpha, n / self.first_round)
        skew = side * moment(self.values, 3) - math.sqrt(6 / n) / 2
        t = stats.t.isf(stats.norm.sf(z), max(1, (n - 1) / self.tau))
        t += 11 * max(1, math.log10(among)) * max(skew, 0) / math.sqrt(n)
        repeats = np.mean(np.diff(self.values) == 0)
        error = self.values.std(ddof=1) * math.sqrt(self.tau / n)
        return t * error + z**2 / 2 * repeats**2 * self.event / n


@dataclass
class LongRun:
    values: np.ndarray
    mean: float
    half_width: float
    """Of `auto`'s interval at 95%."""

    first_round = 4096

    @classmethod
    def of(cls, values):
        return cls(values, values.mean(), auto.steady(values, 0.95).half_width)

    def less(self, other):
        """Over the cells that both runs have. If those are under half of one, the errors add."""
        bounds = np.intersect1d(*(cell_bounds(len(run.values)) for run in (self, other)))
        n = bounds[-1]
        if 2 * n < max(len(self.values), len(other.values)):
            return LongRun(self.values, self.mean - other.mean, self.half_width + other.half_width)
        gaps = self.values[:n] - other.values[:n]
        sums = centred_sums(gaps, bounds)
        run = auto.Run.of_cells(sums, n, sums @ sums * len(sums) / n**2)
        return LongRun(self.values, gaps.mean(), run.answer(0, 0.95).half_width)

    def margin(self, alpha, side, among=1):
        z = robbins(alpha, len(self.values) / self.first_round)
        return stats.t.isf(stats.norm.sf(z), 1e6) * self.half_width / normal(0.95)


def allow_for_correlation(samples):
    """Give each its τ, from their mean lag-1 correlation. True if they are to decide nothing."""
    varied = [s.values for s in samples if isinstance(s, Replications) and np.ptp(s.values)]
    if not varied:
        return False
    counts = [len(s.values) for s in samples]
    r = np.average([von_neumann(each) for each in varied], weights=list(map(len, varied)))
    sigmas = r * math.sqrt(min(sum(map(len, varied)), 2 * np.mean(counts)))
    for sample in samples if sigmas > 2.5 else ():
        sample.tau = (1 + r) / (1 - r)
    return sigmas > 1.5 and max(counts) < 50


def joint_interval(sample, alpha, k):
    """Each of the 2k ends gets an equal share of α."""
    return [sample.mean + side * sample.margin(alpha / (2 * k), side, k) for side in (-1, 1)]


def grown(n, doubt):
    """The next count, for a margin that is `doubt` times too wide."""
    return n + max(3, math.ceil(n * np.clip(0.12 * (doubt**2 - 1), 0.15, 0.5)))


def unpaired_margins(leader, rival, alpha, k):
    return leader.margin(alpha / 2, 1), rival.margin(alpha * max(1 / 2, (k - 1) / 5), -1, k)


def select(kind, outputs, delta, alpha, paired, constraints=0):
    """The counts of each round, and the choice. Every alternative is taken to be feasible."""
    k = len(outputs)
    alpha /= k - 1 + constraints
    alive, counts, rounds, leader = set(range(k)), [kind.first_round] * k, [], None
    while True:
        rounds.append(counts.copy())
        samples = {i: kind.of(outputs[i][: counts[i]]) for i in sorted(alive)}
        suspect = allow_for_correlation(samples.values())
        if not paired and getattr(samples[min(alive)], "tau", 1) > 1:
            paired, leader = True, min(alive, key=lambda i: samples[i].mean)
        if paired and leader is not None:
            behind = {i: samples[i].less(samples[leader]).mean for i in alive - {leader}}
            leader = min([leader, *behind], key=lambda i: behind.get(i, 0))
        else:
            leader = min(alive, key=lambda i: samples[i].mean)
        doubts, shares = {}, {}
        if paired:
            differences = {i: samples[i].less(samples[leader]) for i in alive - {leader}}
            own = [samples[leader].less(samples[leader])] if kind is Replications else []
            suspect |= allow_for_correlation([*differences.values(), *own])
        for i in alive - {leader}:
            if paired:
                gap, margin = differences[i].mean, differences[i].margin(alpha, -1)
            else:
                own, theirs = unpaired_margins(samples[leader], samples[i], alpha, k)
                gap, margin = samples[i].mean - samples[leader].mean, math.hypot(own, theirs)
                shares[i] = (own / theirs) ** 2 * counts[leader] / counts[i]
            if suspect:
                doubts[i] = max(1, margin / (gap + delta))
            elif margin < gap:
                alive.remove(i)
            elif margin > gap + delta:
                doubts[i] = margin / (gap + delta)
        if not doubts:
            return rounds, leader
        n = counts[leader]
        if paired:
            for i, doubt in doubts.items():
                goal = grown(min(counts[i], n), doubt)
                counts[i], counts[leader] = max(counts[i], goal), max(counts[leader], goal)
            continue
        # Glynn and Juneja: n² over the variance, for the leader, is the sum of its rivals'.
        goals = {i: grown(counts[i], doubt) for i, doubt in doubts.items()}
        balanced = math.sqrt(sum(shares[i] * goal**2 for i, goal in goals.items()))
        if balanced > n:
            counts[leader] = max(grown(n, 0), min(2 * n, int(balanced)))
        if balanced <= 3 * n:
            counts = [goals.get(i, count) for i, count in enumerate(counts)]


def verdict_on_a_bound(values, bound, indifference, alpha):
    """The count at which a mean is known to be at most the bound or not, and which it is."""
    n = Replications.first_round
    while True:
        sample = Replications.of(values[:n])
        excess = sample.mean - bound
        doubt = sample.margin(alpha, -np.sign(excess)) / (abs(excess) + indifference)
        if doubt <= 1:
            return n, excess <= 0
        n = grown(n, doubt)
