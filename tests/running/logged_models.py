"""Models that note their calls, for the tests of a store."""

import os
import random

from tests.support.simulators import replication

LOOSE, TIGHT = ({"precision": {"relative": share}} for share in (0.05, 0.02))

calls = []


def logged(seed, scale=1):
    if str(len(calls)) == os.environ.get("INTERRUPT_AT"):
        raise KeyboardInterrupt
    calls.append((seed, scale))
    return scale * replication(seed)


def day(seed):
    return {"wait": logged(seed), "rota": "early", "cost": replication(seed + 1), "seed": seed}


def cost(seed, servers):
    logged(seed, servers)
    return (servers - 4) ** 2 + random.Random(f"{seed} {servers}").gauss(0, 2)


def outcome(status):
    return status.state, status.n, [target.interval for target in status.targets], status.selected
