"""How often a selection is good, and what it costs. Run as `python -m benchmarks.selection`.

Each problem goes through the Controller. One with 100 alternatives gets 3 in 10 of the runs.
"""

from dataclasses import dataclass, field

import numpy as np

from benchmarks import study
from benchmarks.selection_cases import HARD, MISDECLARED, TABLE, Problem, run
from benchmarks.selection_queues import QUEUES


@dataclass(frozen=True)
class Cell:
    """A problem under one way of selecting."""

    way: str
    problem: Problem
    changes: dict = field(default_factory=dict)

    @property
    def name(self):
        return f"{self.way}: {self.problem.name}"


def cells():
    ways = {
        "paired": (TABLE + HARD, {}),
        "unpaired": (TABLE + HARD, {"paired": False}),
        "kn": (TABLE, {"method": "kn"}),
        "kn_plus_plus": (TABLE, {"method": "kn_plus_plus"}),
        "misdeclared": (MISDECLARED, {"max_observations": 20_000}),
        "misdeclared, unpaired": (MISDECLARED, {"max_observations": 20_000, "paired": False}),
        "queues": (QUEUES, {}),
        "budget of 200": ([TABLE[1], TABLE[6], HARD[1]], {"max_observations": 200}),
    }
    return [Cell(way, each, changes) for way, (some, changes) in ways.items() for each in some]


def outcome(status, systems):
    """Whether it was good, whether all intervals held, the observations, the rounds, and whether it
    converged and warned.

    A session that ran out of budget is good if the best still contends.
    """
    if status.state == "converged":
        good = (None if status.selected is None else int(status.selected)) in systems.good
    else:
        good = status.alternatives[systems.best].state == "contending"
    covered = all(
        each.interval is None or each.interval.lower <= mean <= each.interval.upper
        for each, mean in zip(status.alternatives, systems.means, strict=True)
    )
    stopped = status.state == "converged"
    return good, covered, status.n, status.diagnostics["rounds"], stopped, bool(status.warnings)


def measure(cell, runs, seed=0):
    """An `outcome` a row."""
    generators = (study.generator(seed, cell.problem.name, index) for index in range(runs))
    return np.array([outcome(*run(cell.problem, rng, **cell.changes)) for rng in generators], float)


def table_row(cell, outcomes):
    good, covered, cost, _, stopped, warned = outcomes.mean(axis=0)
    baseline, rounds = cell.problem.baseline, np.median(outcomes[:, 3])
    ratio = f"{cost / baseline:.2f}" if baseline else ""
    name = cell.name + (f" ({1 - stopped:.3f} out of budget)" if stopped < 1 else "")
    figures = f"{good:.3f} | {cost:,.0f} | {ratio} | {rounds:.0f} | {covered:.3f}"
    figures += f" | {warned:.3f} | {outcomes[:, [0, -1]].max(axis=1).mean():.3f}"
    return f"| {name} | {len(outcomes):,} | {figures} |"


def main():
    options = study.arguments(__doc__)
    chosen = [cell for cell in cells() if options.chosen(cell.name)]

    def row(cell):
        runs = options.runs * 3 // 10 if cell.problem.k >= 100 else options.runs
        return table_row(cell, measure(cell, runs, options.seed))

    print("| Case | Runs | Good | Observations | × KN | Median rounds ", end="")
    print("| All intervals hold | Warned | Good or warned |\n|---|" + "---:|" * 8)
    for line in study.in_parallel(row, chosen, options.jobs):
        print(line, flush=True)


if __name__ == "__main__":
    main()
