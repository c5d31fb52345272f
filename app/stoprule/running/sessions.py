"""The sessions of an experiment: opening them, advancing them, and their results."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from stoprule import limits
from stoprule.control.spec import Spec, parse_spec
from stoprule.control.status import Status
from stoprule.running import endings, specs
from stoprule.running.comparing import state_jointly
from stoprule.running.design import Design
from stoprule.running.destinations import Destination, LocalDestination, Server
from stoprule.running.failure import ServerFailed, SimulationFailed, SourceFailed
from stoprule.running.feeders import (
    Feeder,
    SelectionFeeder,
    SequenceFeeder,
    SolverFeeder,
    StreamsFeeder,
)
from stoprule.running.outputs import OutputReader
from stoprule.running.results import RunStatus
from stoprule.running.sources import Source
from stoprule.running.wiring import BySession

OnStatus = Callable[[int, Status], object]
"""It is given a session's number and status as that opens, and after each batch."""

_FEEDERS: dict[str, type[Feeder]] = {"solving": SolverFeeder, "selection": SelectionFeeder}


class Sessions:
    """Each is known by its number."""

    def __init__(
        self, design: Design, seed: int, server: Server | None, on_status: OnStatus
    ) -> None:
        self._design, self._server, self._on_status = design, server, on_status
        self._seed = seed if design.takes_seed else None
        self.feeders: dict[int, Feeder] = {}
        self.unfinished: set[int] = set()
        self.failures: dict[int, SourceFailed] = {}
        self.ended: dict[int, RunStatus] = {}
        """The results that have been taken already, or that a store had."""
        self._owners: dict[Source, int] = {}

    def open(self, spec: Spec, reader: OutputReader, sources: BySession, workers: int) -> None:
        design, fields = self._design, self._design.draft.fields
        if design.pairing:
            spec = parse_spec(fields := design.pairing.fields(spec, design.output_names or ()))
        for number, own in sources.items():
            destination: Destination
            if self._server:
                destination = self._server.open(fields | self._naming(spec, number))
            else:
                destination = LocalDestination(spec, design.interrupts)
            kind = _FEEDERS.get(spec.kind, StreamsFeeder if len(own) > 1 else SequenceFeeder)
            on_status = partial(self._on_status, number)
            self.feeders[number] = kind(spec, reader, destination, own, workers, on_status)
            self._owners |= dict.fromkeys(own, number)
            self.unfinished.add(number)
            on_status(destination.last)

    def advance(self, sources: Iterable[Source]) -> list[int]:
        """Count these sources' news. Returns the sessions that came to their own end by it."""
        ended = []
        for source in sources:
            if (number := self._owners.get(source, -1)) not in self.unfinished:
                continue
            feeder = self.feeders[number]
            try:
                feeder.advance(source)
            except SourceFailed as failed:
                is_new = failed not in self.failures.values()
                self.failures[number] = failed
                if is_new and len(self.unfinished) > 1 and failed.case // self._width == number:
                    self._design.say(f"{self._describe(failed)} The others go on.")
            if feeder.finished:
                self.unfinished.remove(number)
                if number not in self.failures and feeder.status.state != "closed":
                    ended.append(number)
        return ended

    def results_so_far(self, *, drained: bool = True) -> list[RunStatus]:
        """If the server is away, the last that it said."""
        if self._server:
            self._server.hurry()
        for feeder in self.feeders.values() if drained else ():
            with suppress(ServerFailed):
                feeder.drain()
        return self.results()

    def results(self) -> list[RunStatus]:
        return [self.result(number) for number in self._design.sessions]

    def result(self, number: int) -> RunStatus:
        """It ends the session. One that was never opened is empty."""
        if number in self.ended:
            return self.ended[number]
        design = self._design
        if feeder := self.feeders.get(number):
            status = feeder.result(self._seed, with_history=design.points is None)
            if design.pairing and design.draft.spec:
                state_jointly(status, design.draft.spec)
            if first := feeder.skipped.first:
                endings.note_skipped(status, feeder.skipped, self._describe(first))
        else:
            status = RunStatus.of(design.draft.empty_status(), self._seed)
        if number in self.failures:
            endings.note_failure(status, self._describe(self.failures[number]))
        elif design.interrupts.is_out_of_time and not (feeder and feeder.finished):
            endings.note_out_of_time(status, design.options.max_seconds or 0)
        self.ended[number] = status
        return status

    def fail_all(self, failed: SourceFailed) -> None:
        for number in self._design.sessions:
            if number not in self.ended and (number in self.unfinished or not self.feeders):
                self.failures.setdefault(number, failed)

    def error(self, statuses: list[RunStatus]) -> SimulationFailed:
        """That of the first failure."""
        number, failed = next(iter(self.failures.items()))
        message = self._describe(failed)
        message += f" Observations counted before it: {self.result(number).received:,}."
        if others := len(set(self.failures.values())) - 1:
            message += f" Other {self._design.point_noun}s that failed: {others:,}."
        error = SimulationFailed(
            message, failed.seed if self._design.takes_seed else None, statuses
        )
        if failed.fault.traceback and not failed.fault.error:
            error.add_note(f"In the worker:\n{failed.fault.traceback.rstrip()}")
        error.__cause__ = failed.fault.error
        return error

    def where(self) -> str:
        """Their ids on a server."""
        ids = ", ".join(str(feeder.status.id) for feeder in [*self.feeders.values()][:3])
        return ids + f" and others of the study {self._design.study}" * (len(self.feeders) > 3)

    @property
    def _width(self) -> int:
        """The cases of a session."""
        return len(self._design.draft.alternatives) or 1

    def _describe(self, failed: SourceFailed) -> str:
        return endings.describe(failed, self._design)

    def _naming(self, spec: Spec, number: int) -> specs.Fields:
        design = self._design
        if design.points is None:
            return {}
        point = specs.label(design.names[number])
        tags = spec.tags | {"study": design.study, "point": point}
        if design.pairing:
            tags["baseline"] = specs.label(design.names[design.pairing.baseline])
        name = f"{spec.name}: {point}" if spec.name else point
        return {"name": name[: limits.MAX_NAME_LENGTH], "tags": tags}
