"""Notices a model whose workers copy one generator, or whose threads share one."""

import math
import warnings
from dataclasses import replace

from stoprule.running.generators import GLOBALS, Name
from stoprule.running.tasks import Task, TaskResult
from stoprule.running.workers import Workers
from stoprule_client._shared import callers_level

MAX_STATES = 1024  # copies start alike, so they show in their first tasks


class Sharing:
    """Two tasks that change a generator from one state have each had a copy of it.

    That is harmless if the model reseeds it, which one trial tells.
    """

    def __init__(self, workers: Workers) -> None:
        self._workers, self._warned = workers, False
        self._first_users: dict[object, int] = {}
        self._tried: set[Name] = set()
        self.trials: list[Task] = []
        """Until these have been judged, no output can be trusted."""

    def note(self, task: Task, result: TaskResult) -> None:
        # A stream may be replayed, and those of different cases may have common random numbers.
        case, user = (None, task.number) if task.stream is None else (task.cases[0], task.stream)
        for name, state in result.changed.items():
            if self._workers.has_threads and (name in GLOBALS or not self._workers.has_copies):
                self._warn(name)
            if len(self._first_users) < MAX_STATES:
                self._first_users.setdefault((name, state, case), user)
            is_copy = self._first_users.get((name, state, case), user) != user
            if is_copy and self._workers.has_copies and name not in self._tried:
                self._tried.add(name)
                seeds = task.seeds[: max(len(result.outputs), 1)]
                trial = replace(task, seeds=seeds, seconds=math.inf, timeout=None, trial=name)
                self.trials.append(trial)

    def _warn(self, name: Name) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f"The model seeds or draws from the generator `{name[1]}`, which threads share, so "
                "one seed gives another answer on each run. Make a generator inside the model, as "
                "numpy.random.default_rng(seed), or use processes.",
                stacklevel=callers_level(),
            )
