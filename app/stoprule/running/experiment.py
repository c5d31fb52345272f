"""The loop of `run`, `sweep` and `compare`: one or more sessions, fed by one set of workers."""

from collections.abc import Callable, Iterable
from contextlib import closing
from time import monotonic
from typing import Any

import stoprule_client
from stoprule.control.spec import Spec
from stoprule.errors import InvalidSpec
from stoprule.running import endings, keeping, specs
from stoprule.running.backlog import Paired
from stoprule.running.comparing import PairReader
from stoprule.running.csv_store.store import Store
from stoprule.running.deadline import DeadlineGate
from stoprule.running.design import Design
from stoprule.running.destinations import Server
from stoprule.running.failure import ServerFailed, SourceFailed, StoreFailed
from stoprule.running.outputs import OutputReader
from stoprule.running.results import RunStatus
from stoprule.running.scheduler import Scheduler
from stoprule.running.seeds import Seeds, random_seed
from stoprule.running.sessions import OnStatus, Sessions
from stoprule.running.skipping import MOST_IN_A_ROW
from stoprule.running.sources import Policy, Source
from stoprule.running.tasks import Simulator, Task, TaskResult
from stoprule.running.wiring import BySession, wire
from stoprule.running.workers import InProcess, Workers

STORED_TASK_SECONDS = 0.1  # a kill loses the tasks under way, and an executor has two a worker
TASKS_IN_A_BUDGET = 100  # at least, for each worker: a task that the deadline cuts is not counted


