"""Feeds rows to a solver, which names the points to sample."""

from collections.abc import Iterator
from typing import Any, cast

from stoprule.control.decision import Decision, decide
from stoprule.control.observations import KeptObservations
from stoprule.control.spec import Spec
from stoprule.control.status import Next, StreamStatus, Summary
from stoprule.control.streams import Stream, Streams
from stoprule.errors import InvalidBatch, StaleIteration
from stoprule.rules.solving.base import SolvingRule
from stoprule.stats.types import Array, State

_CHECKS_PER_E_FOLD = 64


class SolvingDriver:
    """The driver of a root or minimizer. It keeps its part of `state` current."""

    def __init__(self, spec: Spec, state: State, streams: Streams, kept: KeptObservations) -> None:
        self._least = spec.min_observations
        self._budget, self._streams = spec.max_observations, streams
        rule = cast(SolvingRule[Any], spec.rules[0])
        self._solver, self._precision = rule.solver, rule.target.precision
        self._search = self._solver.load(state.get("memory"))
        if not state:
            state.update(memory=self._search.dump(), used=0, judged=0)
        self._state = state

    @property
    def width(self) -> int:
        return self._solver.next_points(self._search).width

    def admit(self, values: Array, iteration: int | None, stream: Stream | None = None) -> Array:
        wanted = self._solver.next_points(self._search)
        if iteration is None:
            raise InvalidBatch(f"iteration: name the one in `next`, now {wanted.iteration}.")
        if iteration != wanted.iteration:
            raise StaleIteration(
                f"The batch is for iteration {iteration}, but the session is at "
                f"{wanted.iteration}. Sample the points in `next`.",
                self.next().model_dump(),
            )
        width = wanted.width
        if values.size % width or (values.ndim == 2 and values.size and values.shape[1] != width):
            raise InvalidBatch(
                f"values: each row must hold {width}, the output at each point of `next` in order."
            )
        return values.reshape(-1, width)

    def feed(self, stream: Stream, rows: Array, received: int) -> Iterator[int]:
        stream.received += len(rows)
        allowed = rows if self._budget is None else rows[: self._budget - received]
        taken = self._solver.feed(self._search, allowed)
        self._state["memory"] = self._search.dump()
        self._state["used"] += len(allowed) if taken is None else taken
        if taken is not None and self._is_due():
            yield received + taken
        if received + len(allowed) == self._budget:
            yield self._budget

    def _is_due(self) -> bool:
        """Whether to check the iteration just ended. Passing over those that add under 1/64 to the
        run keeps the history to about 150 checks for each tenfold growth."""
        state = self._state
        if (state["used"] - state["judged"]) * _CHECKS_PER_E_FOLD < state["judged"]:
            wait = self._solver.estimate(self._search).wait
            return wait is not None and wait.final
        state["judged"] = state["used"]
        return True

    def refreshes(self, n: int, before: int, received: int) -> bool:
        return False

    def checkpoint_after(self, n: int) -> int:
        return n + 1

    def decide(self, n: int, *, checkpoint: bool) -> list[Decision]:
        estimate = self._solver.estimate(self._search)
        decision = decide(estimate, (), self._precision, n, least=self._least)
        if n == self._budget and not (decision.met or decision.final):
            decision.message += (
                " The budget counts rows, not simulator calls: a row is one call at each point of "
                f"`next`, so up to {self._solver.max_points} calls."
            )
        return [decision]

    def summary(self, target: int) -> Summary:
        return Summary()

    def next(self) -> Next:
        wanted = self._solver.next_points(self._search)
        return Next(
            iteration=wanted.iteration,
            points=wanted.points.tolist(),
            replications=wanted.replications,
        )

    def streams(self, target: int) -> list[StreamStatus]:
        return [
            StreamStatus(name=stream.name, received=stream.received, n_warmup=0, mean=None)
            for stream in self._streams.all()
        ]

    def path(self, target: int, stream: str | None) -> None:
        return None
