"""A search's interval, from the points that it named and the rows that were sent for them."""

import math
from dataclasses import dataclass

import numpy as np

from tests.support.worked.basics import Answer, moment, student, von_neumann

NODES = np.array([-1.5, -0.5, 0.5, 1.5])


def mean_and_error(groups):
    return groups.mean(axis=0), groups.std(axis=0, ddof=1) / math.sqrt(len(groups))


def beyond(groups, errors):
    """The size of the mean, less so many standard errors."""
    mean, error = mean_and_error(groups)
    return np.maximum(abs(mean) - errors * error, 0)


class Probe:
    """The slope of h and its departures from a line, with errors from 16 interleaved groups.

    Distances are in spacings. An objective's values must be for one coordinate.
    """

    def __init__(self, points, rows, differenced):
        d = points.shape[1]
        self.differenced, self.reach = differenced, 2.0 if differenced else 1.5
        self.centre, self.spacing = points.mean(axis=0), np.ptp(points, axis=0) / (2 * self.reach)
        groups = np.array([rows[at::16].mean(axis=0) for at in range(min(16, len(rows)))])
        if differenced:
            groups = np.diff(groups[:, np.argsort(points[:, 0])]) / self.spacing
        h = groups.reshape(-1, d, 4, d).transpose(0, 3, 1, 2)  # group, output, axis, node
        self.inverse = np.linalg.inv((h[..., 3] - h[..., 0]).mean(axis=0) / 3)
        distances = np.einsum("io,goan->gian", self.inverse, h)
        first, second, third, last = np.moveaxis(distances, -1, 0)
        slope, bend = (last - first) / 3, (first - second - third + last) / 2
        cubic = np.diagonal(third - second - slope, axis1=1, axis2=2)
        newton = ((9 * (second + third) - first - last) / 16).mean(axis=2)

        self.error = np.linalg.norm(mean_and_error(slope)[1], axis=1)
        self.cubic = np.sign(cubic.mean(axis=0)) * beyond(cubic, 0.5)
        self.curvature = np.linalg.norm(beyond(bend, np.where(np.eye(d), 1, 2.5)), axis=1)
        self.bias = differenced * abs(bend.mean(axis=0).sum(axis=1)) / 7
        worst = np.max([self.error, mean_and_error(cubic)[1], mean_and_error(newton)[1]], axis=0)
        self.fits = (abs(self.cubic - 0.3) <= 0.7) & (self.curvature <= 0.8) & (worst <= 0.2)
        self.readings = np.einsum("giin->gin", distances)

    def spans(self, point):
        return (abs(point - self.centre) <= 1.001 * self.reach * self.spacing).all()

    def bracket(self, confidence):
        """Its middle and half-width: between the nodes at which h has a significant sign."""
        sure = beyond(self.readings, max(4, student(1 - (1 - confidence) / 20, 15))) > 0
        signs, smoothing = sure * np.sign(self.readings.mean(axis=0)), self.reach - 1.5
        low = np.where(signs < 0, NODES, -np.inf).max(axis=1)
        high = np.where((signs > 0) & (low[:, None] < NODES), NODES, np.inf).min(axis=1)
        low, high = np.clip([low - smoothing, high + smoothing], -self.reach, self.reach)
        return (low + high) / 2, (high - low) / 2


@dataclass
class Step:
    point: np.ndarray
    h: np.ndarray
    """A row for each replication."""
    gap: float | None
    """Of its central difference."""

    @classmethod
    def of(cls, points, rows):
        if len(points) == 1:
            return cls(points[0], rows, None)
        return cls(points.mean(axis=0), np.diff(rows) / np.ptp(points), np.ptp(points))


def correlation_of(iterations):
    """Von Neumann's, over the last 512 of the iterations' first rows; 0 unless significant."""
    residuals, lags = [], []
    for rows in iterations:
        chosen = []
        for column in rows[:256, :4].T:
            steps = np.diff(column) / np.linalg.norm(np.diff(column))
            if all(abs(steps @ other) < 0.5 for other in chosen):
                chosen.append(steps)
                deviations = column - np.median(column)
                residuals += list(deviations / np.median(abs(deviations[deviations != 0])))
                lags += [von_neumann(column)] * len(column)
    n, r = len(lags[-512:]), np.mean(lags[-512:])
    bar = 3.7 + moment(np.array(residuals[-512:]), 3) ** 2 / math.sqrt(n)
    return r if r > bar / math.sqrt(n) else 0.0


def averaged(probe, steps, confidence, correlation):
    """x̄ − J⁻¹ȳ, over as many of the last 24 steps as give the least squared error."""
    steps = [step for step in steps[-24:] if probe.spans(step.point)]
    if not steps:
        return None
    counts = np.array([len(step.h) for step in steps])
    places = np.array([(step.point - probe.centre) / probe.spacing for step in steps])
    distances = [step.h @ probe.inverse.T for step in steps]
    means = np.array([each.mean(axis=0) for each in distances])
    gaps = np.array([step.gap / probe.spacing if step.gap else [1.0] for step in steps])
    tau = (1 + correlation) / (1 - correlation)
    variances = tau * np.array([each.var(axis=0, ddof=1) for each in distances])
    pooled = np.average(variances * gaps**2, axis=0, weights=counts)

    def from_step(first):
        def mean(values):
            return np.average(values[first:], axis=0, weights=counts[first:])

        solution = mean(places - means)
        bias2 = ((probe.error + abs(probe.cubic) + probe.curvature) * mean(means)) ** 2
        bias2 += (probe.curvature * mean(abs(places - solution))) ** 2
        bias2 += (probe.bias * mean(gaps**1.3)) ** 2
        rows = counts[first:].sum()
        return solution, mean(pooled / gaps**2) / rows, bias2, mean(variances) / rows

    options = [from_step(first) for first in range(len(steps))]
    first = np.argmin([np.prod(noise + bias2) for _, noise, bias2, _ in options])
    solution, noise, bias2, own_noise = options[first]
    steps, counts = (steps[first:], counts[first:]) if probe.fits.any() else (steps, counts)
    n = counts.sum()
    third = counts @ [moment(step.h, 3) * step.h.std(axis=0, ddof=1) ** 3 for step in steps] / n
    second = counts @ [step.h.var(axis=0, ddof=1) for step in steps] / n
    skew2 = probe.fits.any() * (third**2 / second**3).max()

    t = student(confidence ** (1 / len(solution)), n - len(steps))
    least_slope = (1 + 9 / 8 * np.minimum(probe.cubic, 0)) * (1 - probe.curvature)
    widths = t * (1 + (4 + 5 * skew2) * tau / n) * np.sqrt(np.maximum(noise, own_noise) + bias2)
    widths *= (1 + probe.error) / least_slope
    solution, widths = np.where(probe.fits, [solution, widths], probe.bracket(confidence))
    estimate, widths = probe.centre + probe.spacing * solution, probe.spacing * widths
    least = (64 + 25 * min(skew2, 16)) * (8 * tau if correlation else 1)
    may_stop = n >= least and probe.spans(estimate)
    return Answer(estimate, widths.max(), (estimate - widths, estimate + widths), may_stop)
