"""Gives the workers' time in turn to the sources that want it."""

from collections import OrderedDict

from stoprule.running.sharing import Sharing
from stoprule.running.sources import Source, SourceFailed
from stoprule.running.tasks import Task, TaskResult
from stoprule.running.workers import Workers


class Scheduler:
    def __init__(self, workers: Workers) -> None:
        self._workers, self.worker_count = workers, workers.count
        self._queue: OrderedDict[Source, None] = OrderedDict()
        self._running: dict[int, Source] = {}
        self._tasks_made = 0
        self._sharing = Sharing(workers)
        self._verdict: TaskResult | None = None

    def offer(self, source: Source) -> None:
        """Call this when a source's limit has grown."""
        if source.wants_task:
            self._queue.setdefault(source.maker)

    def step(self) -> list[Source]:
        """Keep the workers busy until some have answered; the sources that they answered."""
        self._submit()
        if not self._running:
            raise RuntimeError("A running session asked for nothing more.")
        answered = self._collect()
        while self._sharing.trials:
            self._hold_trial(self._sharing.trials.pop(0), answered)
        if self.worker_count > 1:  # they work on while the caller counts
            self._submit()
        return answered

    def _collect(self) -> list[Source]:
        answered, interrupted = [], False
        for task, result in self._workers.collect():
            if task.trial:
                self._verdict = result
            else:
                source = self._running.pop(task.number)
                self._sharing.note(task, result)
                answered += source.accept(task, result, self._workers.task_seconds)
                self.offer(source)
            interrupted |= result.interrupted
        if interrupted:
            raise KeyboardInterrupt
        return answered

    def _hold_trial(self, task: Task, answered: list[Source]) -> None:
        """Other tasks go on meanwhile, unless their threads could disturb it. None is counted."""
        alone = self._workers.has_threads
        while (alone and self._running) or not self._workers.has_room(task.stream):
            answered += self._collect()
        self._verdict = None
        self._workers.submit(task)
        while not self._verdict:
            if not alone:
                self._submit()
            answered += self._collect()
        if self._verdict.fault:
            for source in answered:
                source.ready.clear()
            raise SourceFailed(self._verdict.fault, task.cases[0], task.seeds[0], task.points)

    def _submit(self) -> None:
        passed_over = 0
        while passed_over < len(self._queue) and self._workers.has_room():
            source, _ = self._queue.popitem(last=False)
            if source.wants_task and self._workers.has_room(source.stream):
                self._tasks_made += 1
                self._running[self._tasks_made] = source
                self._workers.submit(source.next_task(self._tasks_made))
                passed_over = 0
            elif source.wants_task:
                passed_over += 1
            self.offer(source)
