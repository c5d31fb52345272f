"""The papers' rules against the papers' own tables, and `auto` on the same estimands."""

import argparse
import re

import numpy as np

from benchmarks import papers_batches, processes
from benchmarks.study import generator, run_to_stop
from stoprule import Controller

BUDGET = 5_000_000
WAITS = processes.queue_waits(0.8)
MIXING = np.array([[1, 0, 0], [0.8, 0.6, 0], [-0.6, 0.6, 0.5]])


def cycles(rho):
    """[total wait, customers] of each busy cycle of an M/M/1 queue."""

    def start(rng):
        draw, waits, rows = processes.queue_waits(rho)(rng), np.empty(0), np.empty((0, 2))

        def next_cycles(n):
            nonlocal waits, rows
            while len(rows) < n:
                waits = np.concatenate([waits, draw(max(2000, int((n - len(rows)) / (1 - rho))))])
                starts = np.flatnonzero(waits == 0)
                fresh = np.column_stack([np.add.reduceat(waits, starts)[:-1], np.diff(starts)])
                waits, rows = waits[starts[-1] :], np.concatenate([rows, fresh])
            taken, rows = rows[:n], rows[n:]
            return taken

        return next_cycles

    return start


def side_by_side(*columns):
    """Independent processes as the columns of one."""

    def start(rng):
        draws = [column(rng) for column in columns]
        return lambda n: np.column_stack([draw(n) for draw in draws])

    return start


def mixed(phis):
    """Three correlated columns with means 1, 2 and 3, from autoregressions of unit variance."""
    sources = side_by_side(*(processes.ar1(phi, 0.0, sd=np.sqrt(1 - phi**2)) for phi in phis))
    return processes.mapped(sources, lambda rows: rows @ MIXING.T + [1, 2, 3])


def skewed_pairs(rng):
    """Correlated rows [a, b] with means 3 and 1."""
    return lambda n: rng.standard_exponential((n, 2)) @ np.array([[1.0, 1.0], [2.0, 0.0]])


EXPONENTIAL = processes.iid("exponential")
NEAR_ZERO = side_by_side(processes.iid("normal", 1, 0.2), processes.iid("normal", 1, 2))
MOMENTS = processes.mapped(processes.ar1(0.8, 1.0, sd=0.6), lambda x: np.column_stack([x, x * x]))
CUSTOMERS = papers_batches.number_in_system(0.8)


def function(expression, sampling="independent"):
    estimand = {"type": "function", "expression": expression}
    return {"estimand": estimand, "columns": ["a", "b"], "sampling": sampling}


def vector(sampling):
    return {"estimand": "mean_vector", "columns": ["x", "y", "z"], "sampling": sampling}


RATIO = {"estimand": "ratio", "sampling": "independent"}
PROBLEMS = {
    "exponential": (EXPONENTIAL, {"sampling": "independent"}, 1),
    "M/M/1 waits by cycle": (cycles(0.8), {"sampling": "regenerative"}, 4),
    "M/M/1 waits": (WAITS, {}, 4),
    "M/M/1 number in system": (CUSTOMERS, {"estimand": "time_average"}, 4),
    "ratio of skewed pairs": (skewed_pairs, RATIO, 3),
    "ratio, denominator N(1, 2²)": (NEAR_ZERO, RATIO, 1),
    "`a * exp(-b)` of skewed pairs": (skewed_pairs, function("a * exp(-b)"), 3 / np.e),
    "`sqrt(b - a^2)` of AR(1)": (MOMENTS, function("sqrt(b - a^2)", "steady_state"), 1),
    "3 correlated normals": (mixed([0, 0, 0]), vector("independent"), [1, 2, 3]),
    "3 correlated AR(1)": (mixed([0.9, 0.7, 0.3]), vector("steady_state"), [1, 2, 3]),
    "3 exponentials": (side_by_side(*[EXPONENTIAL] * 3), vector("independent"), [1] * 3),
    "3 M/M/1 waits": (side_by_side(*[WAITS] * 3), vector("steady_state"), [4] * 3),
}
NAMED = [
    ("chow_robbins", "exponential", "relative", 0.05),
    ("regenerative", "M/M/1 waits by cycle", "relative", 0.03),
    ("delta", "ratio of skewed pairs", "relative", 0.03),
    ("jackknife", "ratio of skewed pairs", "relative", 0.03),
    ("delta", "`a * exp(-b)` of skewed pairs", "relative", 0.03),
    ("ellipsoid", "3 correlated normals", "absolute", 0.03),
    ("ellipsoid", "3 correlated AR(1)", "absolute", 0.02),
    ("consistent_batch_means", "M/M/1 waits", "relative", 0.05),
]
LOOSE = [
    ("chow_robbins", "exponential", "relative", 0.3),
    ("regenerative", "M/M/1 waits by cycle", "relative", 0.3),
    ("delta", "ratio of skewed pairs", "relative", 0.25),
    ("jackknife", "ratio of skewed pairs", "relative", 0.25),
    ("ellipsoid", "3 exponentials", "absolute", 0.5),
    ("consistent_batch_means", "M/M/1 waits", "relative", 0.3),
    ("overlapping_batch_means", "M/M/1 waits", "relative", 0.3),
]
AUTO = [
    ("auto", "M/M/1 waits", "relative", 0.3),
    ("auto", "M/M/1 waits by cycle", "relative", 0.3),
    ("auto", "M/M/1 number in system", "relative", 0.3),
    ("auto", "ratio of skewed pairs", "relative", 0.25),
    ("auto", "ratio, denominator N(1, 2²)", "absolute", 0.6),
    ("auto", "`a * exp(-b)` of skewed pairs", "relative", 0.25),
    ("auto", "`sqrt(b - a^2)` of AR(1)", "relative", 0.1),
    ("auto", "3 exponentials", "absolute", 0.25),
    ("auto", "3 correlated AR(1)", "absolute", 0.1),
    ("auto", "3 M/M/1 waits", "absolute", 1.0),
]


