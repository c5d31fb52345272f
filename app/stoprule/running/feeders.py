"""For each kind of session: which outputs it wants next, and in what order they are counted.

The order never depends on which worker is quicker, so neither does the stop.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import stoprule_client
from stoprule.control.spec import Spec
from stoprule.control.status import Status
from stoprule.errors import InvalidBatch
from stoprule.guards.constant import TELLING
from stoprule.guards.findings import NO_VARIATION
from stoprule.running.backlog import Outputs
from stoprule.running.destinations import Destination, PartlyRefused
from stoprule.running.failure import SourceFailed
from stoprule.running.outputs import OutputReader
from stoprule.running.results import RunStatus
from stoprule.running.skipping import Skipped
from stoprule.running.sources import Source
from stoprule_client._shared import batch_count

LOOKAHEAD_PER_WORKER = 8  # replications, so that a slow one leaves no worker idle
MIN_TURN, TURNS_PER_E_FOLD = 16, 16
MAX_ITERATION_BATCH = 2**16


class Feeder(ABC):
    """Takes the outputs of one session's sources to that session."""

    def __init__(
        self,
        spec: Spec,
        reader: OutputReader,
        destination: Destination,
        sources: list[Source],
        workers: int,
        on_status: Callable[[Status], object],
    ) -> None:
        self.sources, self.finished = sources, False
        self.skipped = Skipped()
        self._spec, self._reader, self._destination = spec, reader, destination
        self._workers, self._on_status = workers, on_status

    @property
    def status(self) -> Status:
        return self._destination.last

    def advance(self, source: Source) -> None:
        """Count what this source's new outputs allow, and ask for more. Raises SourceFailed."""
        if self.finished:
            return
        try:
            self._advance(source)
        except SourceFailed:
            self.drain()
            self._finish()
            raise
        if self.finished or not self._is_running:
            self._finish()

    def drain(self) -> None:
        """Before an early end: count all that is ready."""
        for source in self.sources:
            with suppress(SourceFailed):
                self._count(source, len(source.ready))

    def result(self, seed: int | None, *, with_history: bool) -> RunStatus:
        status = self._destination.finish()
        if not with_history or self._spec.kind == "selection":
            return RunStatus.of(status, seed)
        history = {t.name: self._destination.history(t.name) for t in status.targets}
        return RunStatus.of(status, seed, self._spec.model_dump(mode="json"), history)

    @abstractmethod
    def _advance(self, source: Source) -> None: ...

    def _address(self, source: Source) -> dict[str, Any]:
        return {}

    @property
    def _is_running(self) -> bool:
        return self.status.decision == "continue"

    def _finish(self) -> None:
        self.finished = True
        for source in self.sources:
            source.close()

    def _want(self, source: Source, limit: int, share: int) -> None:
        if budget := self._spec.max_observations:
            limit = min(limit, budget + self.skipped.of[source])
        source.want(limit, share)

    def _count(self, source: Source, count: int) -> None:
        """Send so many outputs. A failure that lies past the stop is never met."""
        end, address = source.taken + min(count, len(source.ready)), self._address(source)
        while (first := source.taken) < end:
            piece = source.take(end - first)
            if not isinstance(piece, SourceFailed):
                self._send(source, first, piece, address)
            elif self._is_running:
                self._fail(source, piece)

    def _send(self, source: Source, first: int, outputs: Outputs, address: dict[str, Any]) -> None:
        """A refused batch is halved, until the bad output stands alone."""
        done, size = 0, len(outputs)
        while done < len(outputs) and self._is_running and address == self._address(source):
            part = outputs[done : done + size]
            try:
                self._destination.send(self._reader.rows(part), **address)
            except (InvalidBatch, stoprule_client.InvalidBatch) as error:
                if len(part) == 1:
                    fault = self._reader.refusal(part, error)
                    self._fail(source, source.failed_at(first + done, fault))
                    done += 1
                done += error.accepted if isinstance(error, PartlyRefused) else 0
                size = max(len(part) // 2, 1)
            else:
                done, size = done + len(part), 2 * size
                self.skipped.end_row(source)
                self._on_status(self.status)

    def _fail(self, source: Source, failure: SourceFailed) -> None:
        if not (source.goes_on_after(failure.fault) and self.skipped.add(source, failure)):
            source.close()
            raise failure from None


class SequenceFeeder(Feeder):
    """Replications in the order of their seeds, or one long run."""

    def _advance(self, source: Source) -> None:
        telling = max(TELLING, self._spec.min_observations)
        if (left := telling - source.taken) > 0:
            self._count(source, min(left, len(source.ready)))
            if source.taken >= telling and self._has_one_seed:
                self.finished = True
                return
        self._count(source, len(source.ready))
        self.finished = source.ended
        batch, workers = batch_count(self.status), self._workers
        if source.stream is not None:
            workers = 1
        ahead = 2 * batch + LOOKAHEAD_PER_WORKER * workers
        self._want(source, source.taken + ahead, batch // workers)

    @property
    def _has_one_seed(self) -> bool:
        """Whether a target waits on replications that look as if their seed was forgotten."""
        return any(
            target.reason == NO_VARIATION.reason
            and any(warning.code == "repeated_values" for warning in target.warnings)
            for target in self.status.targets
        )


class StreamsFeeder(Feeder):
    """Several long runs, counted in turns whose lengths follow from the count alone."""

    _turn = 0

    def _address(self, source: Source) -> dict[str, Any]:
        return {"stream": f"run-{self.sources.index(source) + 1}"}

    def _advance(self, source: Source) -> None:
        while self._is_running and not self.finished:
            source = self.sources[self._turn]
            length = _turn_length(source)
            if budget := self._spec.max_observations:
                length = min(length, budget - self.status.received)
            if len(source.ready) < length and not source.ended:
                break
            self._count(source, length)
            self._turn = (self._turn + 1) % len(self.sources)
            self.finished = all(s.ended and not s.ready for s in self.sources)
        for source in self.sources:
            share = max(batch_count(self.status) // len(self.sources), _turn_length(source))
            self._want(source, source.taken + 2 * share, share)


class SolverFeeder(Feeder):
    """A root or minimizer. Each batch is just what `next` asks for, whatever the workers."""

    def _address(self, source: Source) -> dict[str, Any]:
        return {"iteration": self.status.next.iteration} if self.status.next else {}

    def _advance(self, source: Source) -> None:
        if source.ended or source.taken + len(source.ready) == source.limit:
            self._count(source, len(source.ready))
            if wanted := self.status.next:
                is_scalar = not isinstance(getattr(self._spec.estimand, "start", None), list)
                source.points = [point[0] if is_scalar else point for point in wanted.points]
                count = min(max(wanted.replications, 1), MAX_ITERATION_BATCH)
                self._want(source, source.taken + count, -(-count // self._workers))


class SelectionFeeder(Feeder):
    """A source for each alternative, simulated round by round as the session requests."""

    _owed = 0  # outputs that this round still needs

    def _address(self, source: Source) -> dict[str, Any]:
        return {"alternative": self._names[source.case - self.sources[0].case]}

    @property
    def _names(self) -> list[str]:
        return self._spec.alternatives or []

    def _advance(self, source: Source) -> None:
        if self._owed:
            self._answer(source)
        while not self._owed and self._is_running and not self.finished:
            for source in self._begin_round():
                self._answer(source)

    def _begin_round(self) -> list[Source]:
        sources = dict(zip(self._names, self.sources, strict=True))
        ends = {sources[r.alternative]: r.offset + r.count for r in self.status.requests or ()}
        ends = {source: end + self.skipped.of[source] for source, end in ends.items()}
        self._owed = sum(end - source.taken for source, end in ends.items())
        share = -(-self._owed // self._workers)
        for source in self.sources:
            self._want(source, ends.get(source, 0), share)
        return list(ends)

    def _answer(self, source: Source) -> None:
        """Outputs past the request wait for a later round. Each that is skipped adds one to it."""
        while (count := min(len(source.ready), source.limit - source.taken)) > 0:
            before = self.skipped.of[source]
            self._count(source, count)
            if more := self.skipped.of[source] - before:
                self._want(source, source.limit + more, source.share)
            self._owed -= count - more
        if source.taken < source.limit:
            self.finished |= source.ended


def _turn_length(source: Source) -> int:
    return max(MIN_TURN, source.taken // TURNS_PER_E_FOLD)
