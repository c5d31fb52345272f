"""Simulators for `run` and `run_parallel`, in a module that a spawned process can import."""

import itertools
import os
import random
import subprocess
import time


def replication(seed):
    return random.Random(seed).gauss(10, 2)


def own_seed(seed):
    """A run of one observation, which tells the seed."""
    yield seed % 2**52


def global_generators(seed):
    import numpy as np

    yield random.random()
    yield np.random.random()  # noqa: NPY002


def raising(seed):
    yield from range(100)
    raise ZeroDivisionError("no servers")


def dying(seed):
    os._exit(3)


def stuck(marks, seed):
    """A hundred observations, and then one that takes for ever."""
    yield from range(100)
    (marks / str(seed)).touch()
    for _ in itertools.count():
        time.sleep(1)


def starting_a_child(path, seed):
    child = subprocess.Popen(["sh", "-c", "trap '' TERM; exec sleep 99"])
    with path.open("a") as file:
        print(child.pid, file=file)
    child.returncode = 0  # it is left behind on purpose
    return replication(seed)


def tallied(folder, seed):
    """Without end, with a byte in a file for each observation."""
    with (folder / str(seed)).open("wb", buffering=0) as tally:
        while True:
            yield tally.write(b".")


def autoregressive(seed):
    """One run without end, from 0 toward its mean of 10."""
    rng, value = random.Random(seed), 0.0
    while True:
        value = 5 + value / 2 + rng.gauss(0, 1)
        yield value
