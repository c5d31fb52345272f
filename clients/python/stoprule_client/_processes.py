"""Worker processes that take whatever they have started with them when they end."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from multiprocessing.process import BaseProcess


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a batch job is given only some of the machine's
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def lead_a_group(grace_seconds: float) -> None:
    """In a worker: make a process group, which ends if the parent does.

    A signal to the parent's group no longer reaches it.
    """
    parent = multiprocessing.parent_process()
    if sys.platform == "win32" or parent is None:
        return

    def follow_parent() -> None:
        parent.join()
        os.killpg(0, signal.SIGTERM)
        time.sleep(grace_seconds)
        os.killpg(0, signal.SIGKILL)

    os.setpgid(0, 0)
    threading.Thread(target=follow_parent, daemon=True).start()


def end_group(worker: BaseProcess, *, kill: bool = False) -> None:
    """Ask a worker and its group to end; or kill them, and wait for the worker."""
    if sys.platform != "win32" and worker.pid:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(worker.pid, signal.SIGKILL if kill else signal.SIGTERM)
            if not kill:
                return
    if kill:
        worker.kill()
        worker.join()
    else:
        worker.terminate()  # it has no group yet
