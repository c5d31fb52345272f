"""Roots and minimizers: coverage at the stop, the rate of convergence, and a range of slopes.

python -m benchmarks.solving [--only coverage|slopes|harder|assumptions|rate] [--jobs 2]
"""

from functools import partial

import numpy as np

from benchmarks import problems
from benchmarks.problems import calls, covers, noisy, statuses
from benchmarks.study import arguments, generator, in_parallel

ADAPTIVE, RM, KW = "adaptive_sampling", "robbins_monro", "kiefer_wolfowitz"
BUDGET = 20_000_000

COVERAGE = [
    *[
        (method, problem, tolerance)
        for method in (ADAPTIVE, RM)
        for problem, tolerance in [
            (problems.LINEAR, 0.05),
            (problems.NONLINEAR, 0.1),
            (problems.QUADRATIC_SLOPES, 0.5),
            (problems.ASYMMETRIC_SLOPES, 1.0),
        ]
    ],
    *[(KW, problems.QUADRATIC, tolerance) for tolerance in (0.5, 0.07)],
    *[(KW, problems.ASYMMETRIC, tolerance) for tolerance in (1.0, 0.15)],
]
HARDER = [
    ("auto", problems.NONLINEAR_5, 0.1),
    ("auto", problems.QUEUE, 0.05),
    ("auto", problems.KINKED, 0.2),
    ("auto", problems.LOPSIDED, 0.3),
    ("auto", problems.NEWSVENDOR, 5.0),
]
ASSUMPTIONS = [
    ("auto", problems.JUMP, 0.05),
    ("auto", problems.CUBIC, 0.6),
    ("auto", problems.SKEWED, 0.3),
    ("auto", problems.HEAVY_TAILED, 3.0),
    ("auto", problems.CORRELATED, 0.3),
    ("auto", problems.RARE_SHOCK, 0.2),
]
RATES = [
    ({}, problems.LINEAR, "calls"),
    ({}, problems.NONLINEAR, "calls"),
    ({}, problems.NONLINEAR_5, "rows"),
    ({"rule": "R2"}, problems.NONLINEAR_5, "rows"),
    ({"rule": "R1"}, problems.LINEAR, "rows"),
    ({"rule": "R1", "beta": 4.0}, problems.LINEAR, "rows"),
    ({"rule": "R1", "beta": 20.0}, problems.LINEAR, "rows"),
]
SAMPLES = {"calls": np.geomspace(2e4, 1e6, 21), "rows": np.geomspace(4e3, 2e5, 21)}


def with_slope(method, slope):
    """A problem for this method on which h, or the objective's derivative, has this slope."""
    if method == KW:
        return noisy(f"slope {slope}", "minimizer", lambda z: slope / 2 * z * z, 3.0, 0.0)
    return noisy(f"slope {slope}", "root", lambda z: slope * z, 3.0, 0.0)


SLOPES = [(m, with_slope(m, slope), 0.2) for m in (ADAPTIVE, RM, KW) for slope in (0.1, 1, 10)]


def stops(method, problem, tolerance, runs, seed):
    """Over seeded runs, the share that converge, the share that also cover, calls and batches;
    then the shares that warn, and that cover or warn."""
    outcomes = []
    for run in range(runs):
        rng = generator(seed, f"{method} {problem.name} {tolerance}", run)
        spec = {"method": method, "precision": {"absolute": tolerance}, "max_observations": BUDGET}
        path = list(statuses(problem, rng, **spec))
        converged = path[-1].state == "converged"
        covered = converged and covers(path[-1], problem.truth)
        warned, cost = bool(path[-1].warnings), (calls(path)[-1], len(path) - 1)
        outcomes.append([converged, covered, *cost, warned, covered or warned])
    return np.mean(outcomes, axis=0)


def rates(parameters, problem, runs, seed, samples, unit="calls"):
    """Log-log slopes of the mean squared error against samples, for iterate and estimate."""
    spent = calls if unit == "calls" else lambda path: [status.received for status in path[1:]]
    errors = np.zeros((len(samples), 2))
    for run in range(runs):
        rng = generator(seed, f"{parameters} {problem.name}", run)
        method = {"name": ADAPTIVE, **parameters}
        path, places, iterate = [], [], np.ravel(problem.estimand["start"])
        for status in statuses(problem, rng, method=method):
            path.append(status)
            if len(status.next.points) == 1:
                iterate = status.next.points[0]
            places.append([iterate, status.estimate or iterate])
            forecast = status.next.replications * (
                len(status.next.points) if unit == "calls" else 1
            )
            if len(path) > 1 and spent(path)[-1] + forecast > samples[-1]:
                break
        latest = np.array(places)[np.searchsorted(spent(path), samples, side="right")]
        errors += ((latest - problem.truth) ** 2).sum(axis=2)
    return np.polyfit(np.log(samples), np.log(errors), 1)[0]


def _stop_row(method, problem, tolerance, runs, seed):
    converged, covered, called, batches, warned, either = stops(
        method, problem, tolerance, runs, seed
    )
    return (
        f"| `{method}` | {problem.name} | {tolerance:g} | {runs} | {converged:.3f} "
        f"| {covered:.3f} | {called:,.0f} | {batches:.0f} | {warned:.3f} | {either:.3f} |"
    )


def _rate_row(parameters, problem, unit, runs, seed):
    named = ", ".join(f"`{key}` {value}" for key, value in parameters.items()) or "defaults"
    iterate, estimate = rates(parameters, problem, runs, seed, SAMPLES[unit], unit)
    return f"| {problem.name} | {named} | {unit} | {runs} | {iterate:.2f} | {estimate:.2f} |"


STOP_HEAD = (
    "| Method | Problem | Half-width | Runs | Converged | Coverage | Calls | Batches | Warned "
    "| Covered or warned |\n|---|---|" + "---:|" * 8
)
RATE_HEAD = (
    "| Problem | Parameters | Against | Runs | Iterate | Estimate |\n|---|---|---|---:|---:|---:|"
)
TABLES = {  # with each, its share of --runs
    "coverage": (STOP_HEAD, _stop_row, COVERAGE, 1.0),
    "slopes": (STOP_HEAD, _stop_row, SLOPES, 0.8),
    "harder": (STOP_HEAD, _stop_row, HARDER, 0.8),
    "assumptions": (STOP_HEAD, _stop_row, ASSUMPTIONS, 0.8),
    "rate": (RATE_HEAD, _rate_row, RATES, 0.2),
}


def _row(table, options, case):
    _, row, _, share = TABLES[table]
    return row(*case, max(4, round(share * options.runs)), options.seed)


def main():
    options = arguments(__doc__, runs=500)
    for table, (head, _, cases, _) in TABLES.items():
        if options.chosen(table):
            print(f"\n{head}")
            for row in in_parallel(partial(_row, table, options), cases, options.jobs):
                print(row, flush=True)


if __name__ == "__main__":
    main()
