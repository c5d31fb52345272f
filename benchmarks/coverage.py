"""Coverage and run length of `auto` for a mean, at 95%, on the battery and on further processes."""

import math
from statistics import NormalDist

import numpy as np

from benchmarks.processes import ar1, hidden, hyperexponential, iid, mapped, queue_waits, switching
from benchmarks.study import Case, arguments, report


def cases(name, process, truth, variance, loose, tight=(), sampling="steady_state", level=0.95):
    """One case for each relative precision. `variance` is σ², if it is known."""
    z = NormalDist().inv_cdf((1 + level) / 2)
    return [
        Case(
            f"{name}; {100 * relative:g}%",
            process,
            {"sampling": sampling, "precision": {"relative": relative, "confidence": level}},
            truth,
            variance and z**2 * variance / (relative * truth) ** 2,
            relative in tight,
        )
        for relative in (*loose, *tight)
    ]


def independent(name, process, truth, variance, loose, tight=(), level=0.95):
    return cases(name, process, truth, variance, loose, tight, "independent", level)


def lognormal(sigma):
    """The process, its mean and its variance."""
    growth = math.exp(sigma**2)
    return iid("lognormal", 0, sigma), math.sqrt(growth), growth * (growth - 1)


BATTERY = [
    *cases("M/M/1, ρ = 0.8", queue_waits(0.8), 4, 1976, (0.5, 0.2, 0.1), (0.05, 0.03)),
    *cases("M/M/1, ρ = 0.9", queue_waits(0.9), 9, 35901, (0.3, 0.15, 0.075)),
    *cases("M/M/1, ρ = 0.9, first wait 113", queue_waits(0.9, first=113.0), 9, 35901, (0.3, 0.15)),
    *cases(
        "M/H2/1, ρ = 0.8, cv² = 8", queue_waits(0.8, hyperexponential(8)), 18, None, (0.3, 0.15)
    ),
    *cases("AR(1), φ = 0.9, from 0", ar1(0.9, 10, 0.0), 10, 100, (0.1,), (0.025, 0.005)),
    *cases("AR(1), φ = 0.995, from 0", ar1(0.995, 100, 0.0), 100, 40000, (0.0375,), (0.01,)),
    *cases("AR(1), φ = −0.5", ar1(-0.5, 10), 10, 4 / 9, (), (0.001,)),
    *cases("0/1 chain, switching at 0.001", switching(0.001), 0.5, 249.75, (0.4, 0.2)),
    *cases("hidden, φ = 0.99", hidden(0.99, 0.3), 10, 18.91, (0.02, 0.01), (0.005,)),
    *independent("normal(10, 2)", iid("normal", 10, 2), 10, 4, (0.1, 0.05), (0.01,)),
    *independent("exponential(1)", iid("exponential", 1), 1, 1, (0.5, 0.25), (0.1,)),
    *independent("lognormal(0, 1)", *lognormal(1), (0.4, 0.2), (0.05,)),
    *independent("lognormal(0, 1.5)", *lognormal(1.5), (0.4, 0.2)),
    *independent("Bernoulli(0.02)", iid("binomial", 1, 0.02), 0.02, 0.0196, (0.5,), (0.1,)),
]

FURTHER = [
    *cases("M/M/1, ρ = 0.5", queue_waits(0.5), 1, 29, (0.5, 0.1)),
    *cases("M/M/1, ρ = 0.7, at 80%", queue_waits(0.7), 7 / 3, 295.3, (0.2,), level=0.8),
    *cases("M/M/1, ρ = 0.7, at 99%", queue_waits(0.7), 7 / 3, 295.3, (0.2,), level=0.99),
    *cases("M/D/1, ρ = 0.8", queue_waits(0.8, lambda rng, n: 1.0), 2, None, (0.3,)),
    *cases(
        "exp of AR(1), φ = 0.9",
        mapped(ar1(0.9, 0, sd=0.19**0.5), np.exp),
        math.e**0.5,
        None,
        (0.2,),
    ),
    *cases("lognormal(0, 1.5) as one run", *lognormal(1.5), (0.4, 0.1)),
    *cases("faintly hidden, φ = 0.995", hidden(0.995, 0.15), 10, 9.98, (0.02, 0.005)),
    *cases("deeply hidden, φ = 0.9999", hidden(0.9999, 0.3), 10, 1801, (0.02,)),
    *independent("uniform(0, 1)", iid("uniform", 0, 1), 0.5, 1 / 12, (0.3, 0.1)),
    *independent("exponential(1), at 99%", iid("exponential", 1), 1, 1, (0.25,), level=0.99),
    *independent("Pareto, shape 3", mapped(iid("pareto", 3), lambda x: x + 1), 1.5, 0.75, (0.1,)),
    *independent("Bernoulli(0.9)", iid("binomial", 1, 0.9), 0.9, 0.09, (0.1,)),
]


def main():
    """`--only` takes battery, further, or a part of a case's name."""
    options = arguments(__doc__)
    tables = {"battery": BATTERY, "further": FURTHER}
    if options.only in tables:
        tables, options.only = {options.only: tables[options.only]}, ""
    for name, table in tables.items():
        coverages = [result.coverage for result in report(table, options)]
        if name == "battery" and coverages:
            print(f"\nLeast coverage {min(coverages):.3f}, mean {np.mean(coverages):.3f}.\n")


if __name__ == "__main__":
    main()
