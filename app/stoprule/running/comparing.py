"""A comparison's sessions: the caller's spec of means, made one of differences or of ratios."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import stoprule_client
from stoprule import limits
from stoprule.control.batch import as_array, as_rows
from stoprule.control.spec import Spec
from stoprule.control.status import Status
from stoprule.errors import InvalidBatch, InvalidSpec
from stoprule.estimands.base import Average
from stoprule.guards.findings import listed
from stoprule.running.backlog import Outputs, Paired
from stoprule.running.outputs import OutputReader
from stoprule.running.specs import Fields
from stoprule.running.tasks import Fault
from stoprule.stats.types import Array
from stoprule_client._shared import point_label

_SHARED = {
    *("name", "tags", "sampling", "warmup", "time_scale", "period"),
    *("min_observations", "max_observations"),
}
_BASELINE = " (baseline)"


@dataclass(frozen=True)
class Pairing:
    baseline: int
    """Its place among the scenarios."""
    measure: str
    others: int

    def fields(self, spec: Spec, names: Sequence[str] = ()) -> Fields:
        """Of each scenario's session. `names` are the outputs', if the spec has no columns.

        Bonferroni's bound shares the chance of a miss among all the scenarios and outputs.
        """
        for key in ("alternatives", "clock", "weights", "controls"):
            if getattr(spec, key) is not None:
                raise InvalidSpec(f"{key}: a comparison does not take it.")
        family = self.others * len(spec.rules) if spec.simultaneous else 1
        targets: list[Fields] = []
        for at, rule in enumerate(spec.rules):
            if not isinstance(rule.target.estimand, Average):
                raise InvalidSpec(
                    "estimand: a comparison is of means or of probabilities. Have each replication "
                    "return the figure that you want, such as its own 90th percentile."
                )
            name = rule.target.name if spec.targets else [*(spec.columns or names), self.measure][0]
            column = name[: limits.MAX_NAME_LENGTH - len(_BASELINE) - 2]
            column += str(at) * (column != name or name.endswith(_BASELINE))
            precision = rule.target.precision.model_dump(exclude_none=True)
            if family > 1:
                precision["confidence"] = 1 - (1 - precision["confidence"]) / family
            target = {
                "name": name,
                "column": [column, column + _BASELINE],
                "estimand": self.measure,
            }
            targets.append(
                target | {"method": rule.parameters.model_dump(), "precision": precision}
            )
        columns = [column for target in targets for column in target["column"]]
        shared: Any = spec.model_dump(mode="json", include=_SHARED)
        return dict(shared, columns=columns, targets=targets, simultaneous=False)


def pairing_of(names: Sequence[Any], baseline: Any, measure: Any) -> Pairing:
    labels = list(map(point_label, names))
    if len(names) < 2:
        raise InvalidSpec("scenarios: give at least two, the baseline and one to compare with it.")
    if measure not in ("difference", "ratio"):
        raise InvalidSpec(f'measure: must be "difference" or "ratio", not {measure!r}.')
    if baseline is not None and point_label(baseline) not in labels:
        raise InvalidSpec(f"baseline: {baseline!r} is not one of the scenarios {listed(labels)}.")
    place = 0 if baseline is None else labels.index(point_label(baseline))
    return Pairing(place, measure, len(names) - 1)


def state_jointly(status: Status, spec: Spec) -> None:
    """Give each interval the confidence that all have together, as a session's targets do."""
    for target, rule in zip(status.targets, spec.rules, strict=True):
        joint = rule.target.precision.confidence
        if target.interval and target.interval.confidence != joint:
            marginal = {"marginal_confidence": target.interval.confidence}
            target.diagnostics = target.diagnostics | marginal
            target.interval = target.interval.model_copy(update={"confidence": joint})
    status.interval, status.diagnostics = status.targets[0].interval, status.targets[0].diagnostics


class PairReader(OutputReader):
    """A row has each target's value, and then the baseline's."""

    def __init__(self, spec: Spec, names: Sequence[str] = ()) -> None:
        super().__init__(spec, names)
        self._spec = spec

    def rows(self, outputs: Outputs) -> Array:
        assert isinstance(outputs, Paired)
        sides = [self._values(side) for side in (outputs.own, outputs.baseline)]
        return np.stack(sides, axis=2).reshape(len(outputs), -1)

    def refusal(self, one: Outputs, error: InvalidBatch | stoprule_client.InvalidBatch) -> Fault:
        assert isinstance(one, Paired)
        for side, lead in (one.own, ""), (one.baseline, "has a baseline that "):
            try:
                self._values(side)
            except (InvalidBatch, stoprule_client.InvalidBatch) as own_error:
                fault = super().refusal(side, own_error)
                return replace(fault, what=lead + fault.what)
        return Fault(f"gave a pair that was refused: {error}")

    def _values(self, outputs: Outputs) -> Array:
        spec, targets = self._spec, [rule.target for rule in self._spec.rules]
        array = as_array(super().rows(outputs), spec.unbounded)
        rows = as_rows(array, spec.columns or ["value"])
        for target in targets:
            target.estimand.check(target.select(rows))
        return np.hstack([target.estimand.features(target.select(rows)) for target in targets])
