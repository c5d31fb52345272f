"""Sequences of outputs: each cuts its work into tasks, and puts their outputs back in order.

Counting replications as they finish would favour the quick ones, so an output is ready only when
all before it are.
"""

import heapq
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule.running.backlog import Backlog, Piece, size_of
from stoprule.running.deadline import DeadlineGate
from stoprule.running.failure import SourceFailed
from stoprule.running.seeds import Seeds
from stoprule.running.tasks import Fault, Task, TaskResult

ALL_SEEDS = range(2**62)
MAX_TASK_OUTPUTS = 2**17
MAX_TASK_GROWTH = 8
MAX_FINGERPRINTS = 16

_REPEATED = (
    "repeats the outputs that another worker gave for other seeds. Each worker has a copy of any "
    "generator made outside the model: make it inside, from the seed"
)


@dataclass(frozen=True, slots=True)
class Policy:
    """What the sources of one experiment have in common."""

    seeds: Seeds
    skips: bool
    """Whether they go on after a replication has failed."""
    gate: DeadlineGate | None
    offer: Callable[["Source"], object]
    """Tells the scheduler of one that may want a task."""


class Source:
    """One ordered sequence of outputs: the replications of a case, or one stream of it."""

    def __init__(self, case: int, policy: Policy, indices: range, stream: int | None) -> None:
        self.case, self.policy, self.indices, self.stream = case, policy, indices, stream
        self.maker = self
        """Whose tasks make its outputs: its own, or those of the `Turns` that it is in."""
        self.limit = 0
        """Outputs below this place are wanted."""
        self.share = 1
        """The most that one task should take of them."""
        self.points: Sequence[Any] | None = None
        self.taken = 0
        self.ready = Backlog()
        """The outputs from `taken` on."""
        self.is_held = False
        """Whether the next has come, and the policy's gate has yet to admit it."""
        self._released, self._end = 0, len(ALL_SEEDS)
        self._gaps = [(0, self._end)]  # a heap of the stretches that no task has
        self._early: dict[int, tuple[Piece, float]] = {}  # by first place, with their seconds
        self._running, self._pace = 0, 1
        self._fingerprints: set[str] = set()
        self._replays = False

    @property
    def ended(self) -> bool:
        """Whether none will follow those that are ready."""
        return self._released >= self._end

    def seeds_at(self, places: NDArray[np.int64]) -> NDArray[np.int64]:
        return self.policy.seeds.array(self.indices.start + self.indices.step * places)

    def failed_at(self, place: int, fault: Fault) -> SourceFailed:
        (seed,) = self.policy.seeds.at([self.indices[0 if self.stream is not None else place]])
        return SourceFailed(fault, self.case, seed, self.points)

    def want(self, limit: int, share: int) -> None:
        self.limit, self.share = limit, max(share, 1)
        self.policy.offer(self)

    def take(self, most: int) -> Piece:
        piece = self.ready.take(most)
        self.taken += size_of(piece)
        return piece

    def close(self) -> None:
        """No more is wanted, and what comes is dropped."""
        self.limit = self._end = 0
        self.ready.clear()
        self._early.clear()

    def restore(self, start: int, piece: Piece) -> None:
        """Take outputs from a store. Call `find_gaps` after the last, and before any task."""
        self._put(start, piece, 0.0)

    def find_gaps(self) -> None:
        edges = [self._released]
        for start in sorted(self._early):
            edges += start, start + size_of(self._early[start][0])
        edges.append(len(ALL_SEEDS))
        self._gaps = [gap for gap in zip(edges[::2], edges[1::2], strict=True) if gap[0] < gap[1]]

    @property
    def wants_task(self) -> bool:
        is_busy = self.stream is not None and self._running > 0
        return self._gaps[0][0] < min(self.limit, self._end) and not is_busy

    def next_task(self) -> Task:
        start = self._gaps[0][0]
        count = min(self.limit - start, self.share, self._pace, MAX_TASK_OUTPUTS)
        if self._replays:  # each task runs the stream from its start: doubling keeps that linear
            count = max(count, start)
        places = self._claim(count)
        self._running += 1
        indices = self.indices[start : places.stop] if self.stream is None else self.indices[:1]
        seeds, cases = self.policy.seeds.at(indices), [self.case] * len(indices)
        return Task(places, seeds, cases, self.stream, self.points)

    def accept(self, task: Task, result: TaskResult, task_seconds: float) -> list["Source"]:
        """Returns the sources that have news for their session."""
        self._running -= 1
        self._learn_from(task, result, task_seconds)
        self._deliver(task.places, result)
        return self.release()

    def release(self) -> list["Source"]:
        """Make ready what is next in order."""
        gate, self.is_held = self.policy.gate, False
        while not self.ended and self._released in self._early:
            piece, seconds = self._early[self._released]
            if gate and not gate.admits(seconds):
                self.is_held = True
                break
            del self._early[self._released]
            self._pass_on(piece)
        return [self]

    def _pass_on(self, piece: Piece) -> None:
        self._released += size_of(piece)
        self.ready.add(piece)

    def _claim(self, most: int) -> range:
        start, stop = heapq.heappop(self._gaps)
        if start + most < stop:
            heapq.heappush(self._gaps, (start + most, stop))
        return range(start, min(start + most, stop))

    def _learn_from(self, task: Task, result: TaskResult, task_seconds: float) -> None:
        if result.fingerprint in self._fingerprints:
            raise SourceFailed(Fault(_REPEATED, kind="copies"), task.cases[0], task.seeds[0])
        if result.fingerprint and len(self._fingerprints) < MAX_FINGERPRINTS:
            self._fingerprints.add(result.fingerprint)
        self._replays, count = result.replayed, len(result.outputs) + bool(result.fault)
        fitting = int(count * task_seconds / max(result.seconds, 1e-9))
        self._pace = max(min(fitting, max(MAX_TASK_GROWTH * count, self._pace)), 1)

    def _deliver(self, places: Sequence[int], result: TaskResult) -> None:
        """Places that have neither an output nor a fault are asked for again."""
        done = len(result.outputs)
        for a, b in _stretches(places[:done]):
            self._put(places[a], result.outputs[a:b], sum(result.times[a:b]))
        unmade = list(places[done:]) if self.stream is None else []
        if result.fault and result.fault_at < len(places):
            place = unmade.pop(result.lost) if unmade else places[done]
            self._put(place, self.failed_at(place, result.fault), 0.0)
        elif self.stream is not None and done < len(places):
            self._end = min(self._end, places[done])
        for a, b in _stretches(unmade):
            heapq.heappush(self._gaps, (unmade[a], unmade[b - 1] + 1))

    def _put(self, start: int, piece: Piece, seconds: float) -> None:
        if start >= self._end:
            return
        self._early[start] = piece, seconds
        if self.policy.gate:
            self.policy.gate.note(seconds)
        if isinstance(piece, SourceFailed) and not self.goes_on_after(piece.fault):
            self._end = start + 1

    def goes_on_after(self, fault: Fault) -> bool:
        return self.policy.skips and self.stream is None and fault.can_be_skipped


