"""An M/M/2 queue in SimPy, run until the mean wait is known to 10%. The true value is 9/7."""

import random
from collections import deque

import simpy

from stoprule_client import Client

ARRIVAL_RATE, SERVICE_RATE, SERVERS = 1.5, 1.0, 2


def waits(seed):
    """Each customer's wait. The simulation advances only as far as waits are asked for."""
    rng = random.Random(seed)
    env = simpy.Environment()
    counter = simpy.Resource(env, SERVERS)
    recorded = deque()

    def customer():
        arrived = env.now
        with counter.request() as turn:
            yield turn
            recorded.append(env.now - arrived)
            yield env.timeout(rng.expovariate(SERVICE_RATE))

    def arrivals():
        while True:
            yield env.timeout(rng.expovariate(ARRIVAL_RATE))
            env.process(customer())

    env.process(arrivals())
    while True:
        env.step()
        while recorded:
            yield recorded.popleft()


if __name__ == "__main__":
    with Client() as client:
        session = client.open(name="simpy-queue", precision={"relative": 0.1})
        print(session.run(waits(seed=1)))
