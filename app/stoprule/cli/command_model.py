"""A command as a model: each call runs it once, with no shell."""

import re
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from time import perf_counter
from typing import IO

from stoprule.cli.child import describe_exit, end_groups, kill_group
from stoprule.cli.last_row import last_row
from stoprule.readers.errors import TableError
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions
from stoprule.running.tasks import ModelFault

STDERR_LINES = 10

_PLACEHOLDER = re.compile(r"\{(seed|alternative)\}")


class NonZeroExit(ModelFault):
    def __init__(self, what: str, stderr: list[str]) -> None:
        super().__init__(what)
        self.stderr = stderr


class CommandModel:
    """With no `options`, a replication's result is how long it ran. Threads may share this."""

    def __init__(self, arguments: Sequence[str], options: ReadOptions | None, notes: Notes) -> None:
        self._arguments, self._options, self._notes = arguments, options, notes
        self._lock = threading.Lock()
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed = False

    def __call__(self, seed: int, alternative: str = "{alternative}") -> float | list[float]:
        values = {"seed": str(seed), "alternative": alternative}
        arguments = [_PLACEHOLDER.sub(lambda m: values[m[1]], word) for word in self._arguments]
        # Files, not pipes: a process that it leaves in the background would hold a pipe open.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            code, seconds = self._run(arguments, stdout if self._options else None, stderr)
            if code:
                raise NonZeroExit(describe_exit(code), _tail(stderr))
            if self._options is None:
                return seconds
            try:
                row = last_row(stdout, stderr, self._options, self._notes)
            except TableError as error:
                raise ModelFault(f"gave no result. {error}") from None
        return row if len(row) > 1 else row[0]

    def close(self) -> None:
        """End the commands that are running, and start no more."""
        with self._lock:
            self._closed, running = True, list(self._running)
        end_groups(running)

    def _run(
        self, arguments: list[str], stdout: IO[bytes] | None, stderr: IO[bytes]
    ) -> tuple[int, float]:
        with self._lock:
            if self._closed:
                raise ModelFault("was not started")
            began = perf_counter()
            try:
                process = subprocess.Popen(
                    arguments,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout or subprocess.DEVNULL,
                    stderr=stderr,
                    start_new_session=True,
                )
            except OSError as error:
                raise ModelFault(f"could not start {arguments[0]}: {error.strerror}") from None
            self._running.add(process)
        code, seconds = process.wait(), perf_counter() - began
        with self._lock:
            if not self._closed:  # or `close` is giving its group time to end
                kill_group(process)
            self._running.discard(process)
        return code, seconds


def _tail(file: IO[bytes]) -> list[str]:
    file.seek(max(file.seek(0, 2) - 4096, 0))
    return file.read().decode(errors="replace").splitlines()[-STDERR_LINES:]
