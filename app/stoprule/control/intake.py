"""From a stream's rows to its paths, by way of the clock, the cycles and the weights."""

import math
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stoprule.control.observations import KeptObservations
from stoprule.control.spec import Spec
from stoprule.control.streams import Stream
from stoprule.estimands.base import refuse
from stoprule.estimands.target import ResolvedTarget
from stoprule.rules.base import SamplingRule
from stoprule.stats.cells import CellPath
from stoprule.stats.cycle_path import AnyPath, CyclePath, Places
from stoprule.stats.types import Array, State
from stoprule.streams.first_values import FirstValues
from stoprule.streams.growing_durations import GrowingDurations
from stoprule.streams.stream import TargetStream
from stoprule.streams.timeline import NO_ENDS, Spans, Timeline, cycle_ends, rows_in, whole_cycles
from stoprule.streams.weights import NO_UNIT, StreamWeights, in_one_unit, logarithms


@dataclass(slots=True)
class _Block:
    """Rows past a fixed warm-up, and what has been worked out about them."""

    rows: Array
    ends: Places
    """The places at which cycles end."""
    before: Array | None = None
    """With a clock, the row before each,"""
    spans: Spans | None = None
    """and the time since."""
    weights: Array | None = None

    def inputs(self, target: ResolvedTarget) -> Array:
        """The rows that the estimand reads: values, then a weight, then controls."""
        if self.before is None and self.weights is None and not target.layout.controls:
            return target.select(self.rows)
        controls = [self.rows[:, at] for at in target.layout.controls]
        if self.before is not None and self.spans and target.time_weighted:
            return np.column_stack([target.select(self.before), self.spans.durations, *controls])
        extra = controls if self.weights is None else [self.weights]
        return np.column_stack([target.select(self.rows), *extra])

    def closing(self, target: ResolvedTarget) -> Array | None:
        """The features of the time from each cycle's last row to its end."""
        if self.before is None or not self.spans or not target.time_weighted:
            return None
        held, controls = self.before[self.ends], len(target.layout.controls)
        nothing = np.zeros((len(held), controls))
        inputs = np.column_stack([target.select(held), self.spans.closing, nothing])
        return target.estimand.features(inputs)


