"""Sequences of outputs: each cuts its work into tasks, and puts their outputs back in order.

Counting replications as they finish would favour the quick ones, so an output is ready only when
all before it are.
"""

import heapq
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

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


@dataclass(eq=False)
class SourceFailed(Exception):
    """An output cannot be had, and the session cannot go on without it."""

    fault: Fault
    case: int
    seed: int
    points: Sequence[Any] | None = None


class Source:
    """One ordered sequence of outputs: the replications of a case, or one stream of it."""

    def __init__(self, case: int, seeds: Seeds, indices: range, stream: int | None) -> None:
        self.case, self.stream = case, stream
        self._seeds, self._indices = seeds, indices
        self.maker = self
        """Whose tasks make its outputs: its own, or those of the `Turns` that it is in."""
        self.limit = 0
        """Outputs below this place are wanted."""
        self.share = 1
        """The most that one task should take of them."""
        self.points: Sequence[Any] | None = None
        self.taken = 0
        self.ready: list[Any] = []
        """The outputs from `taken` on."""
        self.failure: SourceFailed | None = None
        """Why none will follow those that are ready."""
        self.ended = False
        self._submitted, self._running, self._pace = 0, 0, 1
        self._early: dict[int, tuple[Task, TaskResult]] = {}
        self._fingerprints: set[str] = set()
        self._cut_short = self._replays = False

    def failed_at(self, place: int, fault: Fault) -> SourceFailed:
        (seed,) = self._seeds.at([self._indices[0 if self.stream is not None else place]])
        return SourceFailed(fault, self.case, seed, self.points)

    def take(self, count: int) -> list[Any]:
        outputs = self.ready[:count]
        del self.ready[:count]
        self.taken += len(outputs)
        return outputs

    @property
    def wants_task(self) -> bool:
        is_busy = self.stream is not None and self._running > 0
        return self._submitted < self.limit and not (self._cut_short or is_busy)

    def next_task(self, number: int) -> Task:
        start = self._submitted
        count = min(self.limit - start, self.share, self._pace, MAX_TASK_OUTPUTS)
        if self._replays:  # each task runs the stream from its start: doubling keeps that linear
            count = max(count, start)
        self._submitted, self._running = start + count, self._running + 1
        indices = self._indices[start : start + count] if self.stream is None else self._indices[:1]
        seeds, cases = self._seeds.at(indices), [self.case] * len(indices)
        return Task(number, start, count, seeds, cases, self.stream, self.points)

    def accept(self, task: Task, result: TaskResult, task_seconds: float) -> list["Source"]:
        """Returns the sources that have news for their session."""
        self._running -= 1
        if result.fingerprint in self._fingerprints:
            result = TaskResult(fault=Fault(_REPEATED))
        elif result.fingerprint and len(self._fingerprints) < MAX_FINGERPRINTS:
            self._fingerprints.add(result.fingerprint)
        self._replays = result.replayed
        self._cut_short |= len(result.outputs) < task.count
        fitting = int(task.count * task_seconds / max(result.seconds, 1e-9))
        self._pace = max(min(fitting, max(MAX_TASK_GROWTH * task.count, self._pace)), 1)
        self._early[task.start] = task, result
        while not self.ended and (early := self._early.pop(self.taken + len(self.ready), None)):
            task, result = early
            self.ready += result.outputs
            self.ended = len(result.outputs) < task.count
            if result.fault:
                self.failure = self.failed_at(self.taken + len(self.ready), result.fault)
        return [self]


class Turns(Source):
    """Makes the replications of several sources in turns: A B C, C B A, A B C.

    A machine's speed wanders, and what is timed in a block of its own takes the luck of that block.
    Turns share the wander out, and reversing each cancels a steady trend.
    """

    def __init__(self, members: list[Source]) -> None:
        super().__init__(members[0].case, members[0]._seeds, ALL_SEEDS, None)
        self._members = members
        self._are_paired = all(member._indices == members[0]._indices for member in members)
        self._owners: deque[Source] = deque()  # of the outputs from `taken` on
        for member in members:
            member.maker = self

    @property
    def wants_task(self) -> bool:
        return not self._cut_short and any(member.wants_task for member in self._members)

    def next_task(self, number: int) -> Task:
        wanting = [member for member in self._members if member.wants_task]
        size = min(wanting[0].share, self._pace, MAX_TASK_OUTPUTS)
        start, indices, cases = self._submitted, [], []
        for _, _, member in islice(heapq.merge(*map(self._calls_of, wanting)), size):
            indices.append(member._indices[member._submitted])
            cases.append(member.case)
            member._submitted += 1
            self._owners.append(member)
        self._submitted += len(cases)
        return Task(number, start, len(cases), self._seeds.at(indices), cases)

    def _calls_of(self, member: Source) -> Iterator[tuple[float, int, Source]]:
        """In a merge, those that share a seed come together. Others keep in proportion."""
        for place in range(member._submitted, member.limit):
            when = place if self._are_paired else (place + 0.5) / member.limit
            yield when, -member.case if place % 2 else member.case, member

    def accept(self, task: Task, result: TaskResult, task_seconds: float) -> list[Source]:
        super().accept(task, result, task_seconds)
        served = {}
        for output in self.take(len(self.ready)):
            member = self._owners.popleft()
            member.ready.append(output)
            served[member] = len(member.ready) >= min(self._pace, member.limit - member.taken)
        if not self.failure:  # a batch costs time too, so each waits for a task's worth
            return [member for member in served if served[member]]
        owner = self._owners[0]
        failure = owner.failed_at(owner.taken + len(owner.ready), self.failure.fault)
        for member in self._members:
            member.failure, member.ended = failure, True
        return self._members
