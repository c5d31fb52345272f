"""The steady-state alternatives of a selection. Each is a run that `auto` judges as any other."""

from collections import deque
from functools import lru_cache
from typing import Any, cast

import numpy as np

from stoprule.control.assumptions import CHANGES, EVENTS
from stoprule.control.decision import Decision
from stoprule.control.drivers.sampling import SamplingDriver
from stoprule.control.observations import KeptObservations
from stoprule.control.spec import Spec, parse_spec
from stoprule.control.status import Path, Summary
from stoprule.control.streams import Stream, Streams
from stoprule.errors import OffsetConflict
from stoprule.guards.findings import NO_VARIATION, Finding, Notice, Wait
from stoprule.guards.least_run import DEFAULT_TIME_SCALE, least_run
from stoprule.rules.selection.base import Counts, SelectionRule
from stoprule.rules.selection.steady_outputs import CONFIDENCE, RunMean, SteadyOutputs
from stoprule.stats.types import Array, State

_SLICE = 1 << 18  # observations that are read back at once
_TRUSTED = ("monitoring", "precision_met")  # the second is in state format 2


class LongRuns:
    """An alternative's paths hold no more than the round asked for, `notes["fed"]` observations.

    Any more wait among the kept observations until a later round asks for them.
    """

    discarded = 0
    """Its outputs count from each run's start, whatever the warm-up."""

    def __init__(self, spec: Spec, streams: Streams, kept: KeptObservations) -> None:
        self._streams, self._kept = streams, kept
        self._columns = cast(SelectionRule[Any], spec.rules[0]).problem.columns
        shared = {key: getattr(spec, key, None) for key in ("warmup", "time_scale", "period")}
        self._spec = _spec_of_a_run(len(self._columns), **shared)
        self._warmup = spec.warmup if isinstance(spec.warmup, int) else 0
        self._least = least_run(self._spec.rules[0].target)
        self.first_round = self._warmup + self._least

    def count_new(self, name: str, stream: Stream, rows: Array, offset: int, goal: int) -> int:
        """How many of the rows have not come before. Raises OffsetConflict if they do not fit."""
        if stream.has_seen(rows, offset):
            return 0
        if offset != stream.received:
            raise OffsetConflict(
                f"The batch has offset {offset}, but alternative {name!r} holds {stream.received} "
                f"observations and it repeats no recent batch. Send from offset {stream.received}.",
                stream.received,
            )
        return len(rows)

    def add(self, stream: Stream, rows: Array, offset: int, goal: int) -> list[list[int]]:
        """Take the rows. A run comes in order, so no stretch is ever ahead of a gap."""
        stream.note(rows)
        rows = rows[:, self._columns]
        if stream.notes.get("fed", 0) == stream.received:
            wanted = min(len(rows), max(0, goal - stream.received))
            self._feed(stream, rows[:wanted])
            rows, stream.pending = rows[wanted:], {}
            stream.received += wanted
        for column in range(rows.shape[1] if len(rows) else 0):
            self._kept.append(stream, column, rows[:, column])
        stream.received += len(rows)
        return []

    def outputs(
        self, streams: list[Stream], members: Counts, counts: Counts, memory: State
    ) -> tuple[SteadyOutputs, list[int], list[list[Finding]]]:
        """The members' data, with each one's warm-up and what the guards found in it."""
        columns: dict[int, list[RunMean]] = {column: [] for column in self._columns}
        warmups, findings = [], []
        for shown, count in zip(streams, counts.tolist(), strict=True):
            stream = self._streams.get(shown.name)
            decisions = self._decisions(stream, count)
            for at, column in enumerate(self._columns):
                columns[column].append(self._mean(stream, at, decisions[at]))
            warmups.append(decisions[0].n_warmup or 0)
            findings.append([finding for each in decisions for finding in _findings(each)])
        return SteadyOutputs(members, counts, columns, self._least, memory), warmups, findings

    def summary(self, stream: Stream, count: int) -> Summary:
        return self._driver(self._streams.get(stream.name))[0].summary(0)

    def assumes(self, counts: Counts, warmups: Counts) -> str:
        n = int((counts - warmups).min())
        return (
            f"With as few as {n:,} observations of an alternative past its warm-up, this run could "
            f"not have seen a change slower than about {max(2, n // CHANGES):,} observations, nor "
            f"an event rarer than about 1 in {max(2, n // EVENTS):,}; it assumes that neither "
            "would change the choice."
        )

    def path(self, name: str, stream: Stream) -> Path | None:
        path = self._driver(stream)[0].path(0, None) if stream.paths else None
        return path and path.model_copy(update={"stream": name})

    def _driver(self, stream: Stream) -> tuple[SamplingDriver, Stream]:
        """A session of this run alone, which changes the stream's paths and notes in place."""
        notes = stream.notes
        run = Stream(stream.name, notes.get("fed", 0), [], stream.paths, stream.first_values)
        run.notes = notes.setdefault("run", {})
        streams = Streams(0, None)
        streams.touch(run)
        driver = SamplingDriver(self._spec, notes.setdefault("driver", {}), streams, self._kept)
        driver.defer()
        return driver, run

    def _feed(self, stream: Stream, rows: Array) -> None:
        if len(rows):
            driver, run = self._driver(stream)
            deque(driver.feed(run, driver.admit(rows, None, run), run.received), maxlen=0)
            stream.notes["fed"] = run.received

    def _decisions(self, stream: Stream, count: int) -> list[Decision]:
        """Each column's, at this count. A run that has not grown is not judged again."""
        notes = stream.notes
        if notes.get("judged") != count:
            self._streams.touch(stream)
            for start in range(notes.get("fed", 0), count, _SLICE):
                stop = min(start + _SLICE, count)
                read = (
                    self._kept.read(stream, at, start, stop) for at in range(len(self._columns))
                )
                self._feed(stream, np.column_stack([np.concatenate(list(each)) for each in read]))
            decisions = self._driver(stream)[0].decide(count, checkpoint=True)
            notes["decisions"] = [{k: getattr(d, k) for k in Decision.__slots__} for d in decisions]
            notes["judged"] = count
        return [Decision(**fields) for fields in notes["decisions"]]

    def _mean(self, stream: Stream, at: int, decision: Decision) -> RunMean:
        cells, summary = stream.paths[at].cells(), self._driver(stream)[0].summary(at)
        constant = decision.reason == NO_VARIATION.reason and cells.n >= self._least
        trusted = decision.reason in _TRUSTED
        return RunMean(
            cells,
            warmup=max(0, (decision.n_warmup or 0) - self._warmup),
            value=cast(float, summary.mean if decision.estimate is None else decision.estimate),
            half_width=decision.half_width if trusted else 0.0 if constant else None,
            effective_n=max(1.0, cells.n / (self._spec.time_scale or DEFAULT_TIME_SCALE)),
            range=cast(float, summary.max) - cast(float, summary.min),
        )


@lru_cache(maxsize=64)
def _spec_of_a_run(width: int, **shared: Any) -> Spec:
    """Each column is monitored, so only a guard gives it another reason than "monitoring"."""
    fields = {key: value for key, value in shared.items() if value is not None}
    columns, precision = [str(at) for at in range(width)], {"confidence": CONFIDENCE}
    return parse_spec({"columns": columns, "precision": precision, "simultaneous": False, **fields})


def _findings(decision: Decision) -> list[Finding]:
    findings: list[Finding] = [Notice(code=c, message=m) for c, m in decision.warnings.items()]
    if decision.reason not in (*_TRUSTED, NO_VARIATION.reason):
        findings.append(Wait(decision.reason, decision.message))
    return findings
