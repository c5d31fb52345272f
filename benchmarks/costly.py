"""What a store costs and keeps, and whether a time budget biases a run.

python -m benchmarks.costly [kills] [overhead] [resuming] [budget] [--runs 400] [--kills 200]
"""

import argparse
import json
import math
import os
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd

import stoprule
from benchmarks.running import computing, ratio, slow_when_large
from benchmarks.speed import header, row

PRECISION = 0.02
SCRIPT = f"""
import json, os, random, sys, time
import stoprule

def day(seed, log=sys.argv[2]):
    seconds = random.Random(seed).expovariate(1 / 0.02)
    time.sleep(seconds)
    with open(log, "a") as file:
        print(seed, seconds, file=file)
    return 10 + seed % 1000 / 100

if __name__ == "__main__":
    place = {{"processes": int(sys.argv[3])}} if sys.argv[3].isdigit() else {{}}
    if not place:
        from distributed import Client
        place = {{"executor": Client(sys.argv[3])}}
    status = stoprule.run(day, precision={{"relative": {PRECISION}}}, store=sys.argv[1], **place)
    print(json.dumps(status.to_dict()))
"""
AWK = (
    'BEGIN { srand(seed); s = -0.02 * log(1 - rand()); system("sleep " s); '
    'print seed, s >> file; printf "%.17g\\n", 10 + seed % 1000 / 100 }'
)


def command_for(way, store, log):
    if way != "command":
        return [sys.executable, "-c", SCRIPT, store, log, way]
    flags = ["--relative", str(PRECISION), "--store", store, "--jobs", "2", "--json"]
    awk = ["awk", "-v", "seed={seed}", "-v", f"file={log}", AWK]
    return [sys.executable, "-m", "stoprule", "run", *flags, "--", *awk]


def finished(log):
    return [(int(seed), float(s)) for seed, s in map(str.split, log.read_text().splitlines())]


def kept(store):
    lines = store.read_text().split("\n")[1:-1] if store.exists() else []
    return [int(line.split(",")[1]) for line in lines]


def killed_study(way, folder, rng):
    """Kill it, a random time after its first replication, until it ends by itself.

    Returns the finished work that each kill lost, and whether the end was that of an unbroken run.
    """
    store, log, losses = folder / "study.csv", folder / "finished.log", []
    while True:
        log.write_text("")
        before = set(kept(store))
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command_for(way, store, log), **pipes) as process:
            while process.poll() is None and not log.stat().st_size:
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.8))
            process.send_signal(signal.SIGSTOP)  # so that the log is read at the moment of the kill
            done = finished(log)
            process.kill()
            out = process.stdout.read()
        assert before.isdisjoint(seed for seed, _ in done), "a kept replication was run again"
        if out:
            break
        assert process.returncode == -signal.SIGKILL
        after = set(kept(store))
        losses.append([seconds for seed, seconds in done if seed not in after])
        time.sleep(0.4)  # for what was left behind to end
    status = json.loads(out)
    model, precision = lambda seed: 10 + seed % 1000 / 100, {"relative": PRECISION}
    whole = stoprule.run(model, precision=precision, seed=status["seed"], progress=False)
    assert max(Counter(kept(store)).values()) == 1
    return losses, (status["n"], status["interval"]) == (whole.n, whole.interval.to_dict())


def kills(options):
    from distributed import LocalCluster

    header("Way", "Kills", "Studies", "As unbroken", "Most finished work lost, s a worker")
    rng = random.Random(options.seed)
    for name, way, workers in [
        ("One process", "1", 1),
        ("Two processes", "2", 2),
        ("Dask, two workers", None, 2),
        ("The command, two jobs", "command", 2),
    ]:
        losses, ends = [], []
        with ExitStack() as stack:
            if way is None:
                sizes = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
                cluster = LocalCluster(host="127.0.0.1", silence_logs=50, **sizes)
                way = stack.enter_context(cluster).scheduler_address
            while len(losses) < options.kills / 4:
                with tempfile.TemporaryDirectory() as folder:
                    lost, is_same = killed_study(way, Path(folder), rng)
                losses, ends = losses + lost, [*ends, is_same]
        row(name, len(losses), len(ends), sum(ends), f"{max(map(sum, losses)) / workers:.2f}")


def overhead(options):
    header("A 1 ms model, 3,000 replications", "Time with a store over that without")
    model = computing(1e-3)

    def outputs(seed):
        return dict.fromkeys("abcde", model(seed))

    for name, simulate in {"One output": model, "Five outputs": outputs}.items():
        run = partial(stoprule.run, simulate, max_observations=3000, seed=1, progress=False)
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            stores = (os.path.join(folder, f"{at}.csv") for at in range(99))
            times, _ = ratio(lambda r=run, s=stores: r(store=next(s)), lambda _, r=run: r())
        row(name, times)


def value(seed):
    return math.log(seed) / 3


def outputs(seed):
    return {"wait": value(seed), "cost": 1 / seed, "late": seed % 2}


def at_point(seed, point):
    return point["beds"] * value(seed)


def resuming(options):
    """pandas reads on every core, so the two clocks differ."""
    times = ("Time over `pandas.read_csv`'s", "Processor time")
    header("10⁶ rows", *times, "Peak MB", "Peak MB at 10⁵ rows")
    points = [{"beds": beds, "rota": "early"} for beds in range(1, 11)]
    for name, call, sessions in [
        ("One output", partial(stoprule.run, value), 1),
        ("Three outputs", partial(stoprule.run, outputs), 1),
        ("A sweep of 10 points", partial(stoprule.sweep, at_point, points), 10),
    ]:
        peaks = []
        with tempfile.TemporaryDirectory(dir=options.folder) as folder:
            store = os.path.join(folder, "study.csv")
            for count in (10**5, 10**6):
                limits = {"precision": {"relative": 1e-9}, "max_observations": count // sessions}
                run = partial(call, store=store, progress=False, **limits)
                run()
                tracemalloc.start()
                run()
                peaks.append(f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}")
                tracemalloc.stop()
            read = partial(ratio, run, lambda _, store=store: pd.read_csv(store))
            times = [read(clock)[0] for clock in (time.perf_counter, time.process_time)]
        row(name, *times, *peaks[::-1])


def within_a_budget(workers, seed):
    with ThreadPoolExecutor(workers) as threads:
        place = {"executor": threads} if workers > 1 else {}
        status = stoprule.run(slow_when_large, max_seconds=0.25, seed=seed, progress=False, **place)
    return status.estimate, status.n


def budget(options):
    """The result is exponential with mean 1, and a replication takes 10 ms for each unit of it."""
    header("Workers, for 0.25 s", "Mean estimate", "Standard error", "Mean n")
    for workers in (1, 2, 8):
        seeds = range(options.seed, options.seed + options.runs)
        estimates, counts = zip(*(within_a_budget(workers, seed) for seed in seeds), strict=True)
        error = statistics.stdev(estimates) / math.sqrt(options.runs)
        mean = statistics.fmean(estimates)
        row(workers, f"{mean:.3f}", f"{error:.3f}", f"{statistics.fmean(counts):.0f}")


def main():
    studies = {study.__name__: study for study in (kills, overhead, resuming, budget)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", help="on the disk to measure")
    options = parser.parse_args()
    for name in options.studies or studies:
        studies[name](options)


if __name__ == "__main__":
    main()