class Experiment:
    """It is run once."""

    def __init__(self, design: Design, store: Store | None) -> None:
        self._design, self._store = design, store
        self.seed = store.seed if store else random_seed() if design.seed is None else design.seed
        if store and store.layout and store.layout.has_results and not design.is_solving:
            design.returns_iterator = True
        self._question = keeping.question_of(design) if store else ""
        self._sources: BySession = {}
        self._callers: list[Source] = []
        self._began = monotonic()

    @property
    def seconds_left(self) -> float | None:
        """A forecast, from the pace of this call's own replications."""
        left = [self._sessions.feeders[at].status.n_remaining for at in self._sessions.unfinished]
        budget, made = max(self._design.interrupts.seconds_left, 0), self._scheduler.outputs_made
        if None in left or not made:
            return budget if self._design.options.max_seconds else None
        counts = [count or 0 for count in left]
        baseline = max(counts, default=0) if self._design.pairing else 0
        return min((monotonic() - self._began) / made * (sum(counts) + baseline), budget)

    def run(
        self,
        start_workers: Callable[[Simulator], Workers],
        server: Server | None,
        on_status: OnStatus,
    ) -> list[RunStatus]:
        """Each session's last status. After Ctrl-C, those of what has been counted."""
        design = self._design
        sessions = self._sessions = Sessions(design, self.seed, server, on_status)
        try:
            self._work(start_workers)
            statuses = sessions.results_so_far() if sessions.failures else sessions.results()
        except KeyboardInterrupt:
            statuses = sessions.results_so_far()
            if not design.interrupts.is_out_of_time:
                design.say(endings.interruption(statuses, design))
        except SourceFailed as failed:
            sessions.fail_all(failed)
            statuses = sessions.results_so_far(drained=failed.fault.kind != "copies")
            if sessions.failures:
                raise sessions.error(statuses) from failed.fault.error
        except StoreFailed as error:
            statuses = sessions.results_so_far()
            error.status = statuses if self._scheduler.outputs_made else None
            raise
        except ServerFailed as error:
            if not sessions.feeders:
                raise
            lost = ServerFailed(f"{error} What was counted is in session {sessions.where()}.")
            lost.status = sessions.results_so_far()
            raise lost from error.__cause__
        if sessions.failures and not (
            design.options.skips and len(sessions.failures) < len(statuses)
        ):
            raise sessions.error(statuses)
        return statuses

    def _work(self, start_workers: Callable[[Simulator], Workers]) -> None:
        design, options, store = self._design, self._design.options, self._store
        simulator = Simulator(design.simulate, design.cases)
        with closing(start_workers(simulator)) as workers:
            if isinstance(workers, InProcess):
                simulator.is_ending = design.interrupts.is_ending
                simulator.interruptible = design.interrupts.allowed
            if store:
                workers.task_seconds = min(workers.task_seconds, STORED_TASK_SECONDS)
            gate = None
            if seconds := options.max_seconds:
                workers.task_seconds = min(workers.task_seconds, seconds / TASKS_IN_A_BUDGET)
                gate = DeadlineGate(design.interrupts, workers.count)
            self._scheduler = Scheduler(workers, design.interrupts, options.timeout, self._keep)
            self._policy = Policy(Seeds(self.seed), options.skips, gate, self._scheduler.offer)
            try:
                # At any line, an interrupt could break a backlog, or leave an executor's lock held.
                with design.interrupts.within(options.max_seconds), design.interrupts.held():
                    self._simulate()
            except SourceFailed as failed:
                if store and failed.fault.kind == "copies":
                    store.take_back()
                raise
            finally:
                if store and design.has_replications:
                    self._scheduler.wind_down()
                    store.sync()

    def _simulate(self) -> None:
        design, store, sessions = self._design, self._store, self._sessions
        is_resumed = store is not None and store.layout is not None
        first_output = self._start_sources()
        if not self._sources:
            return
        spec = design.draft.complete(first_output, is_stream=design.returns_iterator)
        if not (design.returns_iterator or specs.can_stop(spec) or design.options.max_seconds):
            raise InvalidSpec(
                'Replications never run out: give a precision, such as {"relative": 0.01}, '
                "max_observations or max_seconds."
            )
        sessions.open(spec, self._reader(spec), self._sources, self._scheduler.worker_count)
        if store and is_resumed and design.has_replications:
            self._replay(store)
        self._advance(source for sources in self._sources.values() for source in sources)
        while sessions.unfinished:
            self._advance(self._scheduler.step())

    def _start_sources(self) -> Any:
        """Make the sources of the sessions that are to be run. Returns the model's first output."""
        design, store, ended = self._design, self._store, self._sessions.ended
        design.check_options()
        if store and not design.has_replications:
            kept = keeping.finished_runs(design, store)
            ended |= {at: RunStatus.of(status, self.seed) for at, status in kept.items()}
            self._scheduler.in_order = True
        numbers, workers = (
            [at for at in design.sessions if at not in ended],
            self._scheduler.worker_count,
        )
        self._sources, self._callers = wire(
            design, numbers, self._policy, workers, is_stream=design.returns_iterator
        )
        if store and design.has_replications:
            if not store.layout:
                self._replay(store)
            elif design.output_names is None:
                return dict.fromkeys(store.names, 0.0) or None
        if design.is_solving or design.output_names is not None or not numbers:
            return None
        return self._first_output([each for group in self._sources.values() for each in group])

    def _first_output(self, sources: list[Source]) -> Any:
        """Simulate until it is known what the model returns. None if that is nothing."""
        design, waiting, news = self._design, set(sources), sources
        share = 1 if design.returns_iterator else -(-self._scheduler.worker_count // len(sources))
        while waiting:
            for source in filter(waiting.__contains__, news):
                for piece in source.ready:
                    if not isinstance(piece, SourceFailed):
                        outputs = piece.baseline if isinstance(piece, Paired) else piece
                        return outputs[0] if isinstance(outputs, list) else None
                    if piece.fault.kind == "iterator":
                        for each in sources:
                            each.close()
                        design.returns_iterator = True
                        return self._start_sources()
                if source.ended or len(source.ready) >= MOST_IN_A_ROW:
                    waiting.remove(source)
                    source.want(MOST_IN_A_ROW if source.ended else len(source.ready), 1)
                else:
                    source.want(len(source.ready) + share, 1)
            news = self._scheduler.step() if waiting else []
        failures = [piece for piece in sources[0].ready if isinstance(piece, SourceFailed)]
        if not failures:
            return None
        failures[-1].in_a_row = len(failures)
        raise failures[-1]

    def _reader(self, spec: Spec) -> OutputReader:
        design, store = self._design, self._store
        reader = (PairReader if design.pairing else OutputReader)(spec, design.output_names or ())
        if store and store.names and design.has_replications:
            try:
                reader.places_among(store.names, f"The store {design.options.store}")
            except stoprule_client.InvalidBatch as error:
                raise StoreFailed(f"{error} Other outputs need a new store.") from None
        return reader

    def _replay(self, store: Store) -> None:
        """Count what the store holds as it is read, so that little of it is in memory at once."""
        for source, pieces in store.replications(keeping.cases_of(self._design), self._callers):
            for start, piece in pieces:
                source.restore(start, piece)
            self._advance(source.release())
            self._design.interrupts.check()
        for source in self._callers:
            source.find_gaps()
        self._began = monotonic()

    def _advance(self, sources: Iterable[Source]) -> None:
        design, store = self._design, self._store
        for number in self._sessions.advance(sources):
            if store and not design.has_replications:
                (seed,), seconds = self._policy.seeds.at([0]), monotonic() - self._began
                status = self._sessions.result(number)
                store.add_result(number, seed, seconds, status, self._question)

    def _keep(self, task: Task, result: TaskResult) -> None:
        design = self._design
        if self._store and design.has_replications:
            names = design.output_names or design.draft.fields.get("columns") or ()
            failures, workers = design.options.skips, self._scheduler.worker_count
            self._store.add_replications(task, result, names, failures=failures, workers=workers)
