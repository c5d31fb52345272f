"""A command as a model: each call runs it once, with no shell."""

import hashlib
import os
import re
import signal
import subprocess
import tempfile
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from time import perf_counter
from typing import IO, Any

from stoprule.cli.child import describe_exit, end_groups, kill_group
from stoprule.cli.last_row import last_row
from stoprule.readers.errors import TableError
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions
from stoprule.running.process_pool import SIGNAL_SECONDS
from stoprule.running.tasks import ModelFault, timed_out

STDERR_LINES = 10

_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_SCRIPT = re.compile(r"\.(py|r|jl|sh|bash|awk|pl|rb|lua|m|js|mjs|jar|java|tcl|nlogox?)$", re.I)
_TERMINATED = (-signal.SIGTERM, 128 + signal.SIGTERM)

Words = Sequence[str]


class CommandFault(ModelFault):
    def __init__(self, what: str, stderr: list[str]) -> None:
        super().__init__(what)
        self.stderr = stderr


class CommandModel:
    """With no `options`, a replication's result is how long it ran. Threads may share this.

    An argument after the seed is an alternative, or a mapping of placeholders to their values. Its
    "command" takes the place of `words`.
    """

    def __init__(
        self,
        words: Words,
        options: ReadOptions | None,
        notes: Notes,
        prepare: Words = (),
        timeout: float | None = None,
    ) -> None:
        self._words, self._options, self._notes = words, options, notes
        self._prepare, self._timeout = prepare, timeout
        self._names: Words = ()
        self._lock = threading.Lock()
        self._running: set[subprocess.Popen[bytes]] = set()
        self._closed = threading.Event()

    def also_read(self, columns: Words) -> None:
        """Give all of these, by name, in place of those of its options."""
        assert self._options
        self._options = replace(self._options, columns=tuple(columns), width=len(columns))
        self._names = columns

    def __call__(self, seed: int, *case: str | Mapping[str, Any]) -> Any:
        values: dict[str, Any] = {"seed": seed}
        for part in case:
            values |= {"alternative": part} if isinstance(part, str) else part
        words = self._words or values["command"]
        values = values if self._words else {"seed": seed}
        if self._prepare:
            try:
                self._run(filled(self._prepare, values), None)
            except ModelFault as error:
                error.args = (f"was to be prepared by a command that {error}",)
                raise
        result = self._run(filled(words, values), self._options)
        if self._names:
            return dict(zip(self._names, result, strict=True))
        return result if len(result) > 1 else result[0]

    def close(self) -> None:
        """End the commands that are running, and start no more."""
        with self._lock:
            self._closed.set()
            running = list(self._running)
        end_groups(running)

    def _run(self, words: list[str], options: ReadOptions | None) -> list[float]:
        # Files, not pipes: a process that it leaves in the background would hold a pipe open.
        with tempfile.TemporaryFile() as stdout, tempfile.TemporaryFile() as stderr:
            process, began = self._start(words, stdout if options else None, stderr)
            code, seconds = self._wait(process), perf_counter() - began
            if code in _TERMINATED:
                self._closed.wait(SIGNAL_SECONDS)
            with self._lock:
                if not self._closed.is_set():  # or `close` is giving its group time to end
                    kill_group(process)
                self._running.discard(process)
            if self._closed.is_set():  # it may have printed half a result, and then exited with 0
                raise ModelFault("was ended")
            if self._timeout and seconds >= self._timeout:
                raise CommandFault(timed_out(self._timeout), _tail(stderr))
            if code:
                raise CommandFault(describe_exit(code), _tail(stderr))
            try:
                return last_row(stdout, stderr, options, self._notes) if options else [seconds]
            except TableError as error:
                raise ModelFault(f"gave no result. {error}") from None

    def _start(
        self, words: list[str], stdout: IO[bytes] | None, stderr: IO[bytes]
    ) -> tuple["subprocess.Popen[bytes]", float]:
        with self._lock:
            if self._closed.is_set():
                raise ModelFault("was not started")
            began = perf_counter()
            try:
                process = subprocess.Popen(
                    words,
                    stdin=subprocess.DEVNULL,
                    stdout=stdout or subprocess.DEVNULL,
                    stderr=stderr,
                    start_new_session=True,
                )
            except OSError as error:
                raise ModelFault(f"could not start {words[0]}: {error.strerror}") from None
            self._running.add(process)
        return process, began

    def _wait(self, process: "subprocess.Popen[bytes]") -> int:
        """By a timer, since a wait with a timeout polls, and would blur a command's time."""
        if not self._timeout:
            return process.wait()
        timer = threading.Timer(min(self._timeout, threading.TIMEOUT_MAX), kill_group, [process])
        timer.start()
        try:
            return process.wait()
        finally:
            timer.cancel()


def filled(words: Words, values: Mapping[str, Any]) -> list[str]:
    """Other braces stay, and a value is not searched for more."""
    return [_PLACEHOLDER.sub(lambda m: str(values.get(m[1], m[0])), word) for word in words]


def programs_of(words: Words) -> list[str]:
    """A hash of the program, if it is given by its path, and of each script among the arguments."""
    paths = [word for word in words[:1] if os.sep in word] + [*filter(_SCRIPT.search, words[1:])]
    hashes = []
    for path in filter(os.path.isfile, paths):
        with suppress(OSError), open(path, "rb") as file:
            hashes.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashes


def _tail(file: IO[bytes]) -> list[str]:
    file.seek(max(file.seek(0, 2) - 4096, 0))
    return file.read().decode(errors="replace").splitlines()[-STDERR_LINES:]
