"""What a worker is asked, and what it answers. This is all that a worker imports of Stoprule."""

import copy
import ctypes
import hashlib
import itertools
import math
import operator
import pickle
import random
import reprlib
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cached_property
from time import perf_counter
from typing import Any, Literal

from stoprule.running.generators import Generators, Name

_NUMBERS = (float, int)
FINGERPRINT_DISTINCT, FINGERPRINT_MAX_LENGTH = 10, 100


@dataclass(frozen=True, slots=True)
class Task:
    """Some replications, or a stretch of a stream."""

    places: Sequence[int]
    """Of each output, in the sequence of its source."""
    seeds: Sequence[int]
    """One for each replication, or the stream's one."""
    cases: Sequence[int]
    """For each seed, which of the simulator's `cases` gives the arguments after it."""
    stream: int | None = None
    points: Sequence[Any] | None = None
    """For a solver: a replication is one call at each of these, all with its seed."""
    number: int = 0
    seconds: float = math.inf
    """After so long no further replication is begun, so that those that have finished are kept."""
    timeout: float | None = None
    trial: Name | None = None
    """If given, no outputs are wanted: only a fault if this generator's state carries over."""


@dataclass(slots=True)
class Fault:
    """Why there is no output."""

    what: str
    """As the rest of a sentence: "raised ValueError: ..."."""
    traceback: str = ""
    error: BaseException | None = None
    kind: Literal["failed", "stored", "lost", "iterator", "copies"] = "failed"
    """Only the first two are those of one replication. "copies" spoils the outputs before it."""

    @property
    def can_be_skipped(self) -> bool:
        return self.kind in ("failed", "stored")

    def __reduce__(self) -> tuple[Any, ...]:
        """Without the exception, which need not survive pickling."""
        return Fault, (self.what, self.traceback, None, self.kind)


class ModelFault(Exception):
    """Raised by a model of Stoprule's own. Its message is the `what` of a fault."""


def timed_out(seconds: float) -> str:
    return f"was still running after the timeout of {seconds:g} s"


class Heartbeat(ctypes.Structure):
    """Which of its replications a task is at, and since when. Another process can read it."""

    _fields_ = (("number", ctypes.c_int64), ("began", ctypes.c_double))
    number: int
    began: float

    def is_late(self, timeout: float | None) -> bool:
        return bool(timeout and (began := self.began) and perf_counter() - began > timeout)


@dataclass(slots=True)
class TaskResult:
    """The first of the outputs that were asked for. From a stream, too few mean its end."""

    outputs: list[Any] = field(default_factory=list)
    times: list[float] = field(default_factory=list)
    """The seconds of each replication."""
    seconds: float = 0.0
    fault: Fault | None = None
    lost: int = 0
    """Replications that came before the fault, and died with their worker."""
    interrupted: bool = False
    replayed: bool = False
    """The stream had to be run again from its start to get there."""
    fingerprint: str | None = None
    """The first replications of one copy of the model, once they vary too much to match another
    copy's by chance."""
    changed: dict[Name, bytes] = field(default_factory=dict)
    """The generators from outside the model that it changed, each with a hash of how it began."""

    @property
    def fault_at(self) -> int:
        return len(self.outputs) + self.lost


@dataclass(slots=True)
class _OpenStream:
    iterator: Iterator[Any]
    position: int = 0
    generator_states: dict[Name, bytes] = field(default_factory=dict)