def covers(status, truth):
    """Whether the run converged with the truth in its region, or its interval if it has none."""
    if status.state != "converged":
        return False
    if (region := status.region) is None:
        return status.interval.lower <= truth <= status.interval.upper
    gap = np.subtract(truth, region.center)
    return gap @ np.linalg.solve(region.shape, gap) <= region.radius**2


def stops(name, process, spec, options):
    """The last status of each seeded run through a Controller."""
    spec = spec | {"max_observations": BUDGET}
    draws = (process(generator(options.seed, name, run)) for run in range(options.runs))
    return [run_to_stop(spec, draw) for draw in draws]


def coverage(rows, options):
    print("| Method | Problem | Precision | Converged | Coverage | Mean run |")
    print("|---|---|---|---:|---:|---:|")
    for method, problem, kind, size in rows:
        if not re.search(options.only, f"{method} {problem}"):
            continue
        process, spec, truth = PROBLEMS[problem]
        spec = spec | {"method": method, "precision": {kind: size}}
        outcomes = [
            [status.state == "converged", covers(status, truth), status.n]
            for status in stops(problem, process, spec, options)
        ]
        converged, covered, n = np.mean(outcomes, axis=0)
        print(
            f"| `{method}` | {problem} | {size} {kind} | {converged:.3f} | {covered:.3f} "
            f"| {n:,.0f} |",
            flush=True,
        )


def risk(options, best=100_000):
    """With c = 1, and A such that n* is `best`."""
    print("| Process | Mean run | Risk / 2cn* | Reported risk / 2cn* |")
    print("|---|---:|---:|---:|")
    for name, process, truth, variance in [
        ("AR(1), φ = 0.9, from 0", processes.ar1(0.9, 10.0, first=0.0), 10, 100),
        ("M/M/1 waits, ρ = 0.8", WAITS, 4, 1976),
    ]:
        weight = best**2 / variance
        spec = {
            "method": "overlapping_batch_means",
            "precision": {"error_weight": weight, "observation_cost": 1},
        }
        counts, estimates, risks = np.transpose(
            [[stop.n, stop.estimate, stop.risk] for stop in stops(name, process, spec, options)]
        )
        losses = (weight * (estimates - truth) ** 2 + counts) / (2 * best)
        print(
            f"| {name} | {counts.mean():,.0f} "
            f"| {losses.mean():.3f} ± {2 * losses.std() / np.sqrt(len(losses)):.3f} "
            f"| {risks.mean() / (2 * best):.3f} |",
            flush=True,
        )


def bias(options):
    """Of the ratio of skewed pairs, at a fixed number of rows."""
    print("| Rows | Bias of the plain ratio | Bias of `jackknife` |\n|---:|---:|---:|")
    for n in (5, 10):
        errors = []
        for run in range(options.runs):
            rows = skewed_pairs(generator(options.seed, f"bias {n}", run))(n)
            status = Controller(method="jackknife", **RATIO).update(rows)
            errors.append([rows[:, 0].sum() / rows[:, 1].sum() - 3, status.estimate - 3])
        cells = [
            f"{column.mean():+.3f} ± {2 * column.std() / np.sqrt(len(column)):.3f}"
            for column in np.transpose(errors)
        ]
        print(f"| {n} | {' | '.join(cells)} |", flush=True)


TABLES = {
    "critical": papers_batches.critical_table,
    "queue": papers_batches.queue,
    "risk": risk,
    "coverage": lambda options: coverage(NAMED, options),
    "loose": lambda options: coverage(LOOSE, options),
    "bias": bias,
    "auto": lambda options: coverage(AUTO, options),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--table", choices=TABLES, help="by default, all of them")
    parser.add_argument("--runs", type=int, help="of each case; by default, as in the docs")
    parser.add_argument("--replays", type=int, default=5, help="queue runs through a Controller")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="only the coverage rows that match this pattern")
    options = parser.parse_args()
    runs = options.runs
    for name in [options.table] if options.table else TABLES:
        options.runs = runs or (1000 if name in ("critical", "queue", "bias") else 400)
        TABLES[name](options)
        print()


if __name__ == "__main__":
    main()
