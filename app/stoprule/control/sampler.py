"""Feeds the streams' rows to rules that are evaluated at checkpoints fixed by the count."""

from dataclasses import astuple, replace
from functools import partial
from typing import Any, cast

import numpy as np

from stoprule.control import views
from stoprule.control.batch import as_rows
from stoprule.control.driver import Judge
from stoprule.control.kept import Kept
from stoprule.control.spec import Spec
from stoprule.control.status import Path, StreamStatus, Summary
from stoprule.control.streams import Stream, Streams
from stoprule.errors import InvalidBatch
from stoprule.problem.assessment import Assessment, Hold, too_few
from stoprule.problem.evidence import Evidence, Run
from stoprule.problem.pool import REPEATED
from stoprule.rules.base import Auto, SamplingRule
from stoprule.stats.cells import CellPath
from stoprule.stats.moments import Moments
from stoprule.stats.opening import Opening
from stoprule.stats.types import Array, State


class Sampler:
    """The driver of every session but a root or minimizer. It keeps its part of `state` current."""

    def __init__(self, spec: Spec, state: State, streams: Streams, kept: Kept) -> None:
        self._spec, self._state, self._streams, self._kept = spec, state, streams, kept
        self._deferred = False
        self._plans = spec.plans
        self._rules = self._anchored(state.get("first"))
        self._grids = {rule.grid for rule in self._rules}
        self._first_stop = max(grid.first_stop for grid in self._grids)
        self._names = spec.columns or list(self._rules[0].goal.estimand.row or ())
        self._kept_columns = {
            plan.columns[0]
            for plan, rule in zip(self._plans, self._rules, strict=True)
            if rule.keeps_observations
        }
        if not state:
            columns = sorted({column for plan in self._plans for column in plan.columns})
            state["moments"] = {str(column): list(astuple(Moments())) for column in columns}
            state["memories"] = [{} for _ in self._plans]
            state["due"] = 1

    @property
    def width(self) -> int:
        return len(self._names)

    def admit(self, values: Array, iteration: int | None) -> Array:
        if iteration is not None:
            raise InvalidBatch("iteration: only a root or minimizer has one; leave it out.")
        rows = as_rows(values, self._names)
        rules = self._rules if "first" in self._state or not len(rows) else self._anchored(rows[0])
        for plan, rule in zip(self._plans, rules, strict=True):
            rule.check(plan.select(rows))
        return rows

    def feed(self, stream: Stream, rows: Array, received: int, judge: Judge) -> None:
        state = self._state
        if "first" not in state:
            state["first"] = rows[0].copy()
            self._rules = self._anchored(rows[0])
        for column, fields in state["moments"].items():
            moments = Moments(*fields)
            moments.add(rows[:, int(column)])
            state["moments"][column] = [getattr(moments, key) for key in Moments.__slots__]
        if state["due"] <= received:  # passed while the session stood stopped
            state["due"] = self.checkpoint_after(received)
        running = True
        while running and (due := min(state["due"], self._bound(received))) - received <= len(rows):
            self._absorb(stream, rows[: due - received])
            rows, received = rows[due - received :], due
            state["due"] = self.checkpoint_after(due)
            running = judge(due)
        if len(rows):
            self._absorb(stream, rows)

    def defer(self) -> None:
        """Pass over every checkpoint but the spec's own bounds."""
        self._deferred, self._state["due"] = True, 0

    def glances(self, received: int) -> bool:
        if self._deferred:
            return False
        if received < self._first_stop:
            return True
        monitoring = not any(rule.goal.precision.stops for rule in self._rules)
        return monitoring and self._streams.count == 1 and not self._kept_columns

    def checkpoint_after(self, n: int) -> int:
        if self._deferred:
            return self._bound(n)
        return min(max(grid.after(n) for grid in self._grids), self._bound(n))

    def assess(self, n: int) -> list[Assessment]:
        assessments = []
        for target, rule in enumerate(self._rules):
            assessment = rule.assess(
                Evidence(n, self._runs(target), self._state["memories"][target])
            )
            if REPEATED in assessment.warnings:
                assessment.warnings.pop("correlated_observations", None)
                if isinstance(rule.parameters, Auto):
                    assessment.hold = Hold(REPEATED, assessment.warnings[REPEATED])
            if n < self._first_stop and assessment.hold is None:
                warmup = assessment.n_warmup or 0
                assessment.hold = too_few(n - warmup, self._first_stop - warmup)
            assessments.append(assessment)
        return assessments

    def summary(self, target: int) -> Summary:
        moments = self._state["moments"]
        return views.summary([Moments(*moments[str(at)]) for at in self._plans[target].columns])

    def next(self) -> None:
        return None

    def streams(self, target: int) -> list[StreamStatus]:
        return views.streams(self._runs(target), self._rules[target].goal)

    def path(self, target: int, stream: str | None) -> Path | None:
        return views.path(self._runs(target), self._rules[target].goal, stream)

    def _anchored(self, first: Array | None) -> list[SamplingRule[Any]]:
        """The rules, for estimands that have seen the session's first row if there is one."""
        rules = []
        for plan in self._plans:
            rule, goal = cast(SamplingRule[Any], plan.rule), plan.rule.goal
            if first is not None:
                estimand = goal.estimand.anchored(first[plan.columns])
                if estimand is not goal.estimand:
                    rule = type(rule)(rule.parameters, replace(goal, estimand=estimand))
            rules.append(rule)
        return rules

    def _bound(self, n: int) -> int:
        """The spec's least and greatest run are checkpoints too."""
        least, most = self._spec.min_observations, self._spec.max_observations or 0
        return least if n < least else most if n < most else 1 << 62

    def _runs(self, target: int) -> list[Run]:
        column = self._plans[target].columns[0]
        return [
            Run(
                stream.name,
                stream.received,
                stream.paths[target],
                stream.openings[target],
                partial(self._kept.read, stream, column),
            )
            for stream in self._streams.all()
        ]

    def _absorb(self, stream: Stream, rows: Array) -> None:
        for column in self._kept_columns:
            self._kept.append(stream, column, rows[:, column])
        warmup = 0 if self._spec.warmup == "auto" else self._spec.warmup
        counted = rows[max(0, warmup - stream.received) :]
        stream.received += len(rows)
        independent = self._spec.sampling != "steady_state"
        for target, (plan, rule) in enumerate(zip(self._plans, self._rules, strict=True)):
            selected = plan.select(counted)
            features = rule.goal.estimand.features(selected)
            if target == len(stream.paths):
                width = features.shape[1]
                stream.paths.append(CellPath(width, products=independent or width > 1))
                stream.openings.append(Opening(watch=independent))
            if len(selected):
                stream.paths[target].add(features)
                if stream.openings[target].wants_more:
                    stream.openings[target].add(np.add.reduce(selected, axis=1))
                rule.absorb(self._state["memories"][target], selected)