class Turns(Source):
    """Makes the replications of several sources in turns: A B C, C B A, A B C.

    A machine's speed wanders, and what is timed in a block of its own takes the luck of that block.
    Turns share the wander out, and reversing each cancels a steady trend. Of the alternatives
    `of_one_session`, none goes on past the turn in which one fails.
    """

    def __init__(self, members: list[Source], *, of_one_session: bool) -> None:
        super().__init__(members[0].case, members[0].policy, ALL_SEEDS, None)
        self._members = {member.case: member for member in members}
        self._are_paired = all(member.indices == members[0].indices for member in members)
        self._of_one_session = of_one_session
        self._made: deque[Sequence[int]] = deque()  # the places of each task, which identify it
        self._results: dict[int, tuple[Task, TaskResult]] = {}
        for member in members:
            member.maker = self

    @property
    def wants_task(self) -> bool:
        return any(member.wants_task for member in self._members.values())

    def next_task(self) -> Task:
        wanting = [member for member in self._members.values() if member.wants_task]
        size = min(wanting[0].share, self._pace, MAX_TASK_OUTPUTS)
        queue, places, indices = sorted(map(self._turn_of, wanting)), [], []
        cases: list[int] = []
        while queue and len(cases) < size:
            member = heapq.heappop(queue)[-1]
            places.append(member._claim(1).start)
            indices.append(member.indices[places[-1]])
            cases.append(member.case)
            if member.wants_task:
                heapq.heappush(queue, self._turn_of(member))
        self._made.append(places)
        return Task(places, self.policy.seeds.at(indices), cases)

    def _turn_of(self, member: Source) -> tuple[float, int, Source]:
        """Those that share a seed come together. Others keep in proportion."""
        place = member._gaps[0][0]
        when = place if self._are_paired else (place + 0.5) / member.limit
        return when, -member.case if place % 2 else member.case, member

    def accept(self, task: Task, result: TaskResult, task_seconds: float) -> list[Source]:
        self._learn_from(task, result, task_seconds)
        self._results[id(task.places)] = task, result
        news: list[Source] = []
        while self._made and id(self._made[0]) in self._results:
            news += self._share_out(*self._results.pop(id(self._made.popleft())))
        return news

    def _share_out(self, task: Task, result: TaskResult) -> Iterator[Source]:
        calls: dict[int, list[int]] = {}
        for at, case in enumerate(task.cases):
            calls.setdefault(case, []).append(at)
        for case, own in calls.items():
            done = [at for at in own if at < len(result.outputs)]
            part = TaskResult(
                [result.outputs[at] for at in done], [result.times[at] for at in done]
            )
            if result.fault and result.fault_at in own:
                part.fault, part.lost = result.fault, own.index(result.fault_at) - len(done)
            member = self._members[case]
            member._deliver([task.places[at] for at in own], part)
            news = member.release()
            # A batch costs time too, so each waits for a task's worth.
            due = min(self._pace, member.limit - member.taken)
            is_due = len(member.ready) >= due or member.ended or member.is_held
            if is_due or not self._of_one_session:
                yield from news
        if self._of_one_session and result.fault and not self.goes_on_after(result.fault):
            at = min(result.fault_at, len(task.cases) - 1)
            failure = self._members[task.cases[at]].failed_at(task.places[at], result.fault)
            for member in self._members.values():
                if member._end > task.places[at] + 1 or member.case != failure.case:
                    member._pass_on(failure)
                    member._end = member._released
                yield member


def _stretches(places: Sequence[int]) -> Iterator[tuple[int, int]]:
    """The start and stop, in `places`, of each run of consecutive ones."""
    if not places or places[-1] - places[0] == len(places) - 1:
        return pairwise([0, len(places)] if places else [])
    breaks = [at for at in range(1, len(places)) if places[at] != places[at - 1] + 1]
    return pairwise([0, *breaks, len(places)])
