"""Race deletes, prunes, closes and reopens with posts, on two workers, for every kind of session.

python -m benchmarks.races [--races 500]
"""

import argparse
import itertools
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import httpx
import numpy as np
import psutil

from stoprule.store.database import Database
from stoprule.store.prune import prune
from tests.support.api import BINARY, Api, ok
from tests.support.postgres import Postgres
from tests.support.servers import Server

PATIENCE = 60
POSTERS, POSTS = 3, 4
TIGHT = {"absolute": 1e-6}
MEDIAN = {"type": "quantile", "p": 0.5}
CHOICE = {"alternatives": ["a", "b", "c"], "select": {"best": "min", "indifference": 1e-3}}
MANY = CHOICE | {"alternatives": [str(number) for number in range(40)]}
WEIGHTED = {"columns": ["x", "w"], "weights": "w"}

KINDS = {
    "mean": {"precision": TIGHT},
    "independent quantile": {"estimand": MEDIAN, "sampling": "independent", "precision": TIGHT},
    "steady quantile": {"estimand": MEDIAN, "precision": TIGHT},
    "batch quantiles": {"estimand": MEDIAN, "method": "batch_quantiles", "precision": TIGHT},
    "weighted quantile": {"estimand": MEDIAN, "precision": TIGHT, **WEIGHTED},
    "two targets": {"columns": ["x", "y"], "precision": TIGHT},
    "root": {"estimand": {"type": "root", "start": 0}, "precision": TIGHT},
    "selection": {"sampling": "independent", **CHOICE},
    "wide selection": {"sampling": "independent", **MANY},
    "steady selection": CHOICE,
}
RIVALS = ("delete", "prune", "close", "reopen")


@dataclass
class Outcome:
    races: int = 0
    replies: Counter = field(default_factory=Counter)
    problems: list = field(default_factory=list)


def post(api, path, status, stream, rng):
    """A batch that the session wanted when it had this status."""
    width, place = len(status["spec"]["columns"] or "x"), {"stream": stream}
    if wanted := status["next"]:
        points, place = np.ravel(wanted["points"]), {"iteration": wanted["iteration"]}
        rows = rng.normal(points - 3, 1, (wanted["replications"], len(points)))
    elif requests := status["requests"]:
        wanted = requests[rng.integers(len(requests))]
        rows = rng.random(min(wanted["count"], 1500))
        place = {"alternative": wanted["alternative"], "offset": wanted["offset"]}
    else:
        rows = rng.random((1500, width))
    return api.post(f"{path}/observations", content=rows.tobytes(), params=place, headers=BINARY)


def race(apis, database, spec, rival, seed):
    """Each reply's status code, and whatever is wrong with the session afterwards."""
    rng, path = np.random.default_rng(seed), apis[0].open(**spec)
    status = ok(apis[0].get(path))
    for turn in range(len(spec.get("alternatives", "")) + 6):  # each worker now holds it in memory
        status |= ok(post(apis[turn % len(apis)], path, status, str(turn % 2), rng))

    def keep_posting(poster):
        own, seen, replies = np.random.default_rng([seed, poster]), status, []
        for _ in range(POSTS):
            replies.append(post(apis[poster], path, seen, str(poster), own))
            if replies[-1].status_code == 200 and replies[-1].json()["state"] == "running":
                seen = seen | replies[-1].json()
        return replies

    def interfere(api):
        time.sleep(random.Random(seed).uniform(0, 0.03))
        if rival == "prune":
            list(prune(database, 0, include_running=True))
            return []
        if rival == "delete":
            return [api.delete(path)]
        closed = api.post(f"{path}/close")
        return [closed, api.post(f"{path}/reopen")] if rival == "reopen" else [closed]

    with ThreadPoolExecutor(POSTERS + 1) as pool:
        tasks = [pool.submit(keep_posting, poster) for poster in range(POSTERS)]
        tasks.append(pool.submit(interfere, apis[POSTERS]))
        replies = [reply for task in tasks for reply in task.result()]
    last = [post(api, path, status, "0", rng) for api in apis]
    allowed = {200, 204, 404, 409} if rival in ("delete", "prune") else {200, 409}
    wrong = [f"{r.status_code} {r.text}" for r in replies + last if r.status_code not in allowed]
    stored = apis[0].get(path)
    if stored.status_code == 200:
        counts = [r.json()["received"] for r in replies + last if r.status_code == 200]
        if rival == "delete" or stored.json()["received"] != max(counts):
            wrong.append(f"it holds {stored.json()['received']}, after a reply of {max(counts)}")
        apis[0].delete(path)
    elif any(reply.status_code != 404 for reply in last):
        wrong.append("a post was taken after the session had gone")
    return [reply.status_code for reply in replies + last], wrong


def on_each_worker(server):
    """Clients that each keep one connection, so that they alternate between the two workers."""
    workers = psutil.Process(server.pid).children()
    by_worker = {}
    for _ in range(1000):
        api = Api(server.url)
        api.timeout = PATIENCE
        port = api.get("/healthz").extensions["network_stream"].get_extra_info("client_addr")[1]
        (pid,) = (
            worker.pid
            for worker in workers
            if any(each.raddr[1:] == (port,) for each in worker.net_connections())
        )
        if len(by_worker.setdefault(pid, [])) < 2:
            by_worker[pid].append(api)
        else:
            api.close()
        if sum(map(len, by_worker.values())) == 4:
            return [api for pair in zip(*by_worker.values(), strict=True) for api in pair]
    raise RuntimeError("One worker took every connection.")


def races(url, count):
    """Every kind of session against every rival in turn; then the server must be idle, and end."""
    outcome, cases = Outcome(), itertools.cycle(itertools.product(RIVALS, KINDS))
    server = Server(url, workers=2).start()
    apis = on_each_worker(server)
    try:
        with Database(url) as database:
            for seed, (rival, kind) in zip(range(count), cases, strict=False):
                try:
                    codes, wrong = race(apis, database, KINDS[kind], rival, seed)
                except httpx.TimeoutException:
                    outcome.problems.append(f"{kind} against {rival}: a request had no answer")
                    break
                outcome.races += 1
                outcome.replies.update(codes)
                outcome.problems += [f"{kind} against {rival}: {each}" for each in wrong]
        workers = psutil.Process(server.pid).children()
        before = sum(sum(worker.cpu_times()[:2]) for worker in workers)
        time.sleep(1)
        if sum(sum(worker.cpu_times()[:2]) for worker in workers) - before > 0.2:
            outcome.problems.append("a thread is still busy")
        if any(api.get("/readyz").status_code != 200 for api in apis):
            outcome.problems.append("a worker is not ready")
    finally:
        for api in apis:
            api.close()
        if server.stop() != 0:
            outcome.problems.append("SIGTERM did not end the server")
    return outcome


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--races", type=int, default=500, help="on each database")
    count, problems = parser.parse_args().races, []
    print("| Database | Races | Replies | 404 | 409 | Wrong |\n|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder, Postgres(durable=False) as postgres:
        urls = {"SQLite": f"sqlite:///{folder}/db", "PostgreSQL": postgres.create_database()}
        for name, url in urls.items():
            found = races(url, count)
            counts = found.races, found.replies.total(), found.replies[404], found.replies[409]
            print(f"| {name} |", *(f"{n:,} |" for n in (*counts, len(found.problems))), flush=True)
            problems += found.problems
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
