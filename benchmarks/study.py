"""What the coverage studies share: seeded runs through the Controller, and their table."""

import argparse
import zlib
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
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


def run_to_stop(spec, draw):
    """Feed a new Controller from `draw` until it stops."""
    controller = Controller(**spec)
    status = controller.status
    while status.decision == "continue":
        status = controller.update(draw(min(max(512, status.received // 2), 1 << 18)))
    return status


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
    result = measure(_shared[index], runs, seed)
    return result.coverage, result.mean_n, result.unconverged


def report(cases, options):
    """Measure the chosen cases, printing a Markdown table as they finish."""
    _shared[:] = [case for case in cases if options.only in case.name]
    print("| Case | Coverage | Mean run | × oracle |\n|---|---:|---:|---:|")
    results = []
    with ProcessPoolExecutor(options.jobs, mp_context=get_context("fork")) as pool:
        jobs = [
            pool.submit(_measure_shared, index, options.runs, options.seed)
            for index in range(len(_shared))
        ]
        for case, job in zip(_shared, jobs, strict=True):
            result = Result(case, *job.result())
            name = f"**{case.name}**" if case.tight else case.name
            name += f" ({result.unconverged} unconverged)" if result.unconverged else ""
            waste = f"{result.waste:.2f}" if result.waste else ""
            print(
                f"| {name} | {result.coverage:.3f} | {result.mean_n:,.0f} | {waste} |", flush=True
            )
            results.append(result)
    return results
