"""Worker processes for `processes=N`.

Unlike a `ProcessPoolExecutor`, this keeps a stream on one worker, ends tasks in mid-run at the
stop, and knows which seed a worker was on when it died.
"""

import multiprocessing
import signal
import time
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from stoprule.running.tasks import (
    Fault,
    Heartbeat,
    Simulator,
    Task,
    TaskResult,
    describe,
    reseed_global_generators,
    timed_out,
)
from stoprule.running.workers import LOCAL_TASK_SECONDS
from stoprule_client._shared import end_group, lead_a_group

GRACE_SECONDS = 1.0
SIGNAL_SECONDS = 0.2
"""A job's scheduler sends SIGTERM to all its processes, and a worker's may come first."""

_TERMINATED = "lost its worker, which was ended by SIGTERM"


class ProcessPool:
    task_seconds = LOCAL_TASK_SECONDS
    has_copies, has_threads = True, False

    def __init__(self, simulator: Simulator, count: int) -> None:
        self.count = count
        self._simulator = simulator
        self._workers: dict[int, _PoolWorker] = {}  # each is started when first needed
        self._tasks: dict[int, Task] = {}
        self._is_halted = False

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
        if place not in self._workers:
            self._workers[place] = _PoolWorker(self._simulator)
        self._workers[place].beat.number = 0
        with suppress(OSError):  # it has died, as `collect` will find
            self._workers[place].pipe.send(task)

    def wait(self, seconds: float) -> None:
        timeouts = [task.timeout / 10 for task in self._tasks.values() if task.timeout]
        wait([self._workers[place].pipe for place in self._tasks], min([seconds, *timeouts]))

    def collect(self) -> list[tuple[Task, TaskResult]]:
        results = {place: self._receive(place) for place in self._tasks}
        return [(self._tasks.pop(place), result) for place, result in results.items() if result]

    def halt(self) -> bool:
        self._is_halted = True
        for place in self._tasks:
            end_group(self._workers[place].process)
        return True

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

    def _receive(self, place: int) -> TaskResult | None:
        """None while it is at work."""
        worker, timeout = self._workers[place], self._tasks[place].timeout
        number = worker.beat.number
        if is_late := worker.beat.is_late(timeout):
            end_group(worker.process)
        # A dead worker's pipe stays open if a child of its own has it.
        elif not worker.pipe.poll() and worker.process.is_alive():
            return None
        result: TaskResult | None = None
        with suppress(EOFError, OSError):
            if worker.pipe.poll(GRACE_SECONDS * is_late):
                result = worker.pipe.recv()
        if result and not is_late and not (result.fault and result.fault.what == _TERMINATED):
            return result
        worker.process.join(GRACE_SECONDS * (not is_late))
        self._workers.pop(place).kill()
        if result is None:
            fault = Fault(_cause_of_death(worker.process.exitcode or 0))
            result = TaskResult(fault=fault, lost=worker.beat.number)
        if is_late and timeout:
            is_blamed = result.fault_at == number  # or it finished as it was ended
            result.fault, result.seconds = Fault(timed_out(timeout)) if is_blamed else None, timeout
        elif not self._is_halted:
            time.sleep(SIGNAL_SECONDS)
        return result


class _PoolWorker:
    def __init__(self, simulator: Simulator) -> None:
        self.beat: Heartbeat = multiprocessing.RawValue(Heartbeat)
        self.pipe, theirs = multiprocessing.Pipe()
        with theirs:
            self.process = multiprocessing.Process(
                target=_serve, args=(simulator, theirs, self.pipe, self.beat)
            )
            self.process.start()

    def kill(self) -> None:
        end_group(self.process, kill=True)
        self.pipe.close()


def _cause_of_death(code: int) -> str:
    if code < 0:
        return f"lost its worker, which was killed by signal {-code} ({signal.strsignal(-code)})"
    return f"lost its worker, which exited with code {code}"


def _serve(simulator: Simulator, pipe: Connection, parents: Connection, beat: Heartbeat) -> None:
    def terminate(number: int, frame: object) -> None:
        """Unwinds the model, so that it can end what it has started."""
        signal.signal(number, signal.SIG_IGN)
        simulator.is_ending = lambda: True
        raise KeyboardInterrupt

    parents.close()  # or this process would never see its parent go
    signal.signal(signal.SIGINT, lambda *_: None)  # the parent turns Ctrl-C into SIGTERM
    reseed_global_generators()  # forked workers would all draw the same numbers
    with suppress(KeyboardInterrupt):
        signal.signal(signal.SIGTERM, terminate)
        lead_a_group(GRACE_SECONDS)
        with suppress(EOFError, ConnectionError):
            while not simulator.is_ending():
                task = pipe.recv()
                result = simulator.run_beside_others(task, beat)
                if simulator.is_ending():
                    if task.stream is not None:  # too much to send to a parent that is leaving
                        break
                    result.interrupted, result.fault = False, Fault(_TERMINATED)
                _answer(pipe, result)
        if not simulator.is_ending():  # the parent is gone
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            end_group(multiprocessing.current_process())
    raise SystemExit(128 + signal.SIGTERM)


def _answer(pipe: Connection, result: TaskResult) -> None:
    try:
        pipe.send(result)
    except ConnectionError:
        raise
    except Exception as error:
        what = f"began a task whose outputs cannot be pickled: {describe(error)}"
        pipe.send(TaskResult(fault=Fault(what, kind="lost")))
