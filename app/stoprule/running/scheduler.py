"""Gives the workers' time in turn to the sources that want it."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from stoprule.running.failure import SourceFailed
from stoprule.running.interrupts import Interrupts
from stoprule.running.sharing import Sharing
from stoprule.running.sources import Source
from stoprule.running.tasks import Task, TaskResult
from stoprule.running.workers import InProcess, Workers

POLL_SECONDS = 0.1  # an interrupt does not end a wait, and a worker may die in silence
OVERRUN = 1.25  # times the seconds that a task should take, after which it hands back the rest
LAST_SECONDS = 0.4  # for the tasks that are under way at the end


class Scheduler:
    """`keep` is given each task's result as it comes, before anything is counted."""

    def __init__(
        self,
        workers: Workers,
        interrupts: Interrupts,
        timeout: float | None,
        keep: Callable[[Task, TaskResult], object],
    ) -> None:
        self._workers, self.worker_count = workers, workers.count
        self._interrupts, self._timeout, self._keep = interrupts, timeout, keep
        self.in_order = False
        """Whether to finish the first cases first, and not to advance all alike."""
        self.outputs_made = 0
        self._queue: OrderedDict[Source, None] = OrderedDict()
        self._running: dict[int, Source] = {}
        self._held: set[Source] = set()
        self._tasks_made = 0
        self._sharing = Sharing(workers)
        self._verdict: TaskResult | None = None

    def offer(self, source: Source) -> None:
        """Call this when a source's limit has grown."""
        if source.wants_task:
            self._queue.setdefault(source.maker)

    def step(self) -> list[Source]:
        """Keep the workers busy for a while; the sources that have news. Hold the interrupts."""
        self._interrupts.check()
        self._submit()
        if not (self._running or self._held):
            raise RuntimeError("A running session asked for nothing more.")
        answered = self._collect() if self._running else self._release_all()
        while self._sharing.trials:
            self._hold_trial(self._sharing.trials.pop(0), answered)
        answered += [news for source in self._held for news in source.release()]
        self._held = {source for source in (*self._held, *answered) if source.is_held}
        if self.worker_count > 1:  # they work on while the caller counts
            self._submit()
        return answered

    def wind_down(self) -> None:
        """Keep, but do not count, what the tasks under way can give in a moment."""
        self._keep_results(LAST_SECONDS * (not isinstance(self._workers, InProcess)))
        if self._workers.halt():
            self._keep_results(LAST_SECONDS)

    def _keep_results(self, seconds: float) -> None:
        end = monotonic() + seconds
        while True:
            with self._interrupts.held():
                for task, result in self._workers.collect():
                    if not task.trial:
                        self._running.pop(task.number, None)
                        self._keep(task, replace(result, fault=None))
                if not self._running or (left := end - monotonic()) <= 0:
                    return
                self._workers.wait(left)

    def _collect(self) -> list[Source]:
        self._workers.wait(max(min(POLL_SECONDS, self._interrupts.seconds_left), 0))
        answered, interrupted = [], False
        done = self._workers.collect()
        for task, result in done:
            if self._interrupts.is_ending():  # the signal may be the cause
                result.fault = None
            if task.trial:
                self._verdict = result
            else:
                self._keep(task, result)
        for task, result in done:
            if not task.trial:
                source = self._running.pop(task.number)
                self._sharing.note(task, result)
                self.outputs_made += len(result.outputs)
                answered += source.accept(task, result, self._workers.task_seconds)
                self.offer(source)
            interrupted |= result.interrupted
        if interrupted:
            raise KeyboardInterrupt
        return answered

    def _release_all(self) -> list[Source]:
        gate = next(iter(self._held)).policy.gate
        assert gate
        gate.is_open = True
        answered = [news for source in self._held for news in source.release()]
        gate.is_open = False
        return answered

    def _hold_trial(self, task: Task, answered: list[Source]) -> None:
        """Other tasks go on meanwhile, unless their threads could disturb it. None is counted."""
        alone = self._workers.has_threads
        while (alone and self._running) or not self._workers.has_room(task.stream):
            self._interrupts.check()
            answered += self._collect()
        self._verdict = None
        self._workers.submit(task)
        while not self._verdict:
            self._interrupts.check()
            if not alone:
                self._submit()
            answered += self._collect()
        if self._verdict.fault:
            raise SourceFailed(self._verdict.fault, task.cases[0], task.seeds[0], task.points)

    def _submit(self) -> None:
        if self.in_order:
            self._queue = OrderedDict.fromkeys(sorted(self._queue, key=lambda each: each.case))
        passed_over, seconds = 0, OVERRUN * self._workers.task_seconds
        while passed_over < len(self._queue) and self._workers.has_room():
            source, _ = self._queue.popitem(last=False)
            if source.wants_task and self._workers.has_room(source.stream):
                self._tasks_made = number = self._tasks_made + 1
                self._running[number] = source
                task = source.next_task()
                self._workers.submit(
                    replace(task, number=number, seconds=seconds, timeout=self._timeout)
                )
                passed_over = 0
            elif source.wants_task:
                passed_over += 1
            self.offer(source)
