"""The loop of `run` and `sweep`: one or more sessions, fed by one set of workers."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

from stoprule import limits
from stoprule.control.spec import Spec
from stoprule.control.status import Status
from stoprule.errors import InvalidSpec
from stoprule.running import specs
from stoprule.running.destinations import LocalDestination, Server
from stoprule.running.failure import ServerFailed, SimulationFailed
from stoprule.running.feeders import (
    Feeder,
    SelectionFeeder,
    SequenceFeeder,
    SolverFeeder,
    StreamsFeeder,
)
from stoprule.running.interrupts import Interrupts
from stoprule.running.scheduler import Scheduler
from stoprule.running.seeds import Seeds
from stoprule.running.sources import ALL_SEEDS, Source, SourceFailed, Turns
from stoprule.running.tasks import Simulator
from stoprule.running.workers import Workers


@dataclass
class Design:
    """What is to be simulated."""

    simulate: Callable[..., Any]
    draft: specs.Draft
    seed: int
    points: Sequence[Any] | None = None
    """Those of a sweep, with a session each."""
    study: str | None = None
    returns_iterator: bool = False
    """Whether that is known before a first call has shown it."""
    reads_names: bool = True
    """Whether the first output may bring the names of the columns."""
    takes_seed: bool = True
    """False for an iterable, whose failure has no seed to name."""
    interrupts: Interrupts = field(default_factory=Interrupts)


class Experiment:
    """It is run once."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._server: Server | None = None
        self._draft, self._alternatives = design.draft, design.draft.alternatives
        self._is_solving = design.draft.spec is not None and design.draft.spec.kind == "solving"
        self._sessions = 1 if design.points is None else len(design.points)
        self._cases = list(product(*filter(None, [design.points, self._alternatives])))
        self._seeds = Seeds(design.seed)
        self._is_stream = design.returns_iterator
        self._sources: list[list[Source]] = []  # by session
        self._feeders: list[Feeder] = []

    @property
    def arguments(self) -> list[str]:
        """What the model is called with."""
        used = {
            "point": self._design.points,
            "alternative": self._alternatives,
            "x": self._is_solving,
        }
        return ["seed", *(name for name in used if used[name])]

    def run(
        self,
        start_workers: Callable[[Simulator], Workers],
        server: Server | None,
        on_status: Callable[[int, Status], object],
    ) -> list[Status]:
        """Each session's last status. After Ctrl-C, those of what has been counted.

        `on_status` is given a session's number and status as it opens, and after each batch.
        """
        self._server, self._on_status = server, on_status
        try:
            with closing(start_workers(Simulator(self._design.simulate, self._cases))) as workers:
                self._simulate(Scheduler(workers))
            return self._results()
        except KeyboardInterrupt:
            return self._results_so_far()
        except SourceFailed as failed:
            error = self._explain(failed, self._results_so_far())
            raise error from failed.fault.error
        except ServerFailed as error:
            if not self._feeders:
                raise
            ids = ", ".join(str(feeder.status.id) for feeder in self._feeders[:3])
            more = f" and others of the study {self._design.study}" * (len(self._feeders) > 3)
            lost = ServerFailed(f"{error} What was counted is in session {ids}{more}.")
            lost.status = self._results_so_far()
            raise lost from error.__cause__

    def _simulate(self, scheduler: Scheduler) -> None:
        first_output = self._start_sources(scheduler)
        self._open(self._draft.complete(first_output, is_stream=self._is_stream), scheduler)
        owners = {source: feeder for feeder in self._feeders for source in feeder.sources}
        answered, unfinished = list(owners), set(self._feeders)
        while True:
            for source in answered:
                if feeder := owners.get(source):
                    feeder.advance(source)
                    if feeder.finished:
                        unfinished.discard(feeder)
            if not unfinished:
                return
            answered = scheduler.step()

    def _start_sources(self, scheduler: Scheduler) -> Any:
        """Simulate until it is known what the model returns; its first output, if it was needed."""
        self._sources = [self._sources_of(number, scheduler) for number in range(self._sessions)]
        sources = [source for group in self._sources for source in group]
        if self._is_solving or not self._design.reads_names:
            return None
        for source in sources:
            source.limit = 1 if self._is_stream else -(-scheduler.worker_count // len(sources))
            scheduler.offer(source)
        ours, first = set(sources), None
        while first is None:
            first = next((s for s in scheduler.step() if s in ours and (s.ready or s.ended)), None)
        if first.ready:
            return first.ready[0]
        if first.failure and first.failure.fault.returned_iterator:
            for source in sources:
                source.limit = 0
            self._is_stream = True
            return self._start_sources(scheduler)
        if first.failure:
            raise first.failure
        return None

    def _sources_of(self, session: int, scheduler: Scheduler) -> list[Source]:
        """Points and alternatives share their seeds. The streams of one session have one each."""
        if k := len(self._alternatives):
            select = self._draft.fields.get("select")
            is_common = not isinstance(select, Mapping) or select.get("common_random_numbers", True)
            indices = [ALL_SEEDS if is_common else ALL_SEEDS[at::k] for at in range(k)]
            cases = list(enumerate(indices, session * k))
        elif self._is_stream and self._design.points is None:
            count = min(scheduler.worker_count, limits.MAX_STREAMS)
            return [Source(0, self._seeds, ALL_SEEDS[at:], at) for at in range(count)]
        else:
            cases = [(session, ALL_SEEDS)]
        sources = [
            Source(case, self._seeds, indices, case if self._is_stream else None)
            for case, indices in cases
        ]
        if k and not self._is_stream:
            Turns(sources)
        return sources

    def _open(self, spec: Spec, scheduler: Scheduler) -> None:
        design, fields = self._design, self._draft.fields
        if not (self._is_stream or specs.can_stop(spec)):
            raise InvalidSpec(
                'Replications never run out: give a precision, such as {"relative": 0.01}, '
                "or max_observations."
            )
        for number, sources in enumerate(self._sources):
            if design.points is not None and self._server:
                tags = {"study": design.study, "point": specs.label(design.points[number])}
                fields = fields | {"tags": spec.tags | tags}
            destination = (
                self._server.open(fields)
                if self._server
                else LocalDestination(spec, design.interrupts)
            )
            sampling = StreamsFeeder if len(sources) > 1 else SequenceFeeder
            kinds: dict[str, type[Feeder]] = {"solving": SolverFeeder, "selection": SelectionFeeder}
            on_status = partial(self._on_status, number)
            feeder = kinds.get(spec.kind, sampling)(
                spec, destination, sources, scheduler, on_status
            )
            self._feeders.append(feeder)
            on_status(feeder.status)

    def _results_so_far(self) -> list[Status]:
        """If the server is away, the last that it said."""
        if self._server:
            self._server.hurry()
        for feeder in self._feeders:
            with suppress(SourceFailed, ServerFailed):
                feeder.drain()
        return self._results()

    def _results(self) -> list[Status]:
        """A session that was never opened is empty."""
        statuses = [each.result(with_history=self._design.points is None) for each in self._feeders]
        if unopened := self._sessions - len(statuses):
            statuses += [self._draft.empty_status()] * unopened
        return statuses

    def _explain(self, failed: SourceFailed, statuses: list[Status]) -> SimulationFailed:
        design, fault = self._design, failed.fault
        seed = failed.seed if design.takes_seed else None
        subject = "The run" if self._is_stream else "The replication"
        if seed is not None:
            subject += f" with seed {seed}"
        session, alternative = divmod(failed.case, len(self._alternatives) or 1)
        if self._alternatives:
            subject += f" of the alternative {self._draft.fields['alternatives'][alternative]}"
        if design.points is not None:
            subject += f" at the point {specs.label(design.points[session])}"
        if failed.points is not None:
            subject += f" at x in {failed.points}"
        counted = statuses[session].received
        error = SimulationFailed(
            f"{subject} {fault.what.rstrip('.')}. Observations counted before it: {counted:,}.",
            seed,
            statuses,
        )
        if fault.traceback and not fault.error:
            error.add_note(f"In the worker:\n{fault.traceback.rstrip()}")
        return error
