"""False stops of `auto` on runs that mislead it: slow start-ups and components, and heavy tails.

A false stop ends `converged` with an interval that misses the truth. One that runs out of budget
is not false. N is standard normal noise, AR(φ) has unit variance, and t counts from 0.
"""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from benchmarks.processes import (
    fractional_noise,
    hidden,
    iid,
    in_time,
    interleaved,
    mapped,
    unit_ar1,
)
from benchmarks.study import arguments, covers, feed, generator, in_parallel
from stoprule import Controller

SHORT, LONG = 1 << 18, 1 << 20


@dataclass(frozen=True)
class Trap:
    name: str
    process: Callable
    truth: float
    """NaN if there is none, so that every stop is false."""
    precision: float | dict
    budget: int = SHORT
    spec: dict = field(default_factory=dict)
    streams: int = 1

    def run(self, rng):
        given = self.precision if isinstance(self.precision, dict) else {"relative": self.precision}
        controller = Controller(precision=given, max_observations=self.budget, **self.spec)
        if self.streams == 1:
            return feed(controller, self.process(rng))
        draws = [self.process(child) for child in rng.spawn(self.streams)]
        while True:
            for index, draw in enumerate(draws):
                if (status := controller.update(draw(32), stream=str(index))).decision == "stop":
                    return status


AR, N = unit_ar1(0.5), unit_ar1(0.0)
INDEPENDENT = {"sampling": "independent"}


def decay(t, time_constant):
    return np.exp(-t / time_constant)


def cycle(height, period):
    def start(rng):
        phase = rng.uniform(0, 2 * np.pi)
        return in_time(N, lambda t, x: 10 + height * np.sin(2 * np.pi * t / period + phase) + x)(
            rng
        )

    return start


def pauses(height, chance):
    def start(rng):
        noise = AR(rng)
        return lambda n: 1 + 0.1 * noise(n) + height * (rng.random(n) < chance)

    return start


def pareto(shape):
    return mapped(iid("pareto", shape), lambda x: x + 1)


def start_up(name, curve, precision, budget=LONG, noise=AR, truth=10):
    return Trap(name, in_time(noise, lambda t, x: 10 + curve(t) + x), truth, precision, budget)


SHARED = in_time(AR, lambda t, x: 10 - 8 * decay(t, 25) + 2 * x)
TRAPS = [
    start_up("Two rates", lambda t: 20 * decay(t, 30) + 0.5 * decay(t, 4000), 0.005),
    start_up("Small slow start", lambda t: 0.3 * decay(t, 3000), 0.002, noise=N),
    start_up("Ringing start", lambda t: decay(t, 1500) * (2 + 5 * np.cos(t / 100)), 0.005),
    start_up("Power-law start", lambda t: 5 / np.sqrt(1 + t / 10), 0.01, SHORT),
    start_up("Endless drift", lambda t: 0.1 * np.log1p(t), 0.01, SHORT, N, math.nan),
    Trap("Slow cycle", cycle(0.3, 5000), 10, 0.01, LONG),
    Trap("Faintly hidden, 2%", hidden(0.995, 0.15), 10, 0.02, LONG),
    Trap("Faintly hidden, 0.5%", hidden(0.995, 0.15), 10, 0.005, LONG),
    Trap("Pauses", pauses(100, 0.001), 1.1, 0.05, LONG),
    Trap("Long memory", fractional_noise(0.7, 10, SHORT), 10, 0.01),
    Trap("Flattened walkers", interleaved(0.98, 32), 0, {"absolute": 0.1}),
    Trap("Shared start-up, 32 streams", SHARED, 10, 0.02, 32 * 4096, streams=32),
    Trap("Shared start-up, 100 streams", SHARED, 10, 0.02, 100 * 4096, streams=100),
    Trap(
        "Variance transient",
        in_time(N, lambda t, x: 10 + (1 + 4 * decay(t, 150)) * x),
        11.2815515655,
        0.01,
        spec={"estimand": {"type": "quantile", "p": 0.9}},
    ),
    Trap("Infinite variance", pareto(1.2), 6, 0.2, 10**5, INDEPENDENT),
    Trap("No mean", pareto(1), math.nan, 0.2, 10**5, INDEPENDENT),
    Trap(
        "No mean, symmetric",
        mapped(iid("standard_cauchy"), lambda x: 100 + x),
        math.nan,
        0.02,
        50_000,
        INDEPENDENT,
    ),
    Trap("Pareto(1.5)", pareto(1.5), 3, 0.2, 10**5, INDEPENDENT),
    Trap("Time scale of 5", mapped(AR, lambda x: 10 + x), 10, 0.1, spec={"time_scale": 5}),
]

OTHERS = [
    start_up(
        "Other: two rates, from below", lambda t: -9 * decay(t, 80) - 0.7 * decay(t, 2500), 0.01
    ),
    start_up("Other: a ramp", lambda t: np.maximum(0, 1 - t / 6000), 0.01),
    Trap("Other: cycle of 12,000", cycle(0.5, 12_000), 10, 0.01, LONG),
    Trap("Other: hidden, φ = 0.998", hidden(0.998, 0.2), 10, 0.01, LONG),
    Trap("Other: hidden, as independent", hidden(0.995, 0.15), 10, 0.003, LONG, INDEPENDENT),
    Trap("Other: pauses of 30 in 500", pauses(30, 0.002), 1.06, 0.02, LONG),
    Trap("Other: 100 walkers", interleaved(0.95, 100), 0, {"absolute": 0.1}),
    Trap("Other: Pareto(1.2) as one run", pareto(1.2), 6, 0.2, 10**5),
]
"""Further processes of the same kinds."""


def measure(trap, options):
    """One row of the table."""
    stops = [trap.run(generator(options.seed, trap.name, run)) for run in range(options.runs)]
    ended = [stop for stop in stops if stop.state == "converged"]
    false = sum(not covers(stop, trap.truth) for stop in ended)
    codes = Counter(warning.code for stop in stops for warning in stop.warnings)
    warnings = ", ".join(
        f"`{code}` {count / len(stops):.2f}"
        for code, count in codes.most_common()
        if count > 0.02 * len(stops)
    )
    median, most = np.quantile([stop.n for stop in stops], [0.5, 0.99])
    covered = f"{1 - false / len(ended):.2f}" if ended else ""
    return (
        f"| {trap.name} | {false / len(stops):.3f} | {len(ended) / len(stops):.2f} | {covered} "
        f"| {median:,.0f} | {most:,.0f} | {warnings} |"
    )


def main():
    options = arguments(__doc__, runs=400)
    print("| Case | False stops | Stopped | Of those, covered | Median run | 99% by | Warnings |")
    print("|---|---:|---:|---:|---:|---:|---|")
    traps = [trap for trap in TRAPS + OTHERS if options.chosen(trap.name)]
    for row in in_parallel(lambda trap: measure(trap, options), traps, options.jobs):
        print(row, flush=True)


if __name__ == "__main__":
    main()