class Simulator:
    """The user's model, with the streams that it has under way in this process."""

    def __init__(self, simulate: Callable[..., Any], cases: Sequence[tuple[Any, ...]]) -> None:
        self._simulate, self._cases = simulate, cases
        self._streams: dict[int, _OpenStream] = {}
        self._latest: _OpenStream | None = None
        self._pickled = b""
        self._first_outputs: list[str] | None = []  # None once the fingerprint is taken
        self._first_case: int | None = None
        self.is_ending: Callable[[], bool] = bool
        """Whether the model has been interrupted. It may hide that, and return half a result."""
        self.interruptible: Callable[[], AbstractContextManager[None]] = nullcontext

    def __reduce__(self) -> tuple[Any, ...]:
        """By value where need be, so that a lambda or a notebook's function can travel."""
        import cloudpickle  # type: ignore[import-untyped]

        self._pickled = self._pickled or cloudpickle.dumps((self._simulate, self._cases))
        return _unpickle, (self._pickled,)

    @cached_property
    def _generators(self) -> Generators:
        arguments = [("argument", argument) for case in self._cases for argument in case]
        return Generators([("simulate", self._simulate), *arguments])

    def run_beside_others(self, task: Task, beat: Heartbeat | None = None) -> TaskResult:
        """As `run`, where workers may have copies of a generator, or share one."""
        if task.trial:
            return TaskResult(fault=self._try(task, task.trial))
        before = self._generators.states()
        result = self.run(task, beat)
        for name, _ in before.items() - self._generators.states().items():
            result.changed[name] = hashlib.blake2b(before[name], digest_size=16).digest()
        return result

    def _try(self, task: Task, name: Name) -> Fault | None:
        """If the model reseeds a generator, a task that is run twice leaves it the same twice."""

        def state_after_task() -> bytes | None:
            self._streams, self._latest = {}, None
            self.run(task)
            self._streams, self._latest = {}, None  # a later task replays its stream
            return self._generators.states().get(name)

        first, second = state_after_task(), state_after_task()
        if first is None or first == second:
            return None
        self._generators.restore(name, first)
        if state_after_task() != second:  # it is reseeded by the system
            return None
        return Fault(
            f"draws from the generator `{name[1]}`, which was made outside the model. Each worker "
            "or task has a copy of it, so they repeat each other: make it inside, as "
            "numpy.random.default_rng(seed), and give that to any SciPy `rvs` as `random_state`",
            kind="copies",
        )

    def run(self, task: Task, beat: Heartbeat | None = None) -> TaskResult:
        """Whoever gives the `beat` sees to the timeout."""
        if task.timeout and beat is None:
            return self._run_in_a_thread(task, task.timeout)
        return self._fill(TaskResult(), task, beat or Heartbeat())

    def _run_in_a_thread(self, task: Task, timeout: float) -> TaskResult:
        """An executor's worker cannot be killed, so the call is left behind, and told to exit."""
        result, beat = TaskResult(), Heartbeat()
        thread = threading.Thread(target=self._fill, args=(result, task, beat), daemon=True)
        thread.start()
        while thread.is_alive():
            if beat.is_late(timeout):
                done, fault = beat.number, Fault(timed_out(timeout))
                ident = ctypes.c_ulong(thread.ident or 0)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ident, ctypes.py_object(SystemExit))
                times = [*result.times[:done], timeout]
                return TaskResult(result.outputs[:done], times[:done], sum(times), fault)
            thread.join(min(timeout / 10, 1.0))
        return result

    def _fill(self, result: TaskResult, task: Task, beat: Heartbeat) -> TaskResult:
        began = perf_counter()
        try:
            with self.interruptible():
                if self.is_ending():
                    raise KeyboardInterrupt
                if task.stream is None:
                    self._replicate(task, result, beat)
                    result.fingerprint = self._fingerprint(task, result.outputs)
                else:
                    self._advance(task.stream, task, result)
        except KeyboardInterrupt:
            result.interrupted = True
        except ModelFault as error:
            result.fault = Fault(str(error), error=error)
        except (Exception, SystemExit) as error:
            result.fault = Fault(f"raised {describe(error)}", traceback.format_exc(), error)
        beat.began, result.seconds = 0, perf_counter() - began
        del result.times[len(result.outputs) :]
        return result

    def _replicate(self, task: Task, result: TaskResult, beat: Heartbeat) -> None:
        simulate, points, now = self._simulate, task.points, perf_counter()
        keep, note, end = result.outputs.append, result.times.append, now + task.seconds
        calls = zip(itertools.count(), task.seeds, map(self._cases.__getitem__, task.cases))
        for number, seed, case in calls:
            began = now
            beat.began, beat.number = began, number
            if points is not None:
                output: Any = [_detached(simulate(seed, *case, copy.copy(x))) for x in points]
            elif not isinstance(output := simulate(seed, *case), _NUMBERS):
                if isinstance(output, Iterator):
                    what = "returned an iterator, where others returned one observation"
                    result.fault = Fault(what, kind="iterator")
                    return
                output = _detached(output)
            if self.is_ending():
                raise KeyboardInterrupt
            if output is None or (isinstance(output, float) and math.isnan(output)):
                result.fault = Fault(f"gave {output}, which is not a number")
                return
            note((now := perf_counter()) - began)
            keep(output)
            if now > end:
                return

    def _fingerprint(self, task: Task, outputs: list[Any]) -> str | None:
        if (first := self._first_outputs) is None:
            return None
        if self._first_case is None:  # cases may differ from each other with no randomness at all
            self._first_case = task.cases[0]
        of_one_case = itertools.compress(outputs, (c == self._first_case for c in task.cases))
        for output in itertools.islice(of_one_case, FINGERPRINT_MAX_LENGTH - len(first)):
            first.append(repr(output))
            if len(set(first)) == FINGERPRINT_DISTINCT:
                self._first_outputs = None
                return " ".join([str(self._first_case), *first])
        return None

    def _advance(self, key: int, task: Task, result: TaskResult) -> None:
        stream = self._streams.get(key)
        self._switch_generators(stream)
        if stream is None:
            output = self._simulate(task.seeds[0], *self._cases[task.cases[0]])
            if not isinstance(output, Iterator):
                raise ModelFault(f"returned {reprlib.repr(output)}, where others an iterator")
            stream = self._streams[key] = _OpenStream(output)
        self._latest = stream
        skip, keep = task.places[0] - stream.position, result.outputs.append
        result.replayed, stream.position = skip > 0, task.places[-1] + 1
        for output in itertools.islice(stream.iterator, skip, skip + len(task.places)):
            keep(output if isinstance(output, _NUMBERS) else _detached(output))

    def _switch_generators(self, stream: _OpenStream | None) -> None:
        """Streams take turns in a process, so each gets global generators of its own.

        Then one that began with `random.seed(seed)` draws just what it would have drawn alone.
        """
        if self._latest is None or self._latest is stream:
            return
        if threading.current_thread() is not threading.main_thread():  # others are drawing now
            return
        generators = Generators(())
        self._latest.generator_states = generators.states()
        if stream is None:
            reseed_global_generators()
        else:
            for name, state in stream.generator_states.items():
                generators.restore(name, state)


def _detached(output: Any) -> Any:
    """A copy with no view of the model's state, which the next call may overwrite."""
    if isinstance(output, Mapping):
        return {k: v if isinstance(v, _NUMBERS) else _detached_value(v) for k, v in output.items()}
    if isinstance(output, list | tuple):
        values = [v if isinstance(v, _NUMBERS) else _detached_value(v) for v in output]
        return getattr(output, "_make", tuple)(values)
    return copy.deepcopy(output)


def _detached_value(value: Any) -> Any:
    """What could not pass for one number, such as a trace, is not read and so needs no copy."""
    is_numeric = (
        isinstance(value, list) or hasattr(value, "__float__") or hasattr(value, "__array__")
    )
    return copy.deepcopy(value) if is_numeric and operator.length_hint(value, 1) == 1 else value


def reseed_global_generators() -> None:
    random.seed()
    if legacy := sys.modules.get("numpy.random"):
        legacy.seed()


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".rstrip(": ")


def _unpickle(pickled: bytes) -> Simulator:
    return Simulator(*pickle.loads(pickled))
