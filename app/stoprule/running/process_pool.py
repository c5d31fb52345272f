"""Worker processes for `processes=N`.

Unlike a `ProcessPoolExecutor`, this keeps a stream on one worker, ends tasks in mid-run at the
stop, and knows which seed a worker was on when it died.
"""

import multiprocessing
import signal
import time
from contextlib import suppress
from ctypes import c_int64
from dataclasses import replace
from multiprocessing.connection import Connection, wait

from stoprule.running.tasks import (
    Fault,
    Simulator,
    Task,
    TaskResult,
    describe,
    reseed_global_generators,
)
from stoprule.running.workers import LOCAL_TASK_SECONDS
from stoprule_client._shared import end_group, lead_a_group

POLL_SECONDS = 0.5
GRACE_SECONDS = 1.0


class ProcessPool:
    task_seconds = LOCAL_TASK_SECONDS
    has_copies, has_threads = True, False

    def __init__(self, simulator: Simulator, count: int) -> None:
        self.count = count
        self._simulator = simulator
        self._workers: dict[int, _PoolWorker] = {}  # each is started when first needed
        self._tasks: dict[int, Task] = {}
        self._deaths: dict[int, Fault] = {}

    def has_room(self, stream: int | None = None) -> bool:
        if stream is None:
            return len(self._tasks) < self.count
        return stream % self.count not in self._tasks

    def submit(self, task: Task) -> None:
        if task.stream is None:
            place = next(place for place in range(self.count) if place not in self._tasks)
        else:
            place = task.stream % self.count
        self._tasks[place] = task
        self._send(place, task)

    def collect(self) -> list[tuple[Task, TaskResult]]:
        done: list[tuple[Task, TaskResult]] = []
        while not done:
            busy = {place: self._workers[place] for place in self._tasks}
            ready = wait([worker.pipe for worker in busy.values()], POLL_SECONDS)
            for place, worker in busy.items():
                # A dead worker's pipe stays open if a child of its own has it.
                is_over = worker.pipe in ready or not worker.process.is_alive()
                if is_over and (result := self._receive(place)):
                    done.append((self._tasks.pop(place), result))
        return done

    def close(self) -> None:
        workers = list(self._workers.values())
        try:
            for worker in workers:
                end_group(worker.process)
            deadline = time.monotonic() + GRACE_SECONDS
            for worker in workers:
                worker.process.join(max(deadline - time.monotonic(), 0))
        finally:
            for worker in workers:
                worker.kill()

    def _send(self, place: int, task: Task) -> None:
        if place not in self._workers:
            self._workers[place] = _PoolWorker(self._simulator)
        self._workers[place].finished.value = 0
        with suppress(OSError):  # it has died, as `collect` will find
            self._workers[place].pipe.send(task)

    def _receive(self, place: int) -> TaskResult | None:
        """None if the worker died, and a new one is redoing the replications before that one."""
        worker, task = self._workers[place], self._tasks[place]
        with suppress(EOFError, OSError):
            if worker.pipe.poll():
                result: TaskResult = worker.pipe.recv()
                death = self._deaths.pop(place, None)
                result.fault = result.fault or death
                return result
        worker.process.join(GRACE_SECONDS)
        self._workers.pop(place).kill()
        self._deaths[place] = Fault(_cause_of_death(worker.process.exitcode or 0))
        if task.stream is None and (count := worker.finished.value) and not task.trial:
            self._send(place, replace(task, count=count, seeds=task.seeds[:count]))
            return None
        return TaskResult(fault=self._deaths.pop(place))


class _PoolWorker:
    def __init__(self, simulator: Simulator) -> None:
        self.finished: c_int64 = multiprocessing.RawValue(c_int64)
        self.pipe, theirs = multiprocessing.Pipe()
        with theirs:
            self.process = multiprocessing.Process(
                target=_serve, args=(simulator, theirs, self.pipe, self.finished)
            )
            self.process.start()

    def kill(self) -> None:
        end_group(self.process, kill=True)
        self.pipe.close()


def _cause_of_death(code: int) -> str:
    if code < 0:
        return f"lost its worker, which was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"lost its worker, which exited with code {code}"


class _Terminated(BaseException):
    """Unwinds the model, so that it can end what it has started."""


def _terminate(number: int, frame: object) -> None:
    signal.signal(number, signal.SIG_IGN)
    raise _Terminated


def _serve(simulator: Simulator, pipe: Connection, parents: Connection, finished: c_int64) -> None:
    parents.close()  # or this process would never see its parent go
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent turns Ctrl-C into SIGTERM
    reseed_global_generators()  # forked workers would all draw the same numbers
    try:
        signal.signal(signal.SIGTERM, _terminate)
        lead_a_group(GRACE_SECONDS)
        with suppress(EOFError, ConnectionError):
            while True:
                _answer(pipe, simulator.run_beside_others(pipe.recv(), finished))
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        end_group(multiprocessing.current_process())  # the parent is gone
    except _Terminated:
        raise SystemExit(128 + signal.SIGTERM) from None


def _answer(pipe: Connection, result: TaskResult) -> None:
    try:
        pipe.send(result)
    except ConnectionError:
        raise
    except Exception as error:
        what = f"began a task whose outputs cannot be pickled: {describe(error)}"
        pipe.send(TaskResult(fault=Fault(what)))
