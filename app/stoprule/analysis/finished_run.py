"""A session that notes where its rule stops, and then takes the rest of the input too."""

import numpy as np
from numpy.typing import NDArray

from stoprule import limits
from stoprule.analysis.question import Json
from stoprule.analysis.result import Analysis
from stoprule.control.contradiction import CODE, contradiction
from stoprule.control.engine import Engine
from stoprule.control.spec import Spec, parse_reopen
from stoprule.control.status import Status, TargetStatus
from stoprule.errors import InvalidBatch, InvalidSpec
from stoprule.guards.findings import Notice

CHARTED_TARGETS = 9
CHARTED_STREAMS = 12

_REFUTING = ("not_settled", "streams_disagree")


class FinishedRun:
    def __init__(self, spec: Spec) -> None:
        self._spec, self._engine = spec, Engine(spec)
        targets = [rule.target for rule in spec.rules]
        self._goals = {
            target.name: target.precision for target in targets if target.precision.stops
        }
        self._stop: Status | None = None
        self._history: dict[str, list[Json]] = {}
        self._streams: dict[str | None, None] = {}
        if not self._goals:
            self._monitor()

    @property
    def deciding(self) -> bool:
        """Whether a stop is still sought, so that the order of the batches matters."""
        return bool(self._goals) and self._stop is None

    def add(self, values: NDArray[np.float64], stream: str = "") -> bool:
        status = self._engine.update(values, stream or None)
        self._streams.setdefault(stream or None)
        if status.state != "running":
            if self.deciding:
                self._stop = status
                self._note_history()
            self._monitor()
        return True

    def finish(self) -> Analysis:
        """The stop, if all the input bears it out; or else how the whole meets the precision."""
        if self.deciding:
            self._stop = self._judge_whole()
            self._monitor()
        whole = self._engine.conclude()
        status = self._stop
        if status is None:
            result = Analysis(**dict(whole))
        else:
            refuted = self._refutation(status, whole) if status.state == "converged" else None
            if refuted:  # but not by a drift that is small beside the target
                judged = self._judge_whole()
                if judged.state != "converged" or self._refutation(status, judged):
                    status = judged
                else:
                    refuted = None
            result = _combined(status, whole, refuted)
        result._spec, result._history = self._spec.model_dump(mode="json"), self._history
        return result

    def paths(self) -> dict[str, list[Json]]:
        """The first streams of the first targets, for a chart."""
        streams = list(self._streams)[:CHARTED_STREAMS]
        names = [rule.target.name for rule in self._spec.rules[:CHARTED_TARGETS]]
        found = {name: [self._engine.path(name, stream) for stream in streams] for name in names}
        return {name: [p.model_dump() for p in paths if p] for name, paths in found.items()}

    def _judge_whole(self) -> Status:
        """The end of a finished run is a checkpoint too."""
        self._engine.reopen(parse_reopen({"targets": self._goals}))
        self._note_history()
        return self._engine.conclude()

    def _monitor(self) -> None:
        """Go on with no precision and no budget."""
        try:
            self._engine.reopen(parse_reopen({"precision": {}, "max_observations": None}))
        except InvalidSpec as error:
            most = limits.MAX_KEPT_OBSERVATIONS
            raise InvalidBatch(f"This estimand takes fewer than {most:,} rows.") from error
        self._engine.defer()

    def _note_history(self) -> None:
        self._history = {}
        for (target, _), check in self._engine.checks.items():
            name = self._spec.rules[target].target.name
            self._history.setdefault(name, []).append(check.model_dump())

    def _refutation(self, stop: Status, whole: Status) -> Notice | None:
        if stop.n == whole.received:
            return None
        for rule, early, late in zip(self._spec.rules, stop.targets, whole.targets, strict=True):
            if early.name in self._goals and (why := _refutes(late, early, rule.target.confidence)):
                which = f" for {early.name!r}" if len(stop.targets) > 1 else ""
                message = (
                    f"The rule would have stopped after {stop.n:,} observations, but that is no "
                    f"stop{which}, and the result is from all the input. {why}"
                )
                return Notice(code=CODE, message=message)
        return None


def _refutes(late: TargetStatus, early: TargetStatus, confidence: float) -> str | None:
    if early.estimate is not None and early.interval is not None:
        ends = early.interval.lower, early.interval.upper
        if message := contradiction(early.estimate, *ends, confidence, late.estimate):
            return message
    return late.message if late.reason in _REFUTING else None


def _combined(status: Status, whole: Status, refuted: Notice | None) -> Analysis:
    """The engine's own doubt of a stop rests on one batch, and gives way to that of the whole."""
    for report, covering in zip([status, *status.targets], [whole, *whole.targets], strict=True):
        report.received, report.summary = covering.received, covering.summary
        own = [warning for warning in report.warnings if warning.code != CODE]
        codes = {warning.code for warning in own}
        report.warnings = own + [w for w in covering.warnings if w.code not in codes]
    status.warnings[:0] = [refuted] if refuted else []
    status.next_offset = None
    return Analysis(**dict(status), whole_input=whole)
