"""Asks for the alternatives of a selection in rounds, and shows each whole round to the rule."""

from itertools import islice
from typing import Any, cast

import numpy as np

from stoprule.control.batch import as_rows
from stoprule.control.decision import Decision, finite
from stoprule.control.drivers.long_runs import LongRuns
from stoprule.control.drivers.replications import Replications
from stoprule.control.observations import KeptObservations
from stoprule.control.selection_report import describe_round
from stoprule.control.spec import Spec
from stoprule.control.standings import Standings
from stoprule.control.status import Check, Path, StreamStatus, Summary
from stoprule.control.streams import Stream, Streams
from stoprule.errors import InvalidBatch, OffsetConflict
from stoprule.rules.selection.base import CONTENDING, Counts, Mask, Screening, SelectionRule
from stoprule.stats.types import Array, State

FEW = 32
"""With more alternatives than this, what a batch in mid-round reads and writes leaves them out."""

_RESULTS = "results"  # the stream whose notes then hold the standings; the others are numbered
_RECORD_GROWTH = 1.1  # of an alternative's count, between entries in its history


class SelectionDriver:
    """The driver of a selection. It keeps its part of `state` current.

    A round is a goal for each alternative's count. The rule sees exactly those counts, so nothing
    depends on how the answers were batched or ordered, or on what else came.
    """

    def __init__(self, spec: Spec, state: State, streams: Streams, kept: KeptObservations) -> None:
        self._spec, self._state, self._streams = spec, state, streams
        self._rule = cast(SelectionRule[Any], spec.rules[0])
        self._problem, self._names = self._rule.problem, spec.alternatives or []
        self._row = spec.columns or ["value"]
        steady = spec.sampling == "steady_state"
        self._data = LongRuns(spec, streams, kept) if steady else Replications(spec, kept)
        self._checks: dict[tuple[int, int], Check] = {}
        self._rows: list[dict[str, Any]] | None = None
        if not state:
            state.update(received=[0] * self._problem.k, ahead={}, rounds=0, summary={})
            self._set_goals(np.zeros(self._problem.k, np.int64), self._first_goals())

    @property
    def width(self) -> int:
        return len(self._row)

    @property
    def owed(self) -> int:
        """The observations that this round still needs."""
        return int(self._state["owed"])

    @property
    def goal(self) -> int:
        """The observations that the rule will have seen when this round ends."""
        return sum(self._state["goals"])

    def receive(
        self, alternative: str | None, values: Array, offset: int | None, *, running: bool
    ) -> tuple[int, int]:
        """How many of the rows are new, and where the alternative now ends.

        They are taken only if the session is running. A batch that is refused changes nothing.
        """
        state, place = self._state, self._place(alternative)
        rows, stream = as_rows(values, self._row), self._streams.get(str(place))
        before, goal = stream.received, state["goals"][place]
        offset = before if offset is None else int(offset)
        if not len(rows) or not (running or offset < before):
            return len(rows), before
        try:
            new = self._data.count_new(self._names[place], stream, rows, offset, goal)
        except OffsetConflict:
            if running:
                raise
            return len(rows), before
        if new and running:
            if before >= (self._spec.max_observations or np.inf):
                raise InvalidBatch(
                    f"alternative: {alternative!r} alone has had the whole budget. "
                    "Send what the status lists in `requests`."
                )
            state["owed"] -= sum(count for _, count in self._missing(place))
            self._streams.touch(stream)
            state["ahead"].pop(str(place), None)
            if ahead := self._data.add(stream, rows, offset, goal):
                state["ahead"][str(place)] = ahead
            state["received"][place] = stream.received
            state["owed"] += sum(count for _, count in self._missing(place))
        return new, stream.received

    def end_round_now(self) -> int:
        """Make all that has come the round's goal, for a session that is closing."""
        self._state.update(goals=list(self._state["received"]), closing=True)
        return self.goal

    def refit_budget(self) -> None:
        """Cut the round down to the budget of a session that has been reopened."""
        goals = np.array(self._state["goals"])
        self._set_goals(np.minimum(goals, self._state["received"]), goals)

    def decide(self, n: int, *, checkpoint: bool) -> list[Decision]:
        """End the round, and set the next."""
        problem, state, counts = self._problem, self._state, np.array(self._state["goals"])
        results = self._results(change=True)
        standings = self._standings()
        before = standings.states.copy()
        asked = [problem.objective.indifference, problem.alpha]
        if results.get("asked") != asked:
            results.update(asked=asked, memory={})
            standings.states.fill(CONTENDING)

        members = np.flatnonzero((standings.states == CONTENDING) & (counts > self._data.discarded))
        streams = self._streams_of(members)
        leader, goals, findings = results.get("leader"), counts.copy(), {}
        if len(members):
            memory = results["memory"]
            outputs, warmups, found = self._data.outputs(streams, members, counts[members], memory)
            findings = {self._names[at]: each for at, each in zip(members, found, strict=True)}
            means, alpha = outputs.means(problem.objective.column), problem.alpha / (2 * problem.k)
            standings.counts[members], standings.warmups[members] = counts[members], warmups
            bounded = means.bounded(alpha, among=problem.k)
            standings.means[members], standings.lower[members], standings.upper[members] = bounded
            if (counts >= self._first_goals()).all():
                screening = self._rule.screen(outputs, memory)
            else:  # closed, or out of budget, in the first round
                screening = Screening(standings.states[members], None, outputs.counts)
            standings.states[members] = screening.states
            leader = None if screening.leader is None else int(members[screening.leader])
            standings.verdicts[:, members] = self._rule.verdicts(outputs, screening.leader, memory)
            standings.against[members] = (
                -1 if leader is None else np.where(members == leader, -1, leader)
            )
            if screening.goals is not None:
                goals[members] = screening.goals + self._data.discarded
            state["summary"] = {}
            if (at := screening.leader) is not None:
                state["summary"] = self._data.summary(streams[at], counts[members[at]]).model_dump()
            state["rounds"] += 1
        self._set_goals(counts, np.maximum(goals, self._first_goals()))

        decision = describe_round(problem, standings, leader, findings)
        decision.diagnostics["rounds"] = state["rounds"]
        if (seen := standings.counts > 0).any():
            decision.assumes = self._data.assumes(standings.counts[seen], standings.warmups[seen])
        state["selected"] = leader if decision.met else None
        last = state.pop("closing", False) or decision.met or n == self._spec.max_observations
        self._record(standings, standings.states != before, last=last)
        results.update(standings=standings.to_state(), leader=leader)
        self._rows = None
        return [decision]

    def take_checks(self) -> dict[tuple[int, int], Check]:
        """The history since the last call, by alternative and its own count."""
        checks, self._checks = self._checks, {}
        return checks

    def report(self, *, running: bool, whole: bool) -> dict[str, Any]:
        """The status's fields for a selection. Unless `whole`, they are bounded in size."""
        whole, state = whole or self._problem.k <= FEW, self._state
        pairs = enumerate(zip(state["received"], state["goals"], strict=True))
        requests = (
            {"alternative": self._names[place], "offset": offset, "count": count}
            for place, (received, goal) in pairs
            if received < goal
            for offset, count in self._missing(place)
        )
        alternatives = None
        if whole:
            confidence = self._rule.target.confidence
            constrained = [self._row[at] for at in self._problem.constrained]
            self._rows = self._rows or self._standings().rows(self._names, constrained, confidence)
            counted = zip(self._rows, state["received"], strict=True)
            alternatives = [row | {"received": received} for row, received in counted]
        selected = None if running else state.get("selected")
        return {
            "selected": None if selected is None else self._names[selected],
            "alternatives": alternatives,
            "requests": list(islice(requests, None if whole else FEW)) if running else [],
        }

    def checkpoint_after(self, n: int) -> int:
        return n + self.owed

    def summary(self, target: int) -> Summary:
        return Summary(**self._state["summary"])

    def next(self) -> None:
        return None

    def streams(self, target: int) -> list[StreamStatus]:
        standings = self._standings()
        return [
            StreamStatus(
                name=name,
                received=self._state["received"][place],
                n_warmup=int(standings.warmups[place]),
                mean=finite(standings.means[place]),
                half_width=standings.interval(place)["half_width"],
            )
            for place, name in enumerate(self._names)
        ]

    def path(self, target: int, stream: str | None) -> Path | None:
        place = target if stream is None else self._problem.places.get(stream)
        if place is None or not self._state["received"][place]:
            return None
        return self._data.path(self._names[place], self._streams.get(str(place)))

    def _place(self, alternative: str | None) -> int:
        place = self._problem.places.get(alternative) if isinstance(alternative, str) else None
        if place is None:
            names = ", ".join(map(repr, self._names[:10])) + (", ..." if self._names[10:] else "")
            given = "" if alternative is None else f", not {str(alternative)[:200]!r}"
            given += "" if isinstance(alternative, str | None) else "; a name is text"
            raise InvalidBatch(f"alternative: name the one that was simulated: {names}{given}.")
        return place

    def _missing(self, place: int) -> list[tuple[int, int]]:
        """The offset and count of each stretch that the round still needs of this alternative."""
        state = self._state
        offset, goal = state["received"][place], state["goals"][place]
        missing = []
        for start, stop in state["ahead"].get(str(place), ()) if state["ahead"] else ():
            if start < goal:
                missing.append((offset, start - offset))
                offset = stop
        return [*missing, (offset, goal - offset)] if offset < goal else missing

    def _first_goals(self) -> Counts:
        k = self._problem.k
        return np.full(k, max(self._data.first_round, -(-self._spec.min_observations // k)))

    def _set_goals(self, counts: Counts, goals: Counts) -> None:
        """Ask for these counts, or for the same share of each step that the budget allows."""
        steps = np.cumsum(goals - counts)
        room = max(0, (self._spec.max_observations or 1 << 62) - int(counts.sum()))
        if steps[-1] > room:
            allowed = [step * room // int(steps[-1]) for step in steps.tolist()]
            goals = counts + np.diff(allowed, prepend=0)
        self._state["goals"] = goals.tolist()
        behind = np.flatnonzero(goals > self._state["received"]).tolist()
        self._state["owed"] = sum(count for at in behind for _, count in self._missing(at))

    def _streams_of(self, members: Counts) -> list[Stream]:
        """To read from. One query for all is cheaper than one for each, unless these are few."""
        if len(members) <= FEW:
            return [self._streams.get(str(place)) for place in members.tolist()]
        streams = {stream.name: stream for stream in self._streams.all()}
        return [streams[str(place)] for place in members.tolist()]

    def _results(self, *, change: bool = False) -> State:
        """Where the standings and the rule's memory are kept."""
        if self._problem.k <= FEW:
            return cast(State, self._state.setdefault(_RESULTS, {}))
        stream = self._streams.get(_RESULTS)
        if change:
            self._streams.touch(stream)
        return stream.notes

    def _standings(self) -> Standings:
        blank = Standings.before_any(self._problem.k, len(self._problem.constrained))
        return blank.restored(self._results().get("standings") or {})

    def _record(self, standings: Standings, changed: Mask, *, last: bool) -> None:
        """Add to the history those that have grown by a tenth or changed their state."""
        counts = standings.counts
        due = changed | (counts > (1 if last else _RECORD_GROWTH) * standings.recorded)
        standings.recorded[due] = counts[due]
        for place in np.flatnonzero(due).tolist():
            n = int(counts[place])
            self._checks[place, n] = Check(
                n=n,
                **standings.interval(place),
                target_half_width=None,
                n_warmup=int(standings.warmups[place]),
                reason=standings.state(place),
            )
