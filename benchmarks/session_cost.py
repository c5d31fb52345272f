"""The processor time of whole sessions in a Controller, alone or against another checkout's.

python -m benchmarks.session_cost [--against FOLDER]
"""

import argparse
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.processes import ar1, iid, queue_waits

QUANTILE = {"estimand": {"type": "quantile", "p": 0.9}}
INDEPENDENT = {"sampling": "independent"}
CASES = {  # each with a relative precision that is met near the end
    "1,000 replications": (INDEPENDENT, 0.065, iid("exponential"), 1000, 50),
    "10⁶ values, mean": ({}, 0.0021, ar1(0.9, 10), 10**6, 10**4),
    "10⁶ values, quantile": (QUANTILE, 0.0019, ar1(0.9, 10), 10**6, 10**4),
    "10⁶ waits, mean": ({}, 0.024, queue_waits(0.8), 10**6, 10**4),
    "10⁶ waits, quantile": (QUANTILE, 0.029, queue_waits(0.8), 10**6, 10**4),
}


def seconds(name, batched, seed):
    from stoprule import Controller

    spec, relative, process, count, batch = CASES[name]
    values = process(np.random.default_rng(seed))(count)
    began = time.process_time()
    controller = Controller(**spec, precision={"relative": relative})
    for part in values.reshape(-1, batch if batched else count):
        if controller.update(part).decision == "stop":
            break
    return time.process_time() - began


def timer(checkout):
    """A process that has this checkout's code, and answers each line with a time."""
    folders = (Path(checkout).resolve() / part for part in ("app", "clients/python"))
    env = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders)), "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "benchmarks.session_cost", "--answer"]
    return subprocess.Popen(command, env=env, stdin=-1, stdout=-1, text=True, bufsize=1)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", help="the folder of another checkout")
    parser.add_argument("--runs", type=int, default=9)
    parser.add_argument("--answer", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.answer:
        for line in sys.stdin:
            case, batched, seed = map(int, line.split())
            print(seconds(list(CASES)[case], batched, seed), flush=True)
        return
    timers = [timer(folder) for folder in (".", options.against) if folder]
    print("| Session | Batches | ms |" + " Theirs, ms | Times faster |" * bool(options.against))
    for case, (name, (*_, count, batch)) in enumerate(CASES.items()):
        for batched in (0, 1):
            times = np.zeros((options.runs, len(timers)))
            for seed, at in np.ndindex(times.shape):
                print(case, batched, seed, file=timers[at].stdin)
                times[seed, at] = timers[at].stdout.readline()
            cells = [f"{1000 * each:.0f}" for each in np.median(times, axis=0)]
            cells += [f"{np.median(times[:, 1] / times[:, 0]):.1f}"] if options.against else []
            print(f"| {name} | {count // batch if batched else 1} | {' | '.join(cells)} |")
    for each in timers:
        each.communicate()


if __name__ == "__main__":
    main()
