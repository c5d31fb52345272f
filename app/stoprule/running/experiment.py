"""The loop of `run` and `sweep`: one or more sessions, fed by one set of workers."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing, suppress
from functools import partial
from time import monotonic
from typing import Any

import stoprule_client
from stoprule import limits
from stoprule.control.spec import Spec
from stoprule.control.status import Status
from stoprule.errors import InvalidSpec
from stoprule.running import endings, keeping, specs
from stoprule.running.csv_store.store import Store
from stoprule.running.deadline import DeadlineGate
from stoprule.running.design import Design
from stoprule.running.destinations import LocalDestination, Server
from stoprule.running.failure import ServerFailed, SimulationFailed, SourceFailed, StoreFailed
from stoprule.running.feeders import (
    Feeder,
    SelectionFeeder,
    SequenceFeeder,
    SolverFeeder,
    StreamsFeeder,
)
from stoprule.running.outputs import OutputReader
from stoprule.running.results import RunStatus
from stoprule.running.scheduler import Scheduler
from stoprule.running.seeds import Seeds, random_seed
from stoprule.running.skipping import MOST_IN_A_ROW
from stoprule.running.sources import ALL_SEEDS, Policy, Source, Turns
from stoprule.running.tasks import Simulator, Task, TaskResult
from stoprule.running.workers import InProcess, Workers

STORED_TASK_SECONDS = 0.1  # a kill loses the tasks under way, and an executor has two a worker
TASKS_IN_A_BUDGET = 100  # at least, for each worker: a task that the deadline cuts is not counted


class Experiment:
    """It is run once."""

    def __init__(self, design: Design, store: Store | None) -> None:
        self._design, self._draft, self._store = design, design.draft, store
        self.seed = store.seed if store else random_seed() if design.seed is None else design.seed
        self._server: Server | None = None
        self._sessions = 1 if design.points is None else len(design.points)
        stored = store.layout if store else None
        self._is_stream = design.returns_iterator or bool(
            stored and stored.has_results and not design.is_solving
        )
        self._question = keeping.question_of(design) if store else ""
        self._sources: dict[int, list[Source]] = {}  # this and the next three are by session
        self._feeders: dict[int, Feeder] = {}
        self._ended: dict[int, RunStatus] = {}
        self._failures: dict[int, SourceFailed] = {}
        self._owners: dict[Source, int] = {}
        self._unfinished: set[int] = set()
        self._began = monotonic()
        self._scheduler: Scheduler

    @property
    def seconds_left(self) -> float | None:
        """A forecast, from the pace of this call's own replications."""
        left = [self._feeders[number].status.n_remaining for number in self._unfinished]
        budget = self._design.interrupts.seconds_left
        if None in left or not self._scheduler.outputs_made:
            return max(budget, 0) if self._design.options.max_seconds else None
        pace = (monotonic() - self._began) / self._scheduler.outputs_made
        return max(min(pace * sum(filter(None, left)), budget), 0)

    def run(
        self,
        start_workers: Callable[[Simulator], Workers],
        server: Server | None,
        on_status: Callable[[int, Status], object],
    ) -> list[RunStatus]:
        """Each session's last status. After Ctrl-C, those of what has been counted.

        `on_status` is given a session's number and status as it opens, and after each batch.
        """
        self._server, self._on_status = server, on_status
        try:
            self._work(start_workers)
            statuses = self._results_so_far() if self._failures else self._results()
        except KeyboardInterrupt:
            statuses = self._results_so_far()
            if not self._design.interrupts.is_out_of_time:
                self._design.say(self._interruption(statuses))
        except SourceFailed as failed:
            statuses = self._results() if failed.fault.kind == "copies" else self._results_so_far()
            for status in statuses:
                endings.note_failure(status, self._describe(failed))
            raise self._explain(failed, statuses) from failed.fault.error
        except StoreFailed as error:
            error.status = self._results_so_far() if self._scheduler.outputs_made else None
            for feeder in self._feeders.values():
                with suppress(ServerFailed):
                    feeder.result(None, with_history=False)
            raise
        except ServerFailed as error:
            if not self._feeders:
                raise
            ids = ", ".join(str(feeder.status.id) for feeder in [*self._feeders.values()][:3])
            more = f" and others of the study {self._design.study}" * (len(self._feeders) > 3)
            lost = ServerFailed(f"{error} What was counted is in session {ids}{more}.")
            lost.status = self._results_so_far()
            raise lost from error.__cause__
        if self._failures and (
            len(self._failures) == self._sessions or not self._design.options.skips
        ):
            failed_first = next(iter(self._failures.values()))
            raise self._explain(failed_first, statuses) from failed_first.fault.error
        return statuses

    def _work(self, start_workers: Callable[[Simulator], Workers]) -> None:
        design, options, store = self._design, self._design.options, self._store
        simulator = Simulator(design.simulate, design.cases)
        with closing(start_workers(simulator)) as workers:
            if isinstance(workers, InProcess):
                simulator.is_ending = design.interrupts.is_ending
            if store:
                workers.task_seconds = min(workers.task_seconds, STORED_TASK_SECONDS)
            gate = None
            if seconds := options.max_seconds:
                workers.task_seconds = min(workers.task_seconds, seconds / TASKS_IN_A_BUDGET)
                gate = DeadlineGate(design.interrupts, workers.count)
            self._scheduler = Scheduler(workers, design.interrupts, options.timeout, self._keep)
            self._policy = Policy(Seeds(self.seed), options.skips, gate, self._scheduler.offer)
            try:
                with design.interrupts.within(options.max_seconds):
                    self._simulate()
            except SourceFailed as failed:
                if store and failed.fault.kind == "copies":
                    store.take_back()
                raise
            finally:
                if store and self._keeps_replications:
                    self._scheduler.wind_down()
                    store.sync()

    def _simulate(self) -> None:
        first_output = self._start_sources()
        if not self._sources:
            return
        self._open(self._draft.complete(first_output, is_stream=self._is_stream))
        if self._store and self._store.layout and not self._scheduler.outputs_made:
            self._replay(self._store)
        self._advance(list(self._owners))
        while self._unfinished:
            self._advance(self._scheduler.step())

    @property
    def _keeps_replications(self) -> bool:
        return not (self._is_stream or self._design.is_solving)

    def _start_sources(self) -> Any:
        """Make the sources of the sessions that are to be run. Returns the model's first output."""
        design, store = self._design, self._store
        if self._is_stream:
            _refuse_options_of_replications(design)
        if store and not self._keeps_replications:
            kept = keeping.finished_runs(design, store)
            self._ended = {at: RunStatus.of(status, self.seed) for at, status in kept.items()}
            self._scheduler.in_order = True
        numbers = [number for number in range(self._sessions) if number not in self._ended]
        self._sources = {number: self._sources_of(number) for number in numbers}
        if store and self._keeps_replications:
            if store.layout and design.output_names is None:
                return dict.fromkeys(store.names, 0.0) or None
            if not store.layout:
                self._replay(store)
        if design.is_solving or design.output_names is not None or not numbers:
            return None
        return self._first_output([each for group in self._sources.values() for each in group])

    def _first_output(self, sources: list[Source]) -> Any:
        """Simulate until it is known what the model returns. None if that is nothing."""
        share = 1 if self._is_stream else -(-self._scheduler.worker_count // len(sources))
        waiting, news = set(sources), sources
        while True:
            for source in filter(waiting.__contains__, news):
                for piece in source.ready:
                    if isinstance(piece, list):
                        return piece[0]
                    if isinstance(piece, SourceFailed) and piece.fault.kind == "iterator":
                        for each in sources:
                            each.close()
                        self._is_stream = True
                        return self._start_sources()
                if source.ended or len(source.ready) >= MOST_IN_A_ROW:
                    waiting.remove(source)
                else:
                    source.want(len(source.ready) + share, 1)
            if not waiting:
                break
            news = self._scheduler.step()
        failures = [piece for piece in sources[0].ready if isinstance(piece, SourceFailed)]
        if not failures:
            return None
        failures[-1].in_a_row = len(failures)
        raise failures[-1]

    def _sources_of(self, session: int) -> list[Source]:
        """Points and alternatives share their seeds. The streams of one session have one each."""
        if k := len(self._draft.alternatives):
            select = self._draft.fields.get("select")
            is_common = not isinstance(select, Mapping) or select.get("common_random_numbers", True)
            indices = [ALL_SEEDS if is_common else ALL_SEEDS[at::k] for at in range(k)]
            cases = list(enumerate(indices, session * k))
        elif self._is_stream and self._design.points is None:
            count = min(self._scheduler.worker_count, limits.MAX_STREAMS)
            return [Source(0, self._policy, ALL_SEEDS[at:], at) for at in range(count)]
        else:
            cases = [(session, ALL_SEEDS)]
        sources = [
            Source(case, self._policy, indices, case if self._is_stream else None)
            for case, indices in cases
        ]
        if k and not self._is_stream:
            Turns(sources, of_one_session=True)
        return sources

    def _open(self, spec: Spec) -> None:
        design, fields = self._design, self._draft.fields
        if not (self._is_stream or specs.can_stop(spec) or design.options.max_seconds):
            raise InvalidSpec(
                'Replications never run out: give a precision, such as {"relative": 0.01}, '
                "max_observations or max_seconds."
            )
        reader = OutputReader(spec, design.output_names or ())
        if self._store and self._store.names and self._keeps_replications:
            try:
                reader.places_among(self._store.names, f"The store {design.options.store}")
            except stoprule_client.InvalidBatch as error:
                raise StoreFailed(f"{error} Other outputs need a new store.") from None
        for number, sources in self._sources.items():
            if design.points is not None and self._server:
                name = specs.label(design.names[number])
                tags = spec.tags | {"study": design.study, "point": name}
                fields = fields | {
                    "tags": tags,
                    "name": f"{spec.name}: {name}"[: limits.MAX_NAME_LENGTH] if spec.name else name,
                }
            destination = (
                self._server.open(fields)
                if self._server
                else LocalDestination(spec, design.interrupts)
            )
            sampling = StreamsFeeder if len(sources) > 1 else SequenceFeeder
            kinds: dict[str, type[Feeder]] = {"solving": SolverFeeder, "selection": SelectionFeeder}
            on_status = partial(self._on_status, number)
            feeder = self._feeders[number] = kinds.get(spec.kind, sampling)(
                spec, reader, destination, sources, self._scheduler.worker_count, on_status
            )
            self._owners |= dict.fromkeys(sources, number)
            self._unfinished.add(number)
            on_status(feeder.status)

    def _replay(self, store: Store) -> None:
        """Count what the store holds as it is read, so that little of it is in memory at once."""
        if not self._keeps_replications:
            return
        sources = [source for group in self._sources.values() for source in group]
        for pieces in store.replications(keeping.cases_of(self._design), sources):
            for source, start, piece in pieces:
                source.restore(start, piece)
            self._advance(source.release())
        for source in sources:
            source.find_gaps()
        self._began = monotonic()

    def _advance(self, sources: Iterable[Source]) -> None:
        for source in sources:
            if (number := self._owners.get(source)) not in self._unfinished:
                continue
            feeder = self._feeders[number]
            try:
                feeder.advance(source)
            except SourceFailed as failed:
                self._failures[number] = failed
                if len(self._unfinished) > 1:
                    self._design.say(f"{self._describe(failed)} The others go on.")
            if feeder.finished:
                self._unfinished.remove(number)
                self._keep_result(number)

    def _keep(self, task: Task, result: TaskResult) -> None:
        design = self._design
        if self._store and task.stream is None and not design.is_solving:
            names = design.output_names or self._draft.fields.get("columns") or ()
            failures, workers = design.options.skips, self._scheduler.worker_count
            self._store.add_replications(task, result, names, failures=failures, workers=workers)

    def _keep_result(self, number: int) -> None:
        is_sound = number not in self._failures and self._feeders[number].status.state != "closed"
        if self._store and is_sound and not self._keeps_replications:
            with self._design.interrupts.held():
                status = self._ended[number] = self._result(number)
                (seed,), seconds = self._policy.seeds.at([0]), monotonic() - self._began
                self._store.add_result(number, seed, seconds, status, self._question)

    def _results_so_far(self) -> list[RunStatus]:
        """If the server is away, the last that it said."""
        if self._server:
            self._server.hurry()
        for feeder in self._feeders.values():
            with suppress(ServerFailed):
                feeder.drain()
        return self._results()

    def _results(self) -> list[RunStatus]:
        return [self._ended.get(at) or self._result(at) for at in range(self._sessions)]

    def _result(self, number: int) -> RunStatus:
        """A session that was never opened is empty."""
        design, seed = self._design, self.seed if self._design.takes_seed else None
        if feeder := self._feeders.get(number):
            status = feeder.result(seed, with_history=design.points is None)
            if first := feeder.skipped.first:
                endings.note_skipped(status, feeder.skipped, self._describe(first))
        else:
            status = RunStatus.of(self._draft.empty_status(), seed)
        if number in self._failures:
            endings.note_failure(status, self._describe(self._failures[number]))
        elif design.interrupts.is_out_of_time and not (feeder and feeder.finished):
            endings.note_out_of_time(status, design.options.max_seconds or 0)
        return status

    def _describe(self, failed: SourceFailed) -> str:
        return endings.describe(failed, self._design, is_stream=self._is_stream)

    def _interruption(self, statuses: list[RunStatus]) -> str:
        count = sum(status.received for status in statuses)
        said = f"Interrupted after {count:,} {'observation' if self._is_stream else 'replication'}"
        said += f"{'s' * (count != 1)}, before the stop."
        if store := self._design.options.store:
            return f"{said} The same call goes on from what {store} has kept."
        return said

    def _explain(self, failed: SourceFailed, statuses: list[RunStatus]) -> SimulationFailed:
        fault, session = failed.fault, failed.case // (len(self._draft.alternatives) or 1)
        counted = f"Observations counted before it: {statuses[session].received:,}."
        others = f" Points that failed besides: {len(self._failures) - 1:,}."
        error = SimulationFailed(
            f"{self._describe(failed)} {counted}{others * (len(self._failures) > 1)}",
            failed.seed if self._design.takes_seed else None,
            statuses,
        )
        if fault.traceback and not fault.error:
            error.add_note(f"In the worker:\n{fault.traceback.rstrip()}")
        return error


def _refuse_options_of_replications(design: Design) -> None:
    for name, given in ("timeout", design.options.timeout), ("on_failure", design.options.skips):
        if given:
            raise InvalidSpec(
                f"{name}: it is for replications, and this is one long run. To limit its time, "
                "give max_seconds."
            )
