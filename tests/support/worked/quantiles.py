"""The intervals for a quantile and for a probability: see docs/quantiles.md."""

import math
from bisect import insort

import numpy as np
from scipy import stats

from tests.support.worked import auto
from tests.support.worked.basics import Answer, normal
from tests.support.worked.published import even_split


def rank(n, p):
    return math.ceil(round(n * p, 6))


def quantile(values, p):
    return np.sort(values)[rank(len(values), p) - 1]


def between(estimate, lower, upper):
    return Answer(estimate, max(estimate - lower, upper - estimate), (lower, upper))


def clopper_pearson(share, trials, confidence):
    events, others, tail = share * trials, (1 - share) * trials, (1 - confidence) / 2
    lower = stats.beta.ppf(tail, events, others + 1) if events else 0.0
    return between(share, lower, stats.beta.isf(tail, events + 1, others))


def effective_trials(hits, confidence):
    """As many as give the half-width of the mean's rule, with half of its widening."""
    spread, mean = hits.var(), auto.steady(hits, confidence)
    widening = 1 + max((mean.widening - 1) / 2, 50 / max(spread / mean.error**2, 100))
    half_width = mean.half_width / mean.widening * widening
    return spread * (normal(confidence) / half_width) ** 2, mean.may_stop


def steady_probability(hits, confidence):
    trials, long_enough = effective_trials(hits, confidence)
    answer = clopper_pearson(hits.mean(), trials, confidence)
    answer.may_stop = long_enough and trials * min(hits.mean(), 1 - hits.mean()) >= 20
    return answer


def order_statistics(values, p, confidence, stops, trials=None):
    """Between the ranks whose binomial tails are small enough; None if the sample has none such.

    The j-th of n has the law Beta(j, n − j + 1), and j and n shrink to the effective `trials`.
    """
    n, ordered = len(values), np.sort(values)
    worth = (trials or n) / n / (1 + stops / (2 + math.sqrt(n * p * (1 - p))))
    ranks = np.arange(1, n + 1)
    above, below = (
        ranks[stats.beta.cdf(level, ranks * worth, (n - ranks) * worth + 1) <= (1 - confidence) / 2]
        for level in (p, 1 - p)
    )
    if not (len(above) and len(below)):
        return None
    return between(quantile(values, p), ordered[n - below[0]], ordered[above[0] - 1])


def events_past(values, p):
    """The indicator of being past the quantile, on its rarer side."""
    return 1.0 * (values < quantile(values, p) if p < 0.5 else values > quantile(values, p))


def woodruff(values, p, confidence, stops):
    trials, long_enough = effective_trials(events_past(values, p), confidence)
    if answer := order_statistics(values, p, confidence, stops, trials):
        answer.may_stop = long_enough and trials * min(p, 1 - p) >= 20
    return answer


def batch_quantiles(values, p, batches=20):
    """σ̂² and its degrees of freedom, as for the next."""
    parts, whole = np.split(values, even_split(len(values), batches)[1:-1]), quantile(values, p)
    squares = sum(len(part) * (quantile(part, p) - whole) ** 2 for part in parts)
    return squares / (batches - 1), batches - 1


def sts_area(values, p, batches=20):
    terms = []
    for part in np.split(values, even_split(len(values), batches)[1:-1]):
        seen, area, whole = [], 0.0, quantile(part, p)
        for k, value in enumerate(part.tolist(), start=1):
            insort(seen, value)
            area += k * (whole - seen[rank(k, p) - 1])
        terms.append(12 * area**2 / len(part) ** 3)
    return np.mean(terms), batches
