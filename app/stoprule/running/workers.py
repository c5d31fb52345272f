"""Where tasks run: in this process, or on any `concurrent.futures.Executor`."""

from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from functools import partial
from typing import Any, Protocol

from stoprule.running.tasks import Fault, Simulator, Task, TaskResult, describe
from stoprule_client._shared import usable_cores

LOCAL_TASK_SECONDS = 0.05
REMOTE_TASK_SECONDS = 0.25  # a Dask task costs about 10 ms


class Workers(Protocol):
    count: int
    task_seconds: float
    """How long a task should take, for handing it over to cost little."""
    has_copies: bool
    """Whether workers, or tasks, each have a copy of the model."""
    has_threads: bool
    """Whether tasks may run at once in one process."""

    def has_room(self, stream: int | None = None) -> bool:
        """Whether any task could be submitted now; or one of this stream."""

    def submit(self, task: Task) -> None: ...

    def wait(self, seconds: float) -> None:
        """Until a task has ended, or for about so long."""

    def collect(self) -> list[tuple[Task, TaskResult]]:
        """The tasks that have ended."""

    def halt(self) -> bool:
        """End the tasks under way, if that makes them hand over what they have; True if so."""

    def close(self) -> None:
        """Abandon the tasks that are left."""


class InProcess:
    count = 1
    has_copies = has_threads = False
    task_seconds = LOCAL_TASK_SECONDS

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._tasks: list[Task] = []
        self._done: list[tuple[Task, TaskResult]] = []

    def has_room(self, stream: int | None = None) -> bool:
        return not self._tasks

    def submit(self, task: Task) -> None:
        self._tasks.append(task)

    def wait(self, seconds: float) -> None:
        if self._tasks:
            task = self._tasks.pop()
            self._done.append((task, self._simulator.run(task)))

    def collect(self) -> list[tuple[Task, TaskResult]]:
        done, self._done = self._done, []
        return done

    def halt(self) -> bool:
        return False

    def close(self) -> None:
        pass


class OnExecutor:
    """The executor stays its owner's: it is not shut down. `end_calls` ends those of the model."""

    def __init__(
        self,
        simulator: Simulator,
        executor: Any,
        count: int | None,
        end_calls: Callable[[], None] | None = None,
    ) -> None:
        self._end_calls = end_calls
        is_dask_client = hasattr(executor, "get_executor")
        self._executor: Executor = executor.get_executor(pure=False) if is_dask_client else executor
        self._simulator = simulator
        self._futures: dict[Future[TaskResult], Task] = {}
        is_local = isinstance(executor, ThreadPoolExecutor)
        threads = _threads_by_process(self._executor)
        self.count = count or sum(threads) or _size(self._executor)
        self.has_copies = not is_local
        self.has_threads = (self.count if is_local else max(threads, default=1)) > 1
        self.task_seconds = LOCAL_TASK_SECONDS if is_local else REMOTE_TASK_SECONDS
        # A second task for each worker is on its way while the first runs.
        self._capacity = self.count if is_local or count else 2 * self.count

    def has_room(self, stream: int | None = None) -> bool:
        return len(self._futures) < self._capacity

    def submit(self, task: Task) -> None:
        try:
            future = self._executor.submit(partial(self._simulator.run_beside_others, task))
        except Exception as error:  # it is broken or shut down, or the model cannot be pickled
            future = Future()
            future.set_exception(error)
        self._futures[future] = task

    def wait(self, seconds: float) -> None:
        wait(self._futures, seconds, FIRST_COMPLETED)

    def collect(self) -> list[tuple[Task, TaskResult]]:
        done = [future for future in self._futures if future.done()]
        return [(self._futures.pop(future), _result(future)) for future in done]

    def halt(self) -> bool:
        if self._end_calls:
            self._end_calls()
        return self._end_calls is not None

    def close(self) -> None:
        for future in self._futures:
            future.cancel()


def _result(future: Future[TaskResult]) -> TaskResult:
    try:
        return future.result()
    except Exception as error:
        what = f"is the first that the executor lost, with {describe(error)}"
        return TaskResult(fault=Fault(what, error=error, kind="lost"))


def _threads_by_process(executor: Any) -> list[int]:
    """Those of a Dask cluster; none for any other executor."""
    client = getattr(executor, "_client", None)
    return list(getattr(client, "nthreads", dict)().values())


def _size(executor: Any) -> int:
    """No public attribute is common to all: these are mpi4py's and the library's own."""
    count = getattr(executor, "num_workers", 0) or getattr(executor, "_max_workers", 0)
    return int(count) or usable_cores()
