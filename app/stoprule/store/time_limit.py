"""A limit on a computation's time, kept by raising an exception in its thread."""

import ctypes
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from stoprule.store.errors import Overtime

_POLL_SECONDS = 0.5
_deadlines: dict[int, float] = {}
_lock = threading.Lock()


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Raise Overtime in the block if it lasts longer. It must leave nothing half done but in
    objects that are then thrown away."""
    _start_watching()
    thread = threading.get_ident()
    _deadlines[thread] = time.monotonic() + seconds
    try:
        yield
    finally:
        with _lock:  # after this, the watcher has either raised it or never will
            _deadlines.pop(thread, None)


@cache
def _start_watching() -> None:
    threading.Thread(target=_watch, name="time-limit", daemon=True).start()


def _watch() -> None:
    while True:
        time.sleep(_POLL_SECONDS)
        with _lock:
            for thread, deadline in _deadlines.copy().items():
                if deadline < time.monotonic():
                    del _deadlines[thread]
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(
                        ctypes.c_ulong(thread), ctypes.py_object(Overtime)
                    )
