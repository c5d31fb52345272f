"""Feeds the streams' rows to rules that are evaluated at checkpoints fixed by the count."""

import math
from collections.abc import Iterator
from dataclasses import astuple, replace
from operator import attrgetter
from typing import Any, cast

import numpy as np

from stoprule.control import stream_views
from stoprule.control.assumptions import assumptions
from stoprule.control.batch import as_rows
from stoprule.control.decision import Decision, decide
from stoprule.control.intake import Intake
from stoprule.control.observations import KeptObservations
from stoprule.control.spec import Spec
from stoprule.control.status import Path, StreamStatus, Summary
from stoprule.control.streams import Stream, Streams
from stoprule.errors import InvalidBatch
from stoprule.estimands.target import ResolvedTarget
from stoprule.guards.cycles import NO_CYCLE
from stoprule.guards.evidence import Evidence
from stoprule.guards.findings import WARMING_UP, too_few
from stoprule.guards.uneven_weights import LEAST_KISH
from stoprule.rules.base import Auto, SamplingRule
from stoprule.rules.estimate import Estimate
from stoprule.stats import critical_values
from stoprule.stats.chain_diagnostics import Mixing
from stoprule.stats.checkpoints import Grid, earliest_stop
from stoprule.stats.forecasts import steadied
from stoprule.stats.moments import Moments
from stoprule.stats.retesting import for_display
from stoprule.stats.types import Array, State
from stoprule.streams.pooling import pool_of
from stoprule.streams.stream import TargetStream

_FEW_STREAMS = 8  # an evaluation reads every stream, so with more it is not made for each batch
_STALE = 1.1  # growth, since the last evaluation or in one batch, that earns a reply a new one
_NEVER = 1 << 62
_FIELDS_OF = attrgetter(*Moments.__slots__)


