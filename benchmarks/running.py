"""What `stoprule.run` and `observe` cost, and whether the order of replications biases a run.

python -m benchmarks.running [overhead] [processes] [observe] [order] [turns] [--runs 400]
"""

import argparse
import itertools
import math
import random
import statistics
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from functools import partial

import stoprule
from benchmarks.speed import header, row

ROUNDS = 5
THREADS = 16


def ratio(ours, plain, clock=time.perf_counter, rounds=ROUNDS):
    """The median over rounds. `plain` is given what `ours` returned, and so is the caller."""
    ratios = []
    for _ in range(rounds):
        began = clock()
        result = ours()
        middle = clock()
        plain(result)
        ratios.append((middle - began) / (clock() - middle))
    return f"{statistics.median(ratios):.2f}", result


def compute(steps, seed):
    for _ in range(steps):
        pass
    return random.Random(seed).gauss(10, 2)


def sleep(seconds, seed):
    time.sleep(seconds)
    return random.Random(seed).gauss(10, 2)


def computing(seconds):
    """A model that takes this much processor time."""
    steps = 1000
    for _ in range(6):
        calls, began = max(round(0.05 / seconds), 1), time.process_time()
        for seed in range(calls):
            compute(steps, seed)
        steps = round(steps * seconds * calls / (time.process_time() - began))
    return partial(compute, steps)


def against_a_loop(model, relative, clock, rounds, **options):
    run = partial(stoprule.run, model, precision={"relative": relative}, seed=1, progress=False)
    times, status = ratio(
        partial(run, **options), lambda s: [model(seed) for seed in range(s.n)], clock, rounds
    )
    return f"{status.n:,}", times


def overhead(options):
    header("A 20 µs model on one process: replications", "Processor time over a plain loop's")
    model = computing(20e-6)
    for relative in (0.01, 0.004, 0.002, 0.001):
        row(*against_a_loop(model, relative, time.process_time, ROUNDS))


def processes(options):
    header("A 20 ms model on 2 processes", "Replications", "Time over a plain loop's")
    for name, model in {"Sleeps": partial(sleep, 0.02), "Computes": computing(0.02)}.items():
        row(name, *against_a_loop(model, 0.03, time.perf_counter, 3, processes=2))


def observe(options):
    def feed(call, values, count):
        for value in itertools.islice(itertools.cycle(values), count):
            call(value)

    def empty(value):
        pass

    def observed(spec, values, count):
        controller = stoprule.Controller(**spec)
        feed(controller.observe, values, count)
        assert controller.status.received == count

    rng = random.Random(1)
    numbers = [rng.expovariate(1) for _ in range(100_003)]
    steady = {"precision": {"relative": 1e-6}}
    cases = {
        "A number, steady state": (steady, numbers),
        "A number, independent": (steady | {"sampling": "independent"}, numbers),
        "A row of two": (steady | {"estimand": "time_average"}, [*itertools.pairwise(numbers)]),
    }
    counts = (10**5, 10**6, 4 * 10**6)
    header("`observe`, in empty calls", *(f"{count:,} observations" for count in counts))
    for name, (spec, values) in cases.items():
        cells = [
            ratio(
                partial(observed, spec, values, count),
                lambda _, values=values, count=count: feed(empty, values, count),
                time.process_time,
                3,
            )[0]
            for count in counts
        ]
        row(name, *cells)


def slow_when_large(seed):
    """Exponential with mean 1, after 10 ms for each unit of it."""
    value = random.Random(seed).expovariate(1)
    time.sleep(value / 100)
    return value


def as_they_finish(executor, seed, **spec):
    """The same rule, fed by whichever replication ends first."""
    controller, seeds = stoprule.Controller(sampling="independent", **spec), random.Random(seed)
    running = set()
    while controller.status.decision == "continue":
        while len(running) < THREADS:
            running.add(executor.submit(slow_when_large, seeds.getrandbits(64)))
        done, running = wait(running, return_when=FIRST_COMPLETED)
        controller.update([future.result() for future in done])
    return controller.status


def order(options):
    header(f"Counted, on {THREADS} threads", "Coverage", "Mean estimate", "Mean n")
    ways = {
        "In the order of the seeds": partial(stoprule.run, slow_when_large, progress=False),
        "As they finish": as_they_finish,
    }
    for name, run in ways.items():
        statuses = []
        for seed in range(options.runs):
            with ThreadPoolExecutor(THREADS) as threads:
                statuses.append(run(executor=threads, seed=seed, precision={"absolute": 0.2}))
        coverage = statistics.fmean(s.interval.lower <= 1 <= s.interval.upper for s in statuses)
        estimate = statistics.fmean(s.estimate for s in statuses)
        n = statistics.fmean(s.n for s in statuses)
        row(name, f"{coverage:.3f}", f"{estimate:.3f}", f"{n:.0f}")


def wandering(rng):
    """A load whose logarithm is AR(0.9) from call to call, with a standard deviation of 0.2."""
    level = rng.gauss(0, 0.2)
    while True:
        yield math.exp(level)
        level = 0.9 * level + rng.gauss(0, 0.2 * math.sqrt(1 - 0.9**2))


def slowing(rng):
    """Each call adds 1% of the first one's time."""
    return (1 + call / 100 for call in itertools.count())


def quickening(rng):
    return (1 / load for load in slowing(rng))


def picks_the_quickest(load, costs, seed, common):
    """The clock is simulated: a call takes its cost, times the load, times 2% of noise."""
    rng = random.Random(f"load {seed}")
    loads = load(rng)
    status = stoprule.run(
        lambda seed, cost: cost * next(loads) * rng.lognormvariate(0, 0.02),
        alternatives=costs,
        select={"best": "min", "indifference": 0.04, "common_random_numbers": common},
        max_observations=100_000,
        seed=seed,
        progress=False,
    )
    return status.selected is not None and float(status.selected) == min(costs)


def turns(options):
    loads = (wandering, slowing, quickening)
    header("Share of right choices: costs, as listed", *(load.__name__ for load in loads))
    seeds = range(options.first_seed, options.first_seed + options.runs)
    lists = ([1.0, 1.05], [1.05, 1.0], [1.0, 1.05, 1.1], [1.1, 1.05, 1.0])
    for common, costs in [*((True, each) for each in lists), (False, lists[0]), (False, lists[1])]:
        shares = [
            statistics.fmean(picks_the_quickest(load, costs, seed, common) for seed in seeds)
            for load in loads
        ]
        row(f"{costs}{', unpaired' * (not common)}", *(f"{share:.3f}" for share in shares))


def main():
    studies = {study.__name__: study for study in (overhead, processes, observe, order, turns)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(studies))
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=10_000, help="of the study `turns`")
    options = parser.parse_args()
    for name in options.studies or studies:
        studies[name](options)


if __name__ == "__main__":
    main()
