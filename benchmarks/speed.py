"""What Stoprule costs, as ratios of things timed in turn within one run.

python -m benchmarks.speed [post] [growth] [refusals] [disk] [analysis] [--postgresql]
"""

import argparse
import http.client
import itertools
import json
import os
import statistics
import time
import warnings
from contextlib import ExitStack, closing
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.processes import queue_waits
from stoprule import Controller
from stoprule.store.database import Database
from tests.support.api import Api, ok
from tests.support.hostile import hostile_bodies, memory_cap
from tests.support.servers import Server, make_key

ROUNDS = 1000
NEVER_MET = {"relative": 1e-9}
JSON, BINARY = "application/json", "application/octet-stream"


class BareServer(Server):
    def arguments(self):
        return ["benchmarks.speed_bare", str(self.port)]


def waits(seed=0):
    """M/M/1 waits at ρ = 0.8, as a function of the count."""
    return queue_waits(0.8)(np.random.default_rng(seed))


def in_turn(calls, rounds):
    """The seconds that each call took in each round. The order rotates, so drift hits all alike."""
    seconds = [[] for _ in calls]
    for turn in range(rounds):
        for step in range(len(calls)):
            index = (turn + step) % len(calls)
            began = time.perf_counter()
            calls[index]()
            seconds[index].append(time.perf_counter() - began)
    return seconds


def header(*titles):
    print(f"\n| {' | '.join(titles)} |\n|{'---|' * len(titles)}")


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def compare(ours, theirs):
    """Both medians, their ratio, and the ratio of the means, in which checkpoints weigh."""
    a, b = statistics.median(ours), statistics.median(theirs)
    return f"{a * 1e3:.2f}", f"{b * 1e3:.2f}", f"{a / b:.2f}", f"{sum(ours) / sum(theirs):.2f}"


class Poster:
    """Posts batches that were encoded beforehand, with offsets, on one kept-alive connection."""

    def __init__(self, send, session, size, media_type, streams=("default",), offset=0, key=None):
        batches = waits(1)(16 * size).reshape(16, size)
        bodies = [
            json.dumps({"values": batch.tolist()}).encode()
            if media_type == JSON
            else batch.tobytes()
            for batch in batches
        ]
        self._send, self._headers = send, {"Content-Type": media_type}
        if key:
            self._headers["Authorization"] = f"Bearer {key}"
        self._bodies = itertools.cycle(bodies)
        self._urls = (
            f"{session}/observations?stream={stream}&offset={at}"
            for at in itertools.count(offset, size)
            for stream in streams
        )

    def __call__(self):
        status = self._send(next(self._urls), next(self._bodies), self._headers)
        assert status == 200, status


def by_httpx(stack, server):
    """The SDK's transport."""
    client = stack.enter_context(Api(server.url))
    return lambda url, body, headers: client.post(url, content=body, headers=headers).status_code


def by_http_client(stack, server):
    """A lean client, which hides less of the server's time."""
    connection = stack.enter_context(closing(http.client.HTTPConnection("127.0.0.1", server.port)))

    def send(url, body, headers):
        connection.request("POST", url, body, headers)
        reply = connection.getresponse()
        reply.read()
        return reply.status

    return send


def post(stack, server, api):
    bare = stack.enter_context(BareServer(None))
    header("Batch", "Client", "Stoprule, ms", "Bare, ms", "Ratio", "Of means")
    cases = [
        ("100 JSON", 100, JSON, NEVER_MET, None),
        ("10,000 JSON", 10_000, JSON, NEVER_MET, None),
        ("100,000 binary", 100_000, BINARY, NEVER_MET, None),
        ("100 JSON, with a key", 100, JSON, NEVER_MET, make_key(server.database)),
        ("100 JSON, monitoring", 100, JSON, None, None),
    ]
    for label, size, media_type, precision, key in cases:
        for client, connect in [("httpx", by_httpx), ("http.client", by_http_client)]:
            session = api.open(precision=precision)
            posters = [
                Poster(connect(stack, target), session, size, media_type, key=key)
                for target in (server, bare)
            ]
            seconds = in_turn(posters, ROUNDS)
            assert ok(api.get(session))["received"] == ROUNDS * size
            row(label, client, *compare(*seconds))


