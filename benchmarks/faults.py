"""Break the server, its database and the network while SDK clients write; audit what is stored.

python -m benchmarks.faults [--kills 25] [--writers 8] [--only TEXT]

The full disk is a tmpfs that is mounted for the purpose, which needs root on Linux.
"""

import argparse
import logging
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from unittest import mock

from benchmarks.writers import PATIENCE, Writers
from stoprule_client import Client, Unavailable
from tests.support.postgres import Postgres
from tests.support.proxy import CUT_REPLY, LOSE_REPLY, LOSE_REQUEST, Proxy
from tests.support.servers import Server

DISK_BYTES = 128 << 20


class CannotRun(Exception):
    """This machine does not let the fault be staged."""


def kills(server, writers, times):
    """SIGKILL at a random moment, once every writer is at work again."""
    rng = random.Random(1)
    with Writers(server.url, writers) as work:
        for _ in range(times):
            work.wait_for_progress(1)
            time.sleep(rng.uniform(0, 0.1))
            server.kill()
            server.start()
        return work.audit()


def database_restarts(server, writers, postgres, times):
    """A crash of PostgreSQL and a clean restart, in turn. The server stays up."""
    with Writers(server.url, writers) as work:
        for turn in range(times):
            work.wait_for_progress()
            postgres.restart(("immediate", "fast")[turn % 2])
        return work.audit()


def lost_replica(server, writers, replies):
    """Two replicas behind a balancer that goes on sending to the one that was killed."""
    with (
        Server(server.database) as doomed,
        Proxy(doomed.url, server.url, record=False) as balancer,
        Writers(balancer.url, writers) as work,
    ):
        work.wait_for_progress(replies)
        doomed.kill()
        work.wait_for_progress(replies)
        return work.audit()


def lost_replies(server, writers, replies):
    """One reply in five is lost or cut short after the commit, and one request in twenty."""
    rng = random.Random(1)
    faults = [LOSE_REPLY] * 3 + [CUT_REPLY, LOSE_REQUEST] + [None] * 15
    with (
        Proxy(server.url, fault=lambda request: rng.choice(faults), record=False) as proxy,
        Writers(proxy.url, writers) as work,
    ):
        work.wait_for_progress(replies)
        return work.audit()


def size_limit(server, writers, seconds):
    """The server may not write past the first 16 kB of any file, as when a quota is reached."""
    if not hasattr(resource, "prlimit"):
        raise CannotRun("it needs Linux's prlimit")
    with Writers(server.url, writers) as work:
        work.wait_for_progress()
        _, hard = before = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (2**14, hard))
        try:
            _wait_for_refusal(server.url)
            time.sleep(seconds)
        finally:
            resource.prlimit(server.pid, resource.RLIMIT_FSIZE, before)
        return work.audit()


def full_disk(kind, writers, seconds):
    """The database's own small file system is filled to the last byte, and later cleared."""
    with ExitStack() as stack:
        disk = stack.enter_context(_small_disk())
        database = f"sqlite:///{disk}/faults.db"
        if kind == "PostgreSQL":
            with mock.patch.object(tempfile, "tempdir", str(disk)):
                database = stack.enter_context(Postgres()).create_database()
        server = stack.enter_context(Server(database))
        work = stack.enter_context(Writers(server.url, writers))
        work.wait_for_progress()
        with tempfile.TemporaryFile(dir=disk, buffering=0) as filler:
            _fill(filler)
            _wait_for_refusal(server.url)
            time.sleep(seconds)
        work.wait_for_progress()
        return work.audit()


@contextmanager
def _small_disk():
    with tempfile.TemporaryDirectory(prefix="stoprule-disk-") as folder:
        command = ["mount", "-t", "tmpfs", "-o", f"size={DISK_BYTES}", "stoprule-faults", folder]
        if subprocess.run(command, capture_output=True).returncode or not os.path.ismount(folder):
            raise CannotRun("it needs the right to mount a tmpfs")
        try:
            yield Path(folder)
        finally:
            subprocess.run(["umount", folder], check=True)


def _fill(file):
    block = bytes(1 << 20)
    for _ in range(DISK_BYTES // len(block)):
        try:
            file.write(block)
        except OSError:
            return
    raise RuntimeError("The disk is larger than it was made.")


def _wait_for_refusal(url):
    """Write until the server answers 503, which shows that the fault is real."""
    deadline = time.monotonic() + PATIENCE
    with Client(url, "", retry_for=0) as client:
        while time.monotonic() < deadline:
            try:
                client.open(name="probe")
            except Unavailable as error:
                if error.problem.get("status") == 503:
                    return
                raise
    raise RuntimeError("The server went on taking writes.")


def scenarios(options):
    """Each fault's name, its database, and a function that stages it and returns the audit."""
    writers, killed = options.writers, f"{options.kills} times `kill -9` of the server"
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/faults.db") as server:
        yield killed, "SQLite", partial(kills, server, writers, options.kills)
        yield "Replies lost after the commit", "SQLite", partial(lost_replies, server, writers, 60)
        yield "A limit on file size", "SQLite", partial(size_limit, server, writers, 3)
    yield "A full disk", "SQLite", partial(full_disk, "SQLite", writers, 3)
    with Postgres() as postgres, Server(postgres.create_database()) as server:
        for fault, stage, *arguments in [
            (killed, kills, options.kills),
            ("Replies lost after the commit", lost_replies, 60),
            ("2 crashes and 2 restarts of the database", database_restarts, postgres, 4),
            ("One of two replicas killed", lost_replica, 20),
        ]:
            yield fault, "PostgreSQL", partial(stage, server, writers, *arguments)
    yield "A full disk", "PostgreSQL", partial(full_disk, "PostgreSQL", writers, 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--kills", type=int, default=25, help="on each database")
    parser.add_argument("--writers", type=int, default=8)
    parser.add_argument("--only", default="", help="faults whose name holds this text")
    options = parser.parse_args()
    logging.getLogger("stoprule_client").setLevel(logging.ERROR)
    print("| Fault | Database | Sessions | Observations | Batches repeated | Wrong |")
    print("|---|---|--:|--:|--:|--:|")
    problems = []
    for fault, kind, stage in scenarios(options):
        if options.only not in fault:
            continue
        try:
            audit = stage()
        except CannotRun as reason:
            print(f"| {fault} | {kind} | not run: {reason} | | | |", flush=True)
            continue
        counts = audit.sessions, audit.observations, audit.repeats, len(audit.problems)
        print(f"| {fault} | {kind} |", *(f"{count:,} |" for count in counts), flush=True)
        problems += [f"{fault}, {kind}: {problem}" for problem in audit.problems]
    sys.exit("\n".join(problems) or None)


if __name__ == "__main__":
    main()
