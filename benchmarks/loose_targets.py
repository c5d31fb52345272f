"""How soon `auto` stops at loose targets, and how often it is then wrong.

python -m benchmarks.loose_targets --only "Replications|Long run|No steady state|Others"

N is standard normal noise, AR(φ) has unit variance, and t counts from 0.
"""

import math

import numpy as np
from scipy import stats

from benchmarks.false_stops import AR, INDEPENDENT, N, Trap, cycle, decay
from benchmarks.processes import (
    fractional_noise,
    hidden,
    iid,
    in_time,
    mapped,
    queue_waits,
    unit_ar1,
)
from benchmarks.study import arguments, covers, generator, in_parallel

BUDGET = 65_536
ORACLES = (1, 4, 15, 60, 200)
SDS = (2, 1, 0.5, 0.25, 0.1)


def lognormal(sigma):
    spread = math.exp(sigma**2)
    return iid("lognormal", 0, sigma), math.sqrt(spread), math.sqrt(spread * (spread - 1))


def outliers(rng):
    return lambda n: rng.standard_normal(n) + 20 * (rng.random(n) < 0.03)


def random_walk(rng):
    level = 0.0

    def draw(n):
        nonlocal level
        values = level + rng.standard_normal(n).cumsum()
        level = values[-1]
        return values

    return draw


# Each is a process, its mean and its standard deviation.
REPLICATIONS = {
    "Normal": (N, 0, 1),
    "Gamma(4)": (iid("gamma", 4), 4, 2),
    "Exponential": (iid("exponential"), 1, 1),
    "Lognormal(0, 1)": lognormal(1),
    "Lognormal(0, 1.5)": lognormal(1.5),
    "N, plus 20 with chance 0.03": (outliers, 0.6, math.sqrt(12.64)),
}
LONG_RUNS = {
    "N": (N, 0, 1),
    "AR(0.9)": (unit_ar1(0.9), 0, 1),
    "AR(0.99)": (unit_ar1(0.99), 0, 1),
    "M/M/1 waits, ρ = 0.8": (queue_waits(0.8), 4, math.sqrt(24)),
    "N + 0.3 AR(0.99)": (hidden(0.99, 0.3), 10, math.sqrt(1.09)),
    "N + 0.3 e^(−t/3000)": (in_time(N, lambda t, x: x + 0.3 * decay(t, 3000)), 0, 1),
    "N + 0.3 sin(2πt/5000 + a random phase)": (cycle(0.3, 5000), 10, math.sqrt(1.045)),
    "Fractional Gaussian noise, H = 0.7": (fractional_noise(0.7, 0, BUDGET), 0, 1),
    "AR(0.5) + 5/√(1 + t/10)": (in_time(AR, lambda t, x: x + 5 / np.sqrt(1 + t / 10)), 0, 1),
}


def trap(name, process, truth, absolute, **spec):
    return Trap(name, process, truth, {"absolute": absolute}, BUDGET, spec)


def quantile(p):
    estimand = {"type": "quantile", "p": p}
    return trap(f"{p}-quantile of AR(0.5); 1 sd", AR, stats.norm.ppf(p), 1, estimand=estimand)


CASES = {
    "Replications": [
        trap(f"{name}; oracle {n}", process, mean, 1.96 * sd / math.sqrt(n), **INDEPENDENT)
        for name, (process, mean, sd) in REPLICATIONS.items()
        for n in ORACLES
    ],
    "Long run": [
        trap(f"{name}; {sds} sd", process, mean, sds * sd)
        for name, (process, mean, sd) in LONG_RUNS.items()
        for sds in SDS
    ],
    # A run that stops at some target stops at any looser one, so the loosest is the worst.
    "No steady state": [
        trap("Random walk; ±10⁹", random_walk, math.nan, 1e9),
        trap("M/M/1 waits, ρ = 1.05; ±10⁹", queue_waits(1.05), math.nan, 1e9),
    ],
    "Others": [
        quantile(0.5),
        quantile(0.9),
        trap("Bernoulli(0.01); ±0.005", iid("binomial", 1, 0.01), 0.01, 0.005, **INDEPENDENT),
        trap(
            "P(AR(0.5) > 0); ±0.35",
            AR,
            0.5,
            0.35,
            estimand={"type": "probability", "above": 0},
        ),
        Trap("AR(0.9) in 4 streams; 1 sd", unit_ar1(0.9), 0, {"absolute": 1}, BUDGET, streams=4),
        Trap("10 + AR(0.9); 10%", mapped(unit_ar1(0.9), lambda x: 10 + x), 10, 0.1, BUDGET),
    ],
}


def measure(case, options):
    stops = [case.run(generator(options.seed, case.name, run)) for run in range(options.runs)]
    ended = [stop for stop in stops if stop.state == "converged"]
    false = sum(not covers(stop, case.truth) for stop in ended)
    run = np.mean([stop.n for stop in stops])
    return (
        f"| {case.name} | {run:,.0f} | {false / len(stops):.3f} | {len(ended) / len(stops):.2f} |"
    )


def main():
    options = arguments(__doc__, runs=400)
    print("| Case | Mean run | False stops | Stopped |\n|---|---:|---:|---:|")
    chosen = [
        c for kind, cases in CASES.items() for c in cases if options.chosen(f"{kind} {c.name}")
    ]
    for row in in_parallel(lambda case: measure(case, options), chosen, options.jobs):
        print(row, flush=True)


if __name__ == "__main__":
    main()