class Intake:
    """What carries over between batches is in each stream's notes, and in the driver's `state`."""

    def __init__(self, spec: Spec, state: State, kept: KeptObservations) -> None:
        self._layout, self._state, self._kept = spec.rules[0].target.layout, state, kept
        self._warmup = spec.warmup if isinstance(spec.warmup, int) else 0
        self._independent = spec.sampling != "steady_state"
        self._durations = {
            rule.target.columns[1]
            for rule in spec.rules
            if rule.target.estimand.type == "time_average" and rule.target.width == 2
        }

    def check(self, stream: Stream, rows: Array, rules: list[SamplingRule[Any]]) -> None:
        """Raise InvalidBatch unless these rows can come next in this stream. Nothing changes."""
        layout = self._layout
        if layout.clock is not None:
            timeline = Timeline(**stream.notes.get("timeline", {}))
            timeline.check(rows, layout)
            before = np.vstack([rows[0] if timeline.last is None else timeline.last, rows[:-1]])
            durations = rows[:, layout.clock] - before[:, layout.clock]
            for target in (rule.target for rule in rules):
                if (weighted := target.weighted) and weighted.by_time:
                    weighted.check_durations(np.column_stack([target.select(before), durations]))
        if layout.weights is not None and not layout.log_weights:
            weights = rows[:, layout.weights]
            complaint = 'a weight cannot be negative. For logarithms, give weights "log": true'
            refuse(weights < 0, weights, complaint, "weights")
        if self._durations:
            self._growing(stream, rows)

    def absorb(self, stream: Stream, rows: Array, targets: list[ResolvedTarget]) -> None:
        """Add rows that follow the `stream.received` already there to each target's path."""
        if self._durations:
            stream.notes["growing"] = self._growing(stream, rows)
        block = self._block(stream, rows)
        if self._layout.weights is None or not len(block.rows):
            self._add(stream, block, targets)
            return
        for part in self._weighed(stream, block, stream.received + len(rows) - len(block.rows)):
            self._add(stream, part, targets)

    def whole_cycle_from(self, n: int) -> int:
        """The first count from n on at which a lone stream with no clock has ended a cycle."""
        period = self._layout.period
        if period is None or self._layout.clock is not None or n <= self._warmup:
            return n
        return self._warmup + rows_in(whole_cycles(n - self._warmup - 1, period) + 1, period)

    def view(self, stream: Stream, index: int, target: ResolvedTarget, n: int) -> TargetStream:
        """The stream as target number `index` sees it at the session's count n."""
        notes, path = stream.notes, stream.paths[index]
        view = TargetStream(
            stream.name,
            stream.received - path.unfinished,
            path,
            stream.first_values[index],
            partial(self._kept.read, stream, target.columns[0]),
            sending=2 * notes.get("sent_at", 0) > n,
        )
        if target.weighted:
            view.read_weights = partial(self._kept.read, stream, target.weighed_by)
        if "timeline" in notes:
            view.timeline = Timeline(**notes["timeline"])
        if "weights" in notes:
            view.weights = StreamWeights(**notes["weights"])
            if view.weights.unit != (unit := self._state["weight unit"]):
                view.path = deepcopy(path)
                view.path.multiply(math.exp(view.weights.unit - unit))
                view.weights.unit = unit
        if growing := notes.get("growing", {}).get(str(target.columns[-1])):
            view.rises = growing["rises"]
        return view

    def _block(self, stream: Stream, rows: Array) -> _Block:
        layout, skipped = self._layout, max(0, self._warmup - stream.received)
        if layout.clock is not None:
            timeline = Timeline(**stream.notes.get("timeline", {}))
            skipped, before, spans = timeline.advance(rows, skipped, layout)
            stream.notes["timeline"] = _fields(timeline)
            return _Block(rows[skipped:], spans.ends, before, spans)
        rows, counted = rows[skipped:], max(0, stream.received - self._warmup)
        ends = cycle_ends(counted, len(rows), layout.period) if layout.period else NO_ENDS
        return _Block(rows, ends)

    def _weighed(self, stream: Stream, block: _Block, offset: int) -> Iterator[_Block]:
        """The block in parts, before each of which the paths are put in the unit of its weights."""
        weights = StreamWeights(**stream.notes.get("weights", {}))
        logs = logarithms(block.rows[:, self._layout.weights], self._layout)
        weights.note(logs, offset)
        # Only a later row shows that a cycle has ended on the clock; a count shows it at once.
        shown_by = block.ends - (self._layout.clock is None)
        for part, unit in in_one_unit(logs, self._state.get("weight unit", NO_UNIT)):
            for path in stream.paths if unit != weights.unit else ():
                path.multiply(math.exp(weights.unit - unit))
            weights.unit = unit
            ends = block.ends[(part.start <= shown_by) & (shown_by < part.stop)] - part.start
            yield replace(
                block, rows=block.rows[part], ends=ends, weights=np.exp(logs[part] - unit)
            )
        self._state["weight unit"], stream.notes["weights"] = weights.unit, _fields(weights)

    def _add(self, stream: Stream, block: _Block, targets: list[ResolvedTarget]) -> None:
        if self._layout.weights is not None and block.weights is None:
            block.weights = np.empty(0)
        # A warm-up's weights can dwarf all later ones, which must not be measured from them.
        about_zero = block.weights is not None and not self._independent
        for index, target in enumerate(targets):
            inputs = block.inputs(target)
            features = target.estimand.features(inputs)
            if index == len(stream.paths):
                stream.paths.append(self._new_path(features.shape[1]))
                stream.first_values.append(FirstValues(watch=self._independent))
            if not len(inputs):
                continue
            if isinstance(path := stream.paths[index], CyclePath):
                path.add(features, block.ends, block.closing(target), about_zero=about_zero)
            else:
                path.add(features, about_zero=about_zero)
            if stream.first_values[index].wants_more:
                stream.first_values[index].add(np.add.reduce(target.select(block.rows), axis=1))

    def _new_path(self, width: int) -> AnyPath:
        if self._layout.period:
            return CyclePath(width)
        return CellPath(width, products=self._independent or width > 1)

    def _growing(self, stream: Stream, rows: Array) -> State:
        """By column, the durations that would still never have fallen after these rows."""
        before = stream.notes.get("growing", {})
        if not stream.received:
            firsts = {str(at): float(rows[0, at]) for at in self._durations}
            before = {at: {"first": first, "last": first} for at, first in firsts.items()}
        after = {
            at: GrowingDurations(**fields).after(rows[:, int(at)], stream.received)
            for at, fields in before.items()
        }
        return {at: _fields(growing) for at, growing in after.items() if growing}


def _fields(record: Any) -> State:
    return {key: getattr(record, key) for key in record.__slots__}
