"""What one large session costs the server in memory, and other sessions in waiting. Linux only.

python -m benchmarks.large_sessions [memory] [fairness] [--postgresql]
"""

import argparse
import re
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.speed import NEVER_MET, header, new_database, row, waits
from stoprule import limits
from stoprule.control.archived_streams import WINDOW
from stoprule.control.spec import parse_spec
from stoprule.store import sessions
from stoprule.store.database import Database
from stoprule.store.keys import DEFAULT_PROJECT
from stoprule.store.migrate import migrate
from tests.support.api import Api, ok
from tests.support.filling import change_session
from tests.support.servers import Server

FULL = 511  # observations, at which every cell of a stream's path is in use


def store_session(url, spec, batches):
    """The path of a session that was filled with no checkpoint. Its next batch has one."""

    def feed(engine, stream, values):
        engine.defer()
        return engine.update(values, stream)

    def add(connection, stream, values):
        change_session(connection, DEFAULT_PROJECT, id, lambda e: feed(e, stream, values))

    with Database(url) as database:
        migrate(database)
        database.backend.tune()
        id = database.write(lambda c: sessions.create(c, DEFAULT_PROJECT, parse_spec(spec)))
        for batch in batches:
            database.write(lambda connection, batch=batch: add(connection, *batch))
    return f"/v1/sessions/{id}"


def many_streams(url, streams, columns, **spec):
    rng, names = np.random.default_rng(0), [f"x{column}" for column in range(columns)]
    spec = spec or {"targets": [{"column": name, "precision": NEVER_MET} for name in names]}
    batches = ((f"s{stream}", rng.normal(10, 1, (FULL, columns))) for stream in range(streams))
    return store_session(
        url, spec | {"columns": names, "min_observations": streams * FULL + 1}, batches
    )


def long_quantile(url, n):
    spec = {
        "estimand": {"type": "quantile", "p": 0.9},
        "method": "sts_area",
        "precision": NEVER_MET,
    }
    draw = waits()
    batches = ((None, draw(10**6)) for _ in range(n // 10**6))
    return store_session(url, spec | {"min_observations": n + 1}, batches)


def checkpoint(api, session, columns, stream):
    status = api.feed(session, np.full((1, columns), 10.0), stream=stream)
    assert status["n"] == status["received"]


def peak_megabytes(server, request):
    """The server's resident size before the request, and its peak during it."""

    def read(field):
        text = Path(f"/proc/{server.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+)", text)[1]) * 1024 / 1e6

    Path(f"/proc/{server.pid}/clear_refs").write_text("5")
    before = read("VmRSS")
    request()
    return before, read("VmHWM")


def memory(stack, url):
    header("Session", "Request", "Server before, MB", "Peak, MB", "Growth, MB")
    joint, vector = limits.MAX_JOINT_COLUMNS, {"estimand": "mean_vector", "precision": NEVER_MET}
    cases = [
        (f"{limits.MAX_TARGETS} targets", limits.MAX_STREAMS, limits.MAX_TARGETS, {}),
        (f"a vector of {joint}", WINDOW // joint, joint, vector),
    ]
    for label, streams, columns, spec in cases:
        session = many_streams(url, streams, columns, **spec)
        with Server(url) as server, Api(server.url) as api:
            api.timeout = None
            requests = {
                "One stream's path": lambda s=session: ok(api.get(f"{s}/path?stream=s7")),
                "The longest stream's path": lambda s=session: ok(api.get(f"{s}/path")),
                "A checkpoint": lambda s=session, c=columns: checkpoint(api, s, c, "s0"),
                "The list of streams": lambda s=session: ok(api.get(f"{s}/streams")),
            }
            for name, request in requests.items():
                before, peak = peak_megabytes(server, request)
                sizes = (f"{size:,.0f}" for size in (before, peak, peak - before))
                row(f"{streams:,} streams, {label}", name, *sizes)


def fairness(stack, url):
    """Two other clients post and ask /readyz, 20 times a second each, while the checkpoint runs."""
    header("Checkpoint of", "It took, s", "Other request", "Made", "Median, ms", "Slowest, ms")
    cases = [
        ("512 streams, 32 targets", many_streams(url, 512, 32), 32, "s0"),
        ("A quantile of 30 million", long_quantile(url, 30 * 10**6), 1, "default"),
    ]
    server = stack.enter_context(Server(url))
    api, poster, prober = (stack.enter_context(Api(server.url)) for _ in range(3))
    other, draw = api.open(precision=NEVER_MET), waits(1)
    requests = {
        "A post": lambda: poster.feed(other, draw(100)),
        "`/readyz`": lambda: ok(prober.get("/readyz")),
    }

    def timed(call, *arguments):
        began = time.perf_counter()
        call(*arguments)
        return time.perf_counter() - began

    def until_done(long, request):
        seconds = []
        while not long.done():
            seconds.append(timed(request))
            time.sleep(0.05)
        return seconds

    for label, *case in cases:
        with ThreadPoolExecutor() as pool:
            long = pool.submit(timed, checkpoint, api, *case)
            others = {name: pool.submit(until_done, long, call) for name, call in requests.items()}
        for name, times in others.items():
            ms = np.array(times.result()) * 1e3
            figures = str(len(ms)), f"{np.median(ms):.0f}", f"{ms.max():.0f}"
            row(label, f"{long.result():.1f}", name, *figures)


def main():
    parts = {part.__name__: part for part in (memory, fairness)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--postgresql", action="store_true", help="in place of SQLite")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in options.parts:
        with ExitStack() as stack:
            parts[name](stack, new_database(stack, options.postgresql))


if __name__ == "__main__":
    main()
