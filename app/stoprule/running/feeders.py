"""For each kind of session: which outputs it wants next, and in what order they are counted.

The order never depends on which worker is quicker, so neither does the stop.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import stoprule_client
from stoprule.control.spec import Spec
from stoprule.control.status import Status
from stoprule.errors import InvalidBatch
from stoprule.guards.constant import TELLING
from stoprule.guards.findings import NO_VARIATION
from stoprule.running.destinations import Destination, PartlyRefused
from stoprule.running.outputs import OutputReader
from stoprule.running.results import StatusWithHistory
from stoprule.running.scheduler import Scheduler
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
        destination: Destination,
        sources: list[Source],
        scheduler: Scheduler,
        on_status: Callable[[Status], object],
    ) -> None:
        self.sources, self.finished = sources, False
        self._reader = OutputReader(spec)
        self._spec, self._destination = spec, destination
        self._scheduler, self._on_status = scheduler, on_status

    @property
    def status(self) -> Status:
        return self._destination.last

    def advance(self, source: Source) -> None:
        """Count what this source's new outputs allow, and ask for more."""
        if not self.finished:
            self._advance(source)
            if self.finished or not self._is_running:
                self.finished = True
                for each in self.sources:
                    each.limit = 0

    def drain(self) -> None:
        """Before an early end: count all that is ready."""
        for source in self.sources:
            self._count(source, len(source.ready))

    def result(self, *, with_history: bool) -> Status:
        status = self._destination.finish()
        if not with_history or self._spec.kind == "selection":
            return status
        history = {t.name: self._destination.history(t.name) for t in status.targets}
        return StatusWithHistory.of(status, self._spec.model_dump(mode="json"), history)

    @abstractmethod
    def _advance(self, source: Source) -> None: ...

    def _address(self, source: Source) -> dict[str, Any]:
        return {}

    @property
    def _is_running(self) -> bool:
        return self.status.decision == "continue"

    def _want(self, source: Source, limit: int, share: int) -> None:
        source.limit = min(limit, self._spec.max_observations or limit)
        source.share = max(share, 1)
        self._scheduler.offer(source)

    def _count(self, source: Source, count: int) -> None:
        """Send so many outputs. A refused batch is halved, until the bad output stands alone."""
        first, address = source.taken, self._address(source)
        outputs = source.take(count)
        done, size = 0, len(outputs)
        while done < len(outputs) and self._is_running and address == self._address(source):
            part = outputs[done : done + size]
            try:
                self._destination.send(self._reader.rows(part), **address)
            except (InvalidBatch, stoprule_client.InvalidBatch) as error:
                if len(part) == 1:
                    source.ready.clear()
                    fault = self._reader.refusal(part[0], error)
                    raise source.failed_at(first + done, fault) from None
                done += error.accepted if isinstance(error, PartlyRefused) else 0
                size = len(part) // 2
            else:
                done += len(part)
                self._on_status(self.status)

    def _raise_if_failed(self, source: Source) -> None:
        """A fault that lies past the stop is never met."""
        if source.failure and not source.ready and self._is_running:
            raise source.failure


class SequenceFeeder(Feeder):
    """Replications in the order of their seeds, or one long run."""

    def _advance(self, source: Source) -> None:
        telling = max(TELLING, self._spec.min_observations)
        if (left := telling - source.taken) > 0:
            self._count(source, min(left, len(source.ready)))
            if source.taken >= telling and self._has_one_seed:
                source.ready.clear()
                self.finished = True
                return
        self._count(source, len(source.ready))
        self._raise_if_failed(source)
        self.finished = source.ended
        batch, workers = batch_count(self.status), self._scheduler.worker_count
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
            self._raise_if_failed(source)
            self._turn = (self._turn + 1) % len(self.sources)
            self.finished = all(s.ended and not (s.ready or s.failure) for s in self.sources)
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
            self._raise_if_failed(source)
            if wanted := self.status.next:
                is_scalar = not isinstance(getattr(self._spec.estimand, "start", None), list)
                source.points = [point[0] if is_scalar else point for point in wanted.points]
                count = min(max(wanted.replications, 1), MAX_ITERATION_BATCH)
                self._want(source, source.taken + count, -(-count // self._scheduler.worker_count))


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
        self._owed = sum(end - source.taken for source, end in ends.items())
        share = -(-self._owed // self._scheduler.worker_count)
        for source in self.sources:
            self._want(source, ends.get(source, 0), share)
        return list(ends)

    def _answer(self, source: Source) -> None:
        """Outputs past the request wait for a later round."""
        if source.taken < source.limit:
            count = min(len(source.ready), source.limit - source.taken)
            self._owed -= count
            self._count(source, count)
        if source.taken < source.limit:
            self._raise_if_failed(source)
            self.finished |= source.ended


def _turn_length(source: Source) -> int:
    return max(MIN_TURN, source.taken // TURNS_PER_E_FOLD)
