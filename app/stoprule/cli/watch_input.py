"""The input of `watch`, read and fed to a session."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stoprule.analysis.examination import clock_place
from stoprule.analysis.feeding import feed
from stoprule.analysis.inputs import Input, Inputs
from stoprule.analysis.per_run import as_they_end
from stoprule.cli.child import Child
from stoprule.cli.output import Json, failing
from stoprule.cli.progress import Progress
from stoprule.control.spec import Spec
from stoprule.readers.formats import read_rows
from stoprule.readers.notes import Notes
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.sources import Pipe, file_chunks, follow
from stoprule.running.destinations import Destination
from stoprule.running.interrupts import Interrupts

QUICK_RATE = 50_000  # rows a second at which a terminal begins to hold a command back


class OpenedSession(NamedTuple):
    session: Destination
    spec: Spec
    row_spec: Spec
    """That which the table's rows fit: the session's, or with --per-run that of one run."""


class WatchInput:
    """Feeds the input to the session until one of them ends.

    `open_session` is called again with the table's notes, since its header may change the spec.
    """

    def __init__(
        self,
        open_session: Callable[[Notes | None], OpenedSession],
        given: Json,
        interrupts: Interrupts,
    ) -> None:
        self._open_session, self._given, self._interrupts = open_session, given, interrupts
        self.opened = open_session(None)
        self._progress = Progress(alone=not given["session"])
        self._child: Child | None = None
        self._start = time.monotonic()
        self.notes = Notes(self._progress.say)
        self.inputs = Inputs([])
        self.stopped = self.opened.session.last.decision == "stop"

    @property
    def failure(self) -> str | None:
        """How the command failed, if it did."""
        if self._child and self._child.failure:
            return f"The command {self._child.failure}."
        return None

    def read(self, options: ReadOptions) -> None:
        if self.stopped:
            return
        given = self._given
        source = (given["program"] or [given["file"] or ""])[0]
        with self._progress, failing(ValueError, source=source), ExitStack() as stack:
            chunks, live = self._source(stack)
            self.inputs.each.append(Input("", partial(read_rows, chunks, live=live), self.notes))
            self.opened = self._open_session(self.inputs.open(options))
            with self.notes.placing():
                self._feed(self._runs(together=bool(self.notes.labels) and not live))

    def _runs(self, *, together: bool) -> Iterator[tuple[str, RowBlock]]:
        """The session's observations, each batch with the name of its run."""
        spec, per_run = self.opened.row_spec, self._given["per_run"]
        found = self.inputs.runs(
            clock_place(spec), together=together, as_streams=not per_run, in_order=per_run
        )
        runs = ((name, rows) for _, name, rows in found)
        if not per_run:
            return runs
        return (
            ("", rows) for rows in as_they_end(spec, runs, self.notes, lambda: not self.failure)
        )

    def _feed(self, runs: Iterator[tuple[str, RowBlock]]) -> None:
        known: dict[str, int] = {}
        for run, rows in runs:
            if run not in known:
                known[run] = self.opened.session.known(run or None)
                if known[run]:
                    of = f" of {run}" if run else ""
                    self._progress.say(
                        f"The session has the first {known[run]:,} rows{of} already."
                    )
            rows, known[run] = rows.part(known[run], None), max(known[run] - len(rows.lines), 0)
            if len(rows.lines) and not feed(partial(self._send, run), rows):
                return

    def _source(self, stack: ExitStack) -> tuple[Iterable[bytes], bool]:
        given = self._given
        if given["program"]:
            relay = self._progress.say if self._progress.shown else None
            self._child = Child(given["program"], buffered=given["buffered"], on_stderr=relay)
            stack.callback(self._child.end)
            return self._child, True
        if given["file"] in (None, "-"):
            return Pipe(sys.stdin.fileno()), True
        path = Path(given["file"])
        if not given["follow"]:
            return file_chunks(path), not path.is_file()
        if not path.exists():
            self._progress.say(f"Waiting for {path} to appear.")
        return follow(path, given["idle"]), True

    def _send(self, run: str, values: NDArray[np.float64]) -> bool:
        self.opened.session.send(values, run or None)
        status = self._progress.status = self.opened.session.report()
        self.stopped = status["decision"] == "stop"
        if self._child and not self._given["buffered"]:
            self._suggest_buffering(status["received"])
        self._interrupts.check()
        return not self.stopped

    def _suggest_buffering(self, received: int) -> None:
        seconds = time.monotonic() - self._start
        if seconds > 3 and received > QUICK_RATE * seconds and not self._given["session"]:
            self.notes.remark("buffering", "A command this quick runs faster with --buffered.")