def growth(stack, server, api):
    send = by_http_client(stack, server)

    def poster(streams, each):
        session, draw = api.open(precision=NEVER_MET), waits()
        names = [f"worker-{number}" for number in range(streams)]
        for name in names:
            for start in range(0, each, 10**6):
                api.feed(session, draw(min(10**6, each - start)), stream=name)
        return Poster(send, session, 100, JSON, names, offset=each)

    header("POST of 100 values", "First, ms", "Second, ms", "Ratio", "Of means")
    small = poster(1, 10**6)
    row("n = 10^8 against 10^6", *compare(*in_turn([poster(1, 10**8), small], ROUNDS)))
    pair = [poster(256, 40_000), poster(1, 256 * 40_000)]
    row("256 streams against 1", *compare(*in_turn(pair, ROUNDS)))


def refusals(stack, server, api):
    """Each body goes to a server that may allocate only 256 MiB more. Linux only."""
    url = f"{api.open()}/observations"
    header("Body, gzipped", "Sent, kB", "Status", "Slowest of 3, ms")
    with memory_cap(server.pid, 256 << 20):
        for case in hostile_bodies():

            def refuse(case=case):
                reply = api.post(url, content=case.body, headers=case.headers)
                assert reply.status_code == case.status, reply.text

            (seconds,) = in_turn([refuse], 3)
            size = f"{len(case.body) / 1000:,.0f}"
            row(case.name, size, str(case.status), f"{max(seconds) * 1e3:.0f}")


def disk(stack, server, api):
    query = "SELECT pg_database_size(current_database())"
    if server.database.startswith("sqlite"):
        query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    database = stack.enter_context(Database(server.database))

    def size():
        return database.read(lambda connection: connection.exec_driver_sql(query).scalar())

    header("Session", "Observations", "kB each")
    median = {"type": "quantile", "p": 0.5}
    cases = [("Mean", "mean", 10**4, 20), ("Mean", "mean", 10**6, 10), ("Median", median, 10**6, 2)]
    for label, estimand, n, count in cases:
        before = size()
        for seed in range(count):
            api.feed(api.open(estimand=estimand, precision=NEVER_MET), waits(seed)(n))
        row(label, f"{n:,}", f"{(size() - before) / count / 1000:,.0f}")


def analysis():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about plotting
        import kim_convergence
        import pyblock.blocking

    data = waits()(10**7)

    def reblock():
        pyblock.blocking.find_optimal_block(len(data), pyblock.blocking.reblock(data))

    def control():
        assert Controller(precision=NEVER_MET).update(data).received == len(data)

    # Each is handed the same run, simulated beforehand, 10,000 values at a time.
    runs = [waits(seed)(4 * 10**6).reshape(-1, 10_000) for seed in range(3)]
    ours, theirs = iter(runs), iter(runs)

    def run_ours():
        controller, batches = Controller(precision={"relative": 0.05}), iter(next(ours))
        while controller.update(next(batches)).decision == "continue":
            pass

    def run_theirs():
        run, used = next(theirs).ravel(), 0

        def trajectory(count):
            nonlocal used
            used += count
            return run[used - count : used]

        report = kim_convergence.run_length_control(
            trajectory,
            relative_accuracy=0.05,
            maximum_run_length=len(run),
            maximum_equilibration_step=len(run) // 2,  # its default, which it warns of
            fp="return",
            fp_format="json",
        )
        assert json.loads(report)["converged"]

    header("The Controller", "Stoprule, ms", "Other, ms", "Ratio", "Of means")
    row("10^7 values, against pyblock", *compare(*in_turn([control, reblock], 5)))
    seconds = in_turn([run_ours, run_theirs], len(runs))
    row("M/M/1 to 5%, against kim-convergence", *compare(*seconds))


def main():
    served = {part.__name__: part for part in (post, growth, refusals, disk)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=[*served, "analysis"])
    parser.add_argument("--postgresql", action="store_true", help="in place of SQLite")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - {*served, "analysis"}:
        parser.error(f"there is no part {unknown.pop()}")
    if parts := [served[name] for name in arguments.parts if name in served]:
        with ExitStack() as stack:
            server = stack.enter_context(Server(new_database(stack, arguments.postgresql)))
            api = stack.enter_context(Api(server.url))
            for part in parts:
                part(stack, server, api)
    if "analysis" in arguments.parts:
        analysis()


def new_database(stack, postgresql):
    if postgresql:
        from tests.support.postgres import Postgres

        return stack.enter_context(Postgres()).create_database()
    # Not in the system's temporary folder, which may be memory, where a commit costs nothing.
    os.makedirs("build", exist_ok=True)
    folder = stack.enter_context(TemporaryDirectory(dir="build"))
    return f"sqlite:///{folder}/stoprule.db"


if __name__ == "__main__":
    main()
