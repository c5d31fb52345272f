"""What the coverage studies share: seeded runs through the Controller, and their table."""

import argparse
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import groupby
from multiprocessing import get_context

import numpy as np

from stoprule import Controller


@dataclass(frozen=True)
class Case:
    """A process, a spec, the true value, and the run that someone who knew σ² would choose."""

    name: str
    process: Callable
    spec: dict
    truth: float
    oracle: float | None = None
    tight: bool = False


@dataclass(frozen=True)
class Result:
    case: Case
    coverage: float
    mean_n: float
    unconverged: int

    @property
    def waste(self):
        """The mean run over the oracle's."""
        return self.mean_n / self.case.oracle if self.case.oracle else None


def generator(seed, name, run):
    """The random numbers of one run, which do not depend on what else is run."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), run])


def feed(controller, draw):
    """Feed the controller from `draw` until it stops."""
    status = controller.status
    while status.decision == "continue":
        status = controller.update(draw(min(max(512, status.received // 2), 1 << 18)))
    return status


def run_to_stop(spec, draw):
    return feed(Controller(**spec), draw)


def covers(status, truth):
    interval = status.interval
    return interval is not None and interval.lower <= truth <= interval.upper


def measure(case, runs, seed=0):
    """Coverage and mean run length over seeded runs. A run that does not converge still counts."""
    stops = [
        run_to_stop(case.spec, case.process(generator(seed, case.name, run))) for run in range(runs)
    ]
    return Result(
        case,
        float(np.mean([covers(stop, case.truth) for stop in stops])),
        float(np.mean([stop.n for stop in stops])),
        sum(stop.state != "converged" for stop in stops),
    )


def stops_at(relatives, history):
    """The check at which each looser precision would have stopped: the first that no guard held."""
    free = [check for check in history if check.reason in ("precision_met", "precision_not_met")]
    return [
        next(check for check in free if check.half_width <= relative * abs(check.estimate))
        for relative in relatives
    ]


def measure_together(cases, runs, seed=0):
    """Cases that differ only in their relative precision, from one run to the tightest.

    It serves a rule whose intervals and guards do not depend on the precision.
    """
    relatives = [case.spec["precision"]["relative"] for case in cases]
    tightest = cases[np.argmin(relatives)]
    rows = []
    for run in range(runs):
        controller = Controller(**tightest.spec)
        feed(controller, tightest.process(generator(seed, tightest.name, run)))
        rows.append(stops_at(relatives, controller.history()))
    return [
        Result(
            case,
            float(np.mean([stop.lower <= case.truth <= stop.upper for stop in stops])),
            float(np.mean([stop.n for stop in stops])),
            0,
        )
        for case, stops in zip(cases, zip(*rows, strict=True), strict=True)
    ]


def arguments(description, runs=1000):
    """The command line that every study takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="runs of each case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", help="only the cases with this in their name")
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    return parser.parse_args()


_shared = []  # cases hold closures, so workers inherit them by fork


def _measure_shared(index, runs, seed):
    group = _shared[index]
    results = measure_together(group, runs, seed) if group[1:] else [measure(group[0], runs, seed)]
    return [(result.coverage, result.mean_n, result.unconverged) for result in results]


def table_row(result):
    name = f"**{result.case.name}**" if result.case.tight else result.case.name
    name += f" ({result.unconverged} unconverged)" if result.unconverged else ""
    waste = f"{result.waste:.2f}" if result.waste else ""
    return f"| {name} | {result.coverage:.3f} | {result.mean_n:,.0f} | {waste} |"


def report(cases, options, together=False):
    """Measure the chosen cases, printing a Markdown table as they finish.

    With `together`, the cases of one process share their runs.
    """
    groups = groupby(cases, lambda case: case.process if together else object())
    groups = [list(group) for _, group in groups]
    _shared[:] = [group for group in groups if any(options.only in case.name for case in group)]
    print("| Case | Coverage | Mean run | × oracle |\n|---|---:|---:|---:|")
    results = []
    with ProcessPoolExecutor(options.jobs, mp_context=get_context("fork")) as pool:
        jobs = [
            pool.submit(_measure_shared, index, options.runs, options.seed)
            for index in range(len(_shared))
        ]
        for group, job in zip(_shared, jobs, strict=True):
            for case, figures in zip(group, job.result(), strict=True):
                results.append(Result(case, *figures))
                print(table_row(results[-1]), flush=True)
    return results