class SamplingDriver:
    """The driver of every session but a root or minimizer. It keeps its part of `state` current."""

    def __init__(self, spec: Spec, state: State, streams: Streams, kept: KeptObservations) -> None:
        self._spec, self._state, self._streams, self._kept = spec, state, streams, kept
        self._deferred = False
        self._rules = self._anchored(state.get("first"))
        self._targets = [rule.target for rule in self._rules]
        self._grids = {rule.grid for rule in self._rules}
        if spec.weights and spec.sampling == "independent":
            self._grids = {Grid(grid.marks, first_stop=LEAST_KISH) for grid in self._grids}
        self._first_stop = max(grid.first_stop for grid in self._grids)
        self._names = spec.columns or list(self._rules[0].target.estimand.row or ())
        self._intake = Intake(spec, state, kept)
        coarse_until = max(grid.coarse_until for grid in self._grids)
        self._early = self._intake.whole_cycle_from(max(self._first_stop, coarse_until))
        self._early = max(self._early, min(grid.every_until for grid in self._grids))
        keeping = [rule.target for rule in self._rules if rule.keeps_observations]
        self._kept_columns = {target.columns[0] for target in keeping}
        self._kept_columns |= {target.weighed_by for target in keeping if target.weighted}
        if not state:
            columns = sorted({column for rule in self._rules for column in rule.target.columns})
            state["moments"] = {str(column): list(astuple(Moments())) for column in columns}
            state["memories"] = [{} for _ in self._rules]
            state["due"], state["longest"] = 1, [None, 0]

    @property
    def width(self) -> int:
        return len(self._names)

    def admit(self, values: Array, iteration: int | None, stream: Stream) -> Array:
        if iteration is not None:
            raise InvalidBatch("iteration: only a root or minimizer has one; leave it out.")
        rows = as_rows(values, self._names)
        rules = self._rules if "first" in self._state or not len(rows) else self._anchored(rows[0])
        for rule in rules:
            rule.check(rule.target.select(rows))
        if len(rows):
            self._intake.check(stream, rows, rules)
        return rows

    def feed(self, stream: Stream, rows: Array, received: int) -> Iterator[int]:
        state = self._state
        if "first" not in state:
            state["first"] = rows[0].copy()
            self._rules = self._anchored(rows[0])
            self._targets = [rule.target for rule in self._rules]
        if "varied" not in state and self._spec.sampling == "independent":
            read = list(map(int, state["moments"]))
            same = np.isclose(rows[:, read], state["first"][read], 1e-12, 0).all(axis=1)
            if not same.all():
                state["varied"] = received + int(same.argmin()) + 1
        for column, fields in state["moments"].items():
            moments = Moments(*fields)
            moments.add(rows[:, int(column)])
            state["moments"][column] = list(_FIELDS_OF(moments))
        while (due := min(state["due"], self._bound(received))) - received <= len(rows):
            self._absorb(stream, rows[: due - received], received)
            rows, received = rows[due - received :], due
            state["due"] = _NEVER  # unless the session is running, and so `decide` is called
            yield due
        if len(rows):
            self._absorb(stream, rows, received)

    def defer(self) -> None:
        """Pass over every checkpoint but the end of the budget."""
        self._deferred, self._state["due"] = True, _NEVER

    def refreshes(self, n: int, before: int, received: int) -> bool:
        if self._deferred:
            return False
        if received <= self._early and self._streams.count <= _FEW_STREAMS:
            return True
        if self._kept_columns:
            return False
        if self._streams.count == 1 and not any(t.precision.stops for t in self._targets):
            return True
        return received > _STALE * min(n, before) and self._on_grid_after(n) <= received

    def checkpoint_after(self, n: int) -> int:
        return min(max(self._on_grid_after(n), self._state["due"]), self._bound(n))

    def decide(self, n: int, *, checkpoint: bool) -> list[Decision]:
        memories = [m if checkpoint else for_display(m) for m in self._state["memories"]]
        decisions = [self._decide(at, n, memory) for at, memory in enumerate(memories)]
        pairs = list(zip(self._rules, decisions, strict=True))
        deciding = [(rule, decision) for rule, decision in pairs if rule.target.precision.stops]
        if checkpoint and not self._deferred:
            # A published rule is defined by its checkpoints, and skips none on its own account.
            earliest = [
                earliest_stop(n, decision.n_needed if deciding else math.inf)
                for rule, decision in deciding or pairs
                if rule.method is Auto and not decision.met
            ]
            self._state["due"] = self._on_grid_after(math.ceil(max([n + 1, *earliest])) - 1)
        elif not checkpoint and all(decision.met for _, decision in deciding):
            for _, decision in deciding:
                decision.hold(too_few(n, self.checkpoint_after(n)))
        for (rule, decision), memory in zip(pairs, memories, strict=True):
            jolted = not (rule.target.steady or rule.target.estimand.type == "probability")
            if jolted and rule.method is Auto and (decision.n_needed or 0) > n:
                goal = rule.target.precision.model_dump_json(exclude_defaults=True)
                needed = steadied(decision.n_needed or 0, n, goal, memory)
                decision.n_needed = max(needed, self._spec.min_observations)
        return decisions

    def _on_grid_after(self, n: int) -> int:
        return self._intake.whole_cycle_from(max(grid.after(n) for grid in self._grids))

    def _decide(self, index: int, n: int, memory: State) -> Decision:
        rule = self._rules[index]
        target = rule.target
        streams = self._streams_of(index, self._streams.all(), n)
        unfinished = sum(stream.unfinished for stream in streams)
        pool = pool_of(streams, target, memory)
        self._state.setdefault("starts", {})[str(index)] = stream_views.starts(pool)
        if pool is None:
            wait = NO_CYCLE if unfinished else WARMING_UP
            return decide(Estimate(wait=wait), (), target.precision, n, n - unfinished)
        estimate = rule.estimate(pool, memory)
        estimate.assumes = assumptions(pool)
        if target.mixing:
            estimate.diagnostics |= _of_chains(target.mixing, estimate, target.confidence)
        evidence = Evidence(
            n,
            pool.target,
            pool,
            estimate.series,
            memory,
            estimate.value,
            estimate.half_width,
            _plain_half_width(estimate, rule),
            self._only_row(n),
        )
        return decide(
            estimate,
            [finding for guard in rule.guards for finding in guard(evidence)],
            target.precision,
            n,
            n - pool.n - unfinished,
            first_stop=self._first_stop,
            least=self._spec.min_observations,
            confidence=target.confidence,
            memory=memory,
        )

    def _only_row(self, n: int) -> list[float] | None:
        if self._spec.sampling != "independent" or n >= self._state.get("varied", _NEVER):
            return None
        return [float(self._state["first"][int(column)]) for column in self._state["moments"]]

    def summary(self, target: int) -> Summary:
        moments = self._state["moments"]
        return stream_views.summary(
            [Moments(*moments[str(at)]) for at in self._rules[target].target.columns]
        )

    def next(self) -> None:
        return None

    def streams(self, target: int) -> list[StreamStatus]:
        streams = self._streams_of(target, self._streams.all())
        return [stream_views.status(each, *self._view_of(target)) for each in streams]

    def path(self, target: int, stream: str | None) -> Path | None:
        stream = stream or self._state.get("longest", [None])[0]
        named = self._streams.all() if stream is None else [self._streams.get(stream)]
        longest = max(named, key=lambda each: each.received, default=None)
        if longest is None or not longest.received:
            return None
        return stream_views.path(self._streams_of(target, [longest])[0], *self._view_of(target))

    def _view_of(self, target: int) -> tuple[ResolvedTarget, State]:
        return self._rules[target].target, self._state.get("starts", {}).get(str(target), {})

    def _anchored(self, first: Array | None) -> list[SamplingRule[Any]]:
        """The rules, for estimands that have seen the session's first row if there is one."""
        rules = []
        for rule in cast(list[SamplingRule[Any]], self._spec.rules):
            if first is not None:
                estimand = rule.target.estimand.anchored(first[rule.target.columns])
                if estimand is not rule.target.estimand:
                    rule = type(rule)(rule.parameters, replace(rule.target, estimand=estimand))
            rules.append(rule)
        return rules

    def _bound(self, n: int) -> int:
        """The spec's least and greatest run are checkpoints too."""
        least, most = self._spec.min_observations, self._spec.max_observations or 0
        return least if n < least and not self._deferred else most if n < most else _NEVER

    def _streams_of(self, target: int, streams: list[Stream], n: int = 0) -> list[TargetStream]:
        resolved = self._rules[target].target
        return [self._intake.view(stream, target, resolved, n) for stream in streams]

    def _absorb(self, stream: Stream, rows: Array, received: int) -> None:
        stream.notes["sent_at"] = received + len(rows)
        for column in self._kept_columns:
            self._kept.append(stream, column, rows[:, column])
        self._intake.absorb(stream, rows, self._targets)
        stream.received += len(rows)
        # State format 1 has no such entry, and its longest stream is sought when it is wanted.
        if "longest" in self._state and stream.received > self._state["longest"][1]:
            self._state["longest"] = [stream.name, stream.received]


def _plain_half_width(estimate: Estimate, rule: SamplingRule[Any]) -> float | None:
    """A published rule stops where its paper says, whatever the target leaves room for."""
    precision = rule.target.precision
    if rule.method is not Auto or not (precision.bounds_width or precision.threshold is not None):
        return None
    if estimate.ends and estimate.standard_error:  # the farther end would overstate it
        return critical_values.normal(rule.target.confidence) * estimate.standard_error
    return estimate.half_width and estimate.half_width / estimate.inflation


def _of_chains(mixing: Mixing, estimate: Estimate, confidence: float) -> dict[str, float | None]:
    """Stan's diagnostics. A precision's `effective_n` is held against the lesser size."""
    sizes = {"ess_bulk": mixing.ess_bulk, "ess_tail": mixing.ess_tail}
    width = estimate.half_width
    mcse = estimate.standard_error or (width and width / critical_values.normal(confidence))
    return {
        "r_hat": mixing.r_hat,
        **sizes,
        "effective_n": float(np.fmin(mixing.ess_bulk, mixing.ess_tail)),
        "mcse": mcse,
    }
