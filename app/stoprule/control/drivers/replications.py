"""The independent replications of a selection's alternatives: kept whole, taken in any order."""

import math
from typing import Any, cast

import numpy as np

from stoprule.control import stream_views
from stoprule.control.assumptions import EVENTS
from stoprule.control.drivers.early_rows import EarlyRows
from stoprule.control.observations import KeptObservations
from stoprule.control.spec import Spec
from stoprule.control.status import Path, Summary
from stoprule.control.streams import Stream
from stoprule.errors import OffsetConflict
from stoprule.guards import lists
from stoprule.guards.findings import Finding, Notice
from stoprule.rules.selection.base import Counts, SelectionRule
from stoprule.rules.selection.independent_outputs import IndependentOutputs
from stoprule.stats.cells import cell_width
from stoprule.stats.moments import Moments
from stoprule.stats.types import Array, State

_TIME_SCALES = 10  # the least replications, in gaps between rare events


class Replications:
    """An alternative's stream holds its replications up to the first that is missing.

    Those that came ahead of it wait in `EarlyRows`.
    """

    def __init__(self, spec: Spec, kept: KeptObservations) -> None:
        rule = cast(SelectionRule[Any], spec.rules[0])
        self.discarded = spec.warmup if isinstance(spec.warmup, int) else 0
        """The first replications of each, which the rule never sees."""
        self._rule, self._kept, self._columns = rule, kept, rule.problem.columns
        self._least = math.ceil(_TIME_SCALES * (rule.target.time_scale or 0))
        self.first_round = self.discarded + max(rule.first_stage, self._least)

    def count_new(self, name: str, stream: Stream, rows: Array, offset: int, goal: int) -> int:
        """How many of the rows have not come before. Raises OffsetConflict if they do not fit."""
        end, early = stream.received, EarlyRows(stream, self._kept, len(self._columns))
        if offset == end == early.end:
            return len(rows)
        if offset > max(early.end, goal - 1):
            raise OffsetConflict(
                f"The batch has offset {offset}, but alternative {name!r} holds {end} "
                f"replications, and none from {max(end, goal)} on has been asked for. "
                f"Send from offset {end}.",
                end,
            )
        stop = offset + len(rows)
        known = np.full((len(rows), len(self._columns)), np.nan)
        for at, column in enumerate(self._columns if offset < end else ()):
            known[: end - offset, at] = self._read(stream, column, offset, min(stop, end))
        for start, held in early.within(offset, stop):
            known[start - offset :][: len(held)] = held
        new = np.isnan(known[:, 0])
        if (changed := ~new & (known != rows[:, self._columns]).any(axis=1)).any():
            raise OffsetConflict(
                f"Replication {offset + int(changed.argmax())} of alternative {name!r} has come "
                f"before, with other values. Seed each by its number, and send from offset {end}.",
                end,
            )
        return int(new.sum())

    def add(self, stream: Stream, rows: Array, offset: int, goal: int) -> list[list[int]]:
        """Take the rows. Returns the start and stop of each stretch that is ahead of a gap."""
        early, rows = EarlyRows(stream, self._kept, len(self._columns)), rows[:, self._columns]
        if offset > stream.received:
            early.hold(offset, rows)
        else:
            self._append(stream, rows[stream.received - offset :])
            for held in early.release():
                self._append(stream, held)
        return early.stretches()

    def outputs(
        self, streams: list[Stream], members: Counts, counts: Counts, memory: State
    ) -> tuple[IndependentOutputs, list[int], list[list[Finding]]]:
        """The members' data, with each one's warm-up and any warning about it."""
        pairs, start = list(zip(streams, counts.tolist(), strict=True)), self.discarded
        columns = {
            column: np.concatenate(
                [
                    piece
                    for stream, n in pairs
                    for piece in self._kept.read(stream, column, start, n)
                ]
            )
            for column in self._columns
        }
        outputs = IndependentOutputs(members, counts - start, columns, self._least, memory)
        findings: list[list[Finding]] = [[] for _ in streams]
        if message := outputs.seed_reuse(longest := int(counts.argmax()), self.first_round - start):
            findings[longest].append(Notice(code="repeated_values", message=message))
        problem = self._rule.problem
        for column in self._columns:
            paired = problem.paired and column == problem.objective.column
            findings[longest] += lists.of_short_samples(outputs.residuals(column, paired=paired))
        return outputs, [start] * len(streams), findings

    def summary(self, stream: Stream, count: int) -> Summary:
        moments = Moments()
        moments.add(self._read(stream, self._columns[0], 0, count))
        return stream_views.summary([moments])

    def assumes(self, counts: Counts, warmups: Counts) -> str:
        counts = counts - warmups
        return (
            f"With as few as {counts.min():,} replications of an alternative, this run could not "
            f"have seen an event rarer than about 1 in {max(2, counts.min() // EVENTS):,}; "
            "it assumes that none would change the choice."
        )

    def path(self, name: str, stream: Stream) -> Path | None:
        values = self._read(stream, self._columns[0], 0, stream.received)
        starts = np.arange(0, len(values), cell_width(len(values)))
        counts = np.diff(starts, append=len(values))
        means = np.add.reduceat(values / np.repeat(counts, counts), starts)
        return Path(
            stream=name,
            n=(starts + counts).tolist(),
            mean=means.tolist(),
            n_warmup=min(self.discarded, len(values)),
        )

    def _read(self, stream: Stream, column: int, start: int, stop: int) -> Array:
        return np.concatenate([np.empty(0), *self._kept.read(stream, column, start, stop)])

    def _append(self, stream: Stream, rows: Array) -> None:
        for at, column in enumerate(self._columns):
            self._kept.append(stream, column, rows[:, at])
        stream.received += len(rows)
