"""What a quantile session costs once it keeps 30 million observations, in both databases."""

import argparse
import heapq
import re
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sqlalchemy import select

from benchmarks.processes import queue_waits
from stoprule.control.engine import Engine
from stoprule.control.spec import parse_spec
from stoprule.control.streams import DEFAULT
from stoprule.stats import checkpoints
from stoprule.stats.batch_quantiles import prefix_quantiles
from stoprule.stats.order_statistics import prefix_ranks, rank_of
from stoprule.store import codec, queries, schema, sessions
from stoprule.store.archive import StoredArchive
from stoprule.store.database import Database
from stoprule.store.migrate import migrate
from stoprule.store.statement import fetch_on
from tests.support.filling import change_session
from tests.support.postgres import Postgres

P = 0.9
SPEC = {"estimand": {"type": "quantile", "p": P}, "precision": {"relative": 1e-6}}
PROJECT = "default"


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def post(database, session, values):
    def change(connection):
        return change_session(connection, PROJECT, session, lambda engine: engine.update(values))

    return database.write(change).status


def filled(database, draw, n, batch):
    session = database.write(lambda c: sessions.create(c, PROJECT, parse_spec(SPEC)))
    for start in range(0, n, batch):
        post(database, session, draw(min(batch, n - start)))
    return session


def archive(connection, session):
    stored = StoredArchive(fetch_on(connection), session)
    stored.revision = queries.record(connection, PROJECT, session).revision
    return stored


def checkpoint(database, session, method="auto", forget=False):
    """Load a session that is one observation short of a checkpoint, and give it one. Not saved."""

    def work(connection):
        query = select(schema.sessions.c.head).where(schema.sessions.c.id == session)
        head = codec.decode(connection.scalar(query))
        if forget:
            head["driver"]["memories"][0].clear()
        spec = parse_spec(SPEC | {"method": method})
        status = Engine(spec, head, archive(connection, session)).update([1.0])
        assert status.n == status.received
        return status

    return database.read(work)


def read_and_partition(database, session, start, stop):
    def work(connection):
        values = np.empty(stop)
        for first, chunk in archive(connection, session).chunks(DEFAULT, 0, start, stop):
            values[first : (end := first + len(chunk))] = chunk
        index = rank_of(end - start, P) - 1
        return np.partition(values[start:end], index)[index]

    return database.read(work)


def resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _cost(url, session, start, n, repeats, options):
    with Database(url) as database:
        before, ratios = resident("VmRSS"), []
        for _ in range(repeats):
            elapsed = seconds(partial(checkpoint, database, session, **options))
            if not ratios:
                growth = resident("VmHWM") - before
            ratios.append(
                elapsed / seconds(partial(read_and_partition, database, session, start, n))
            )
    return f"{np.median(ratios):.2f} ×, {growth / (8 * n):.0%}"


def cost(*arguments):
    """A checkpoint's relative time and memory, in a fresh process whose peak is its own."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_cost, *arguments).result()


def post_ratio(database, session, draw):
    """Sixty committed batches of 100 on this session, over the same on one of 100,000."""
    ratios = []
    for _ in range(5):
        small = filled(database, draw, 100_000, 100_000)
        times = [
            [seconds(partial(post, database, at, batch)) for at in (session, small)]
            for batch in draw(6000).reshape(60, 100)
        ]
        ratios.append(np.divide(*np.sum(times, axis=0)))
    return np.median(ratios)


def measure(url, options):
    """One column of the table, by row."""
    n = checkpoints.Grid(marks=checkpoints.COARSE).after(options.observations - 1)
    draw = queue_waits(0.8)(np.random.default_rng(0))
    with Database(url) as database:
        migrate(database)
        database.backend.tune()
        session = filled(database, draw, n - 1, options.batch)
        start = checkpoint(database, session).n_warmup
        baseline = seconds(partial(read_and_partition, database, session, start, n))
        column = {f"One read of {n:,} values and one `numpy.partition`": f"{baseline:.2f} s"}
        for label, repeats, chosen in [
            ("`auto`", 3, {}),
            ("`auto`, with no range from the last one", 1, {"forget": True}),
            ("`batch_quantiles`", 1, {"method": "batch_quantiles"}),
            ("`sts_area`", 1, {"method": "sts_area"}),
        ]:
            column[f"Checkpoint of {label}"] = cost(url, session, start, n, repeats, chosen)
        post(database, session, draw(1))
        ratio = post_ratio(database, session, draw)
        column["A batch between checkpoints, over one at 100,000"] = f"{ratio:.2f} ×"
    return column


def by_two_heaps(values, p):
    """The textbook way to the prefix quantiles."""
    low, high, quantiles = [], [], []
    for value, rank in zip(values.tolist(), prefix_ranks(len(values), p).tolist(), strict=True):
        if len(low) < rank:
            heapq.heappush(low, -heapq.heappushpop(high, value))
        else:
            heapq.heappush(high, -heapq.heappushpop(low, -value))
        quantiles.append(-low[0])
    return np.array(quantiles)


def by_halving(values, p):
    """A vectorised way: a stretch of L values needs only L + 1 of the sorted values before it."""
    m = len(values)
    length = 1 << (m - 1).bit_length()
    padded, ranks = np.pad(values, (0, length - m)), prefix_ranks(length, p)
    windows = np.where(np.arange(length + 1) <= length - ranks[-1], -np.inf, np.inf)[None]
    while length > 1:
        half, count = length // 2, len(windows)
        merged = np.sort(np.hstack([windows, padded.reshape(-1, length)[:count, :half]]))
        growth = ranks[length - 1 :: length][:count] - ranks[half - 1 :: length][:count]
        starts = np.arange(count) * (length + 1) + half - growth
        halves = np.empty((2 * count, half + 1))
        halves[0::2] = windows.take(starts[:, None] + np.arange(half + 1))
        halves[1::2] = merged[:, half : length + 1]
        windows, length = halves[: -(-m // half)], half
    return np.clip(values, windows[:, 0], windows[:, 1])


def compare_prefix_quantiles():
    print("| Batch size | Rank filter, ns a value | Two heaps | Halving sorts |")
    print("|---:|---:|---:|---:|")
    ways = (prefix_quantiles, by_two_heaps, by_halving)
    for m in (1000, 30_000, 300_000):
        values = queue_waits(0.8)(np.random.default_rng(0))(m)
        assert all((way(values, P) == prefix_quantiles(values, P)).all() for way in ways[1:])
        rounds = [[seconds(partial(way, values, P)) for way in ways] for _ in range(3)]
        ours, heaps, halving = np.min(rounds, axis=0)
        print(f"| {m:,} | {1e9 * ours / m:.0f} | {heaps / ours:.1f} × | {halving / ours:.1f} × |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--observations", type=int, default=30_000_000)
    parser.add_argument("--batch", type=int, default=100_000, help="values in each batch sent")
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        sqlite = measure(f"sqlite:///{folder}/stoprule.db", options)
    with Postgres() as cluster:
        postgres = measure(cluster.create_database(), options)
    print("| Time as a multiple, and peak memory over the data's size | SQLite | PostgreSQL |")
    print("|---|---:|---:|")
    for label in sqlite:
        print(f"| {label} | {sqlite[label]} | {postgres[label]} |")
    print()
    compare_prefix_quantiles()


if __name__ == "__main__":
    main()
