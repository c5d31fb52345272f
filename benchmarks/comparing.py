"""Coverage and cost of `stoprule.compare`, and how often a command differs from itself.

python -m benchmarks.comparing [joint] [queues] [timing] [real] [--runs 400] [--seed 0]

`real` needs hyperfine, and an idle machine.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
from functools import partial
from statistics import fmean

import numpy as np
from scipy import stats

import stoprule
from benchmarks.processes import queue_waits
from benchmarks.running import slowing, wandering
from benchmarks.speed import header, row
from benchmarks.study import covers, run_to_stop

ARRIVAL_RATE, RATES, CUSTOMERS = 0.5, (1.0, 1.1), 200

compare = partial(stoprule.compare, progress=False, max_observations=10**7)


def seeds(options):
    return range(options.seed * options.runs, (options.seed + 1) * options.runs)


def ward(seed, speed):
    common, own = random.Random(seed), random.Random(f"{seed} {speed}")
    return {
        "arrivals": common.gauss(100, 10),
        "served": common.gauss(80, 8) * speed + own.gauss(0, 3),
        "wait": common.lognormvariate(0, 1) * own.lognormvariate(-0.02, 0.2) / speed,
    }


def joint(options):
    header("Scenarios", "Precision", "All hold", "All stop", "Mean replications of the baseline")
    for speeds, relative in ((1, 1.1, 1.5), 0.2), ((1, 1.1, 1.5), 0.07), ((1, 0.9, 1.1, 1.5), 0.2):
        held, stopped, counts = [], [], []
        for seed in seeds(options):
            results = compare(ward, speeds, precision={"relative": relative}, seed=seed)
            truths = [(0, 80 * (s - 1), math.exp(0.5) * (1 / s - 1)) for s in results.points]
            pairs = zip(results, truths, strict=True)
            held.append(all(all(map(covers, s.targets, truth)) for s, truth in pairs))
            stopped.append(all(status.state == "converged" for status in results))
            counts.append(max(status.n for status in results))
        shares = (f"{fmean(each):.3f}" for each in (held, stopped))
        row(len(speeds), f"{relative:.0%}", *shares, f"{fmean(counts):,.0f}")


def queue(rng, rate):
    """A function of a count. Queues from equal generators share their arrivals and their work."""
    draw = queue_waits(ARRIVAL_RATE / rate)(rng)
    return lambda n: draw(n) / rate


def day(seed, rate):
    return float(queue(np.random.default_rng(seed), rate)(CUSTOMERS).mean())


def long_run(seed, rate):
    draw = queue(np.random.default_rng(seed), rate)
    while True:
        yield from draw(4096).tolist()


def mean_wait_of_a_day(rate):
    """From the chain of the number that an arrival finds: a geometric number leave between two."""
    served, total = rate / (rate + ARRIVAL_RATE), 0.0
    before, after = np.indices((CUSTOMERS + 1,) * 2)
    left = np.maximum(before + 1 - after, 0)
    step = served**left * np.where(after > 0, 1 - served, 1) * (after <= before + 1)
    found = np.eye(CUSTOMERS + 1)[0]
    for _ in range(CUSTOMERS):
        total, found = total + found @ np.arange(CUSTOMERS + 1) / rate, found @ step
    return total / CUSTOMERS


def unpaired(seed, spec):
    """The same session, fed from separate generators."""
    rng = np.random.default_rng(seed)
    if spec["sampling"] == "steady_state":
        draws = [queue(rng, rate) for rate in RATES[::-1]]
        return run_to_stop(spec, lambda n: np.column_stack([draw(n) for draw in draws]))
    return run_to_stop(spec, lambda n: [[day(rng, rate) for rate in RATES[::-1]] for _ in range(n)])


def queues(options):
    header("M/M/1 as", "Precision", "Coverage", "Mean pairs", "Unpaired", "Ratio")
    steady = [ARRIVAL_RATE / rate / (rate - ARRIVAL_RATE) for rate in RATES]
    for name, model, sampling, (slow, fast), absolute in [
        ("Replications", day, "independent", map(mean_wait_of_a_day, RATES), 0.015),
        ("Long runs", long_run, "steady_state", steady, 0.02),
    ]:
        spec = {"precision": {"absolute": absolute}, "sampling": sampling}
        stops = [compare(model, RATES, seed=seed, **spec)[0] for seed in seeds(options)]
        apart = fmean(unpaired(s, spec | {"estimand": "difference"}).n for s in seeds(options))
        coverage, n = fmean(covers(s, fast - slow) for s in stops), fmean(s.n for s in stops)
        row(
            name,
            f"±{absolute}",
            f"{coverage:.3f}",
            f"{n:,.0f}",
            f"{apart:,.0f}",
            f"{n / apart:.3f}",
        )


def timed(load, cost, seed):
    """The clock is simulated: a call takes its cost, times the load, times 5% of noise."""
    rng = random.Random(f"load {seed}")
    loads = load(rng)

    def call(seed, cost):
        return cost * next(loads) * rng.lognormvariate(0, 0.05)

    return compare(call, [1, cost], measure="ratio", precision={"relative": 0.02}, seed=seed)[0]


def timing(options):
    header("Load", "True ratio", "Coverage", "Mean pairs")
    for name, load in {"Wandering": wandering, "A steady trend": slowing}.items():
        for offset, cost in enumerate((1.05, 1)):
            stops = [timed(load, cost, 2 * seed + offset) for seed in seeds(options)]
            coverage = fmean(stop.state == "converged" and covers(stop, cost) for stop in stops)
            row(name, cost, f"{coverage:.3f}", f"{fmean(stop.n for stop in stops):.0f}")


def real(options):
    """hyperfine runs each command in a block, and as often as Stoprule did."""
    command, counts, found = "awk 'BEGIN { for (i = 0; i < 200000; i++) s += i }'", [], []
    flags = ["--time", "--ratio", "--relative", "2%", "--warmup", "3", "--json"]
    for _ in range(20):
        ours = [sys.executable, "-m", "stoprule", "compare", *flags, command, command]
        (status,) = json.loads(subprocess.check_output(ours))
        counts.append(status["n"])
        with tempfile.NamedTemporaryFile() as file:
            theirs = ["-N", "--warmup", "3", "--runs", str(status["n"]), "--export-json", file.name]
            subprocess.run(
                ["hyperfine", *theirs, command, command], check=True, capture_output=True
            )
            a, b = json.load(file)["results"]
        slower = max(a["mean"], b["mean"]) / min(a["mean"], b["mean"])
        spread = slower * math.hypot(a["stddev"] / a["mean"], b["stddev"] / b["mean"])
        welch = stats.ttest_ind(a["times"], b["times"], equal_var=False).pvalue
        shown = not status["interval"]["lower"] <= 1 <= status["interval"]["upper"]
        found.append(
            (shown, abs(status["estimate"] - 1), slower - 1 > spread, welch < 0.05, slower - 1)
        )
    shown, gaps, beyond, significant, their_gaps = zip(*found, strict=True)
    header("A command against itself, 20 times", "Differences shown", "Largest gap")
    row(f"Stoprule, {fmean(counts):.0f} pairs on average", sum(shown), f"{max(gaps):.1%}")
    row("hyperfine, by its own ±", sum(beyond), f"{max(their_gaps):.1%}")
    row("hyperfine, by Welch's test at 5%", sum(significant), "")


def main():
    studies = {study.__name__: study for study in (joint, queues, timing, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    for name in options.studies or studies:
        studies[name](options)


if __name__ == "__main__":
    main()
