"""What the coverage studies share: seeded runs through the Controller, and their table."""

import argparse
import re
import zlib
from ast import literal_eval
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from importlib import import_module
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
    warned: dict = field(default_factory=dict)
    """The share of the stops with each warning."""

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
    least = 4096 if controller.spec["sampling"] == "steady_state" else 512
    while status.decision == "continue":
        status = controller.update(draw(min(max(least, status.received // 2), 1 << 18)))
    return status


def run_to_stop(spec, draw):
    return feed(Controller(**spec), draw)


def covers(status, truth):
    interval = status.interval
    return interval is not None and interval.lower <= truth <= interval.upper


def shares(stops):
    codes = Counter(warning.code for stop in stops for warning in stop.warnings)
    return {code: count / len(stops) for code, count in codes.most_common()}


def measure(case, runs, seed=0):
    """Coverage and mean run length over seeded runs. A run that does not converge still counts."""
    stops = [
        run_to_stop(case.spec, case.process(generator(seed, case.name, run))) for run in range(runs)
    ]
    return result_of(case, stops)


def result_of(case, stops):
    return Result(
        case,
        float(np.mean([covers(stop, case.truth) for stop in stops])),
        float(np.mean([stop.n for stop in stops])),
        sum(stop.state != "converged" for stop in stops),
        shares(stops),
    )


def arguments(description, runs=1000):
    """The command line that every study takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="runs of each case")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--only", default="", help="only the cases with this, or one of a|b, in their name"
    )
    parser.add_argument("--jobs", type=int, default=1, help="processes to use")
    parser.add_argument(
        "--set", action="append", default=[], metavar="MODULE.NAME=NUMBER", help="change a constant"
    )
    options = parser.parse_args()
    for setting in options.set:
        module, name, value = re.fullmatch(r"(.+)\.(\w+)=(.+)", setting).groups()
        module = import_module(f"stoprule.{module}")
        setattr(module, name, type(getattr(module, name))(*map(literal_eval, value.split(","))))
    options.chosen = lambda name: any(part in name for part in options.only.split("|"))
    return options


_shared = []  # cases hold closures, so workers inherit them by fork


def _call_shared(index):
    function, items = _shared
    return function(items[index])


def in_parallel(function, items, jobs):
    """function(item) for each, in order, from this many processes."""
    _shared[:] = function, items
    with ProcessPoolExecutor(jobs, mp_context=get_context("fork")) as pool:
        yield from pool.map(_call_shared, range(len(items)))


def table_row(result):
    name = f"**{result.case.name}**" if result.case.tight else result.case.name
    name += f" ({result.unconverged} unconverged)" if result.unconverged else ""
    waste = f"{result.waste:.2f}" if result.waste else ""
    warned = ", ".join(f"`{code}` {share:.3f}" for code, share in result.warned.items())
    return f"| {name} | {result.coverage:.3f} | {result.mean_n:,.0f} | {waste} | {warned} |"


def report(cases, options):
    """Measure the chosen cases, printing a Markdown table as they finish."""
    cases = [case for case in cases if options.chosen(case.name)]

    def figures(case):
        return replace(measure(case, options.runs, options.seed), case=None)

    print("| Case | Coverage | Mean run | × oracle | Warnings |\n|---|---:|---:|---:|---|")
    results = []
    for case, result in zip(cases, in_parallel(figures, cases, options.jobs), strict=True):
        results.append(replace(result, case=case))
        print(table_row(results[-1]), flush=True)
    return results
