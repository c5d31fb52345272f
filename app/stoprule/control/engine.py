"""One session's life: batches in, statuses out, and the changes that storage must keep."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

from stoprule.control.archive import Archive, Changes
from stoprule.control.batch import as_array, in_order
from stoprule.control.contradiction import CODE, contradiction
from stoprule.control.decision import Decision
from stoprule.control.drivers.base import StreamDriver
from stoprule.control.drivers.sampling import SamplingDriver
from stoprule.control.drivers.selection import SelectionDriver
from stoprule.control.drivers.solving import SolvingDriver
from stoprule.control.observations import KeptObservations
from stoprule.control.reporting import build_status
from stoprule.control.selection_report import first_round
from stoprule.control.spec import Reopen, Spec
from stoprule.control.status import Check, Path, SessionState, Status, StreamStatus
from stoprule.control.streams import Streams
from stoprule.errors import InvalidBatch, InvalidSpec
from stoprule.guards.findings import Notice
from stoprule.stats.types import Array, State

_DRIVERS: dict[
    str, Callable[[Spec, State, Streams, KeptObservations], StreamDriver | SelectionDriver]
] = {
    "sampling": SamplingDriver,
    "solving": SolvingDriver,
    "selection": SelectionDriver,
}

_NOT_COUNTED = Notice(
    code="not_counted",
    message="The session had already stopped, so this batch was not counted. Reopen it to go on.",
)


class Engine:
    """A session, new or resumed from its `head` state. It takes over the state that it is given."""

    def __init__(
        self, spec: Spec, head: State | None = None, archive: Archive | None = None
    ) -> None:
        self._changed = head is None
        head = head or {
            "state": "running",
            "received": 0,
            "n": 0,
            "streams": 0,
            "verdicts": [{} for _ in spec.rules],
            "driver": {},
        }
        self._state: SessionState = head["state"]
        self._ending = "The session was closed."
        self._received: int = head["received"]
        self._n: int = head["n"]
        self._decisions = [Decision(**fields) for fields in head["verdicts"]]
        self._driver_state: State = head["driver"]
        widest = max(rule.target.width for rule in spec.rules) if spec.kind == "sampling" else 1
        self._streams = Streams(head["streams"], archive, widest, spec.most_streams)
        self._kept = KeptObservations(archive)
        self.checks: dict[tuple[int, int], Check] = {}
        """The history since the last `take_changes`, by target number and count."""
        self._adopt(spec)
        if spec.kind == "selection" and not self._n:
            self._decisions = [first_round(self._received)]

    @property
    def width(self) -> int:
        """The values in a row of the next batch."""
        return self._driver.width

    def update(
        self,
        values: Any,
        stream: str | None = None,
        offset: int | None = None,
        iteration: int | None = None,
        alternative: str | None = None,
    ) -> Status:
        """Apply a batch whole, or raise and change nothing."""
        for key, count in (("offset", offset), ("iteration", iteration)):
            if count is not None and (not isinstance(count, Integral) or count < 0):
                raise InvalidBatch(f"{key}: must be a whole number, 0 or more.")
        array = as_array(in_order(values, self.spec.columns), self._unbounded)
        if isinstance(self._driver, SelectionDriver):
            for key, given in (("stream", stream), ("iteration", iteration)):
                if given is not None:
                    raise InvalidBatch(f"{key}: a selection has none; name the alternative.")
            return self._answer_request(self._driver, array, alternative, offset)
        if alternative is not None:
            raise InvalidBatch("alternative: this session has no alternatives; leave it out.")
        return self._continue_stream(self._driver, array, stream, offset, iteration)

    def defer(self) -> None:
        """Evaluate only at `close` or the budget: for a finished run whose history nobody reads."""
        if isinstance(self._driver, SamplingDriver):
            self._driver.defer()

    def close(self) -> Status:
        """End a running session, evaluating all that it received."""
        if self._state == "running":
            if self._received:
                n = self._received
                if isinstance(self._driver, SelectionDriver):
                    n = self._driver.end_round_now()
                self._evaluate(n)
                self._record()
            self._state, self._changed = "closed", True
        return self.status()

    def conclude(self) -> Status:
        """End a finished run, whose end is a checkpoint too. The status keeps its forecasts."""
        if self._state == "running" and self._received:
            self._adopt(self.spec)
            self._checkpoint(self._received)
        reached = self.status()
        if self._state != "running":
            return reached
        self._state, self._ending = "closed", "The input ended."
        status = self.status()
        for closed, open_ in zip(
            [status, *status.targets], [reached, *reached.targets], strict=True
        ):
            closed.n_remaining = open_.n_remaining
        return status

    def reopen(self, changes: Reopen) -> Status:
        """Go on under a changed spec. If what was received already meets it, that is the stop."""
        spec = changes.applied_to(self.spec)
        if spec.max_observations is not None and spec.max_observations <= self._received:
            raise InvalidSpec(
                f"max_observations: give more than the {self._received:,} already received."
            )
        self._adopt(spec)
        self._state, self._changed = "running", True
        if isinstance(self._driver, SelectionDriver):
            self._driver.refit_budget()
            self._end_rounds(self._driver)
        elif self._received:
            self._checkpoint(self._received)
        return self.status()

    def status(self, *, whole: bool = True) -> Status:
        """Unless `whole`, a selection among many leaves out what grows with their number."""
        counts = self._received, self._n
        return build_status(
            self.spec, self._driver, self._decisions, self._state, *counts, whole, self._ending
        )

    def history(self, target: str | None = None) -> list[Check]:
        """One target's part of `checks`."""
        wanted = self.spec.target_index(target)
        return [check for (index, _), check in self.checks.items() if index == wanted]

    def streams(self, target: str | None = None) -> list[StreamStatus]:
        return self._driver.streams(self.spec.target_index(target))

    def path(self, target: str | None = None, stream: str | None = None) -> Path | None:
        return self._driver.path(self.spec.target_index(target), stream)

    def take_changes(self) -> Changes | None:
        """What has changed since the last call. The archive must hold it before the next batch."""
        if not self._changed:
            return None
        head = {
            "state": self._state,
            "received": self._received,
            "n": self._n,
            "streams": self._streams.count,
            "verdicts": [
                {key: getattr(decision, key) for key in Decision.__slots__}
                for decision in self._decisions
            ],
            "driver": self._driver_state,
        }
        checks = [(target, check) for (target, _), check in self.checks.items()]
        self.checks, self._changed = {}, False
        return Changes(head, self._streams.take_touched(), self._kept.take_fresh(), checks)

    def _adopt(self, spec: Spec) -> None:
        self.spec, self._unbounded = spec, spec.unbounded
        self._precisions = [rule.target.precision for rule in spec.rules]
        self._driver = _DRIVERS[spec.kind](spec, self._driver_state, self._streams, self._kept)

    def _continue_stream(
        self,
        driver: StreamDriver,
        array: Array,
        stream: str | None,
        offset: int | None,
        iteration: int | None,
    ) -> Status:
        source = self._streams.get(stream)
        duplicate = source.has_seen(array, offset)
        late = self._state != "running" and array.size > 0 and not duplicate
        if not duplicate and self._state == "running":
            source.expect(offset)
            rows = driver.admit(array, iteration, source)
            if len(rows):
                self._streams.touch(source)
                self._changed = True
                source.note(array)
                for n in driver.feed(source, rows, self._received):
                    if self._state == "running":
                        self._checkpoint(n)
                self._received += len(rows)
                if self._n < self._received:
                    self._look_past_checkpoint(driver, self._received - len(rows))
        return _receipt(self.status(), duplicate, late, source.received)

    def _look_past_checkpoint(self, driver: StreamDriver, before: int) -> None:
        if self._state == "running" and driver.refreshes(self._n, before, self._received):
            self._evaluate(self._received, checkpoint=False)
        elif self._state == "converged":
            self._compare_with_later_data()

    def _answer_request(
        self, driver: SelectionDriver, array: Array, alternative: str | None, offset: int | None
    ) -> Status:
        running, n = self._state == "running", self._n
        new, end = driver.receive(alternative, array, offset, running=running)
        if new and running:
            self._received, self._changed = self._received + new, True
            self._end_rounds(driver)
            if not self._n:
                self._decisions = [first_round(self._received)]
        status = self.status(whole=self._n != n or self._state != "running")
        return _receipt(status, array.size > 0 and not new, new > 0 and not running, end)

    def _end_rounds(self, driver: SelectionDriver) -> None:
        """What came ahead of its request may answer several rounds at once."""
        while self._state == "running" and not driver.owed:
            self._checkpoint(driver.goal)

    def _checkpoint(self, n: int) -> None:
        self._evaluate(n)
        self._record()
        pairs = zip(self._precisions, self._decisions, strict=True)
        met = [decision.met for precision, decision in pairs if precision.stops]
        if met and all(met):
            self._state = "converged"
        elif any(decision.final for decision in self._decisions):
            self._state = "closed"
        elif n == self.spec.max_observations:
            self._state = "exhausted"

    def _evaluate(self, n: int, *, checkpoint: bool = True) -> None:
        self._n = n
        self._decisions = self._driver.decide(n, checkpoint=checkpoint)

    def _compare_with_later_data(self) -> None:
        """Warn if the rest of the batch that brought the stop refutes it."""
        if self.spec.kind != "sampling":
            return
        later = self._driver.decide(self._received, checkpoint=False)
        for rule, stop, whole in zip(self.spec.rules, self._decisions, later, strict=True):
            if (
                stop.met
                and stop.estimate is not None
                and stop.lower is not None
                and stop.upper is not None
            ):
                ends = stop.lower, stop.upper
                value = whole.estimate
                if isinstance(value, float) and isinstance(stop.estimate, float):
                    value = rule.target.estimand.nearest(value, stop.estimate)
                message = contradiction(stop.estimate, *ends, rule.target.confidence, value)
                if message:
                    stop.warnings[CODE] = message

    def _record(self) -> None:
        if isinstance(self._driver, SelectionDriver):
            self.checks.update(self._driver.take_checks())
            return
        for target, decision in enumerate(self._decisions):
            self.checks[target, self._n] = Check(
                n=self._n,
                estimate=decision.estimate,
                lower=decision.lower,
                upper=decision.upper,
                half_width=decision.half_width,
                target_half_width=decision.tolerance,
                n_warmup=decision.n_warmup,
                reason=decision.reason,
            )


def _receipt(status: Status, duplicate: bool, late: bool, next_offset: int) -> Status:
    """The status as the reply to a batch."""
    if late:
        status.warnings.append(_NOT_COUNTED)
    status.duplicate, status.next_offset = duplicate, next_offset
    return status
