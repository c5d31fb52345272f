"""The spec: what a session estimates, how, and how precisely."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, PrivateAttr, ValidationError, model_validator

from stoprule import limits
from stoprule.control.select_spec import NewIndifference, reopened_select, selection_rule
from stoprule.control.spec_errors import explain
from stoprule.control.spec_fields import SpecFields, Target
from stoprule.control.spec_rows import as_read, layout_of, with_weights_or_controls
from stoprule.errors import InvalidSpec
from stoprule.estimands.layout import RowLayout
from stoprule.estimands.precision import Precision
from stoprule.estimands.root_and_minimizer import Solution
from stoprule.estimands.target import ResolvedTarget, find_columns
from stoprule.fields import Budget, Name, SpecModel
from stoprule.rules.base import Rule, SamplingRule
from stoprule.rules.registry import find_rule

__all__ = ["Reopen", "Spec", "Target", "explain", "parse_reopen", "parse_spec"]

M = TypeVar("M", bound=SpecModel)


class Spec(SpecFields):
    """A session's question. Every field has a default."""

    most_targets: ClassVar[float] = limits.MAX_TARGETS
    most_streams: ClassVar[float] = limits.MAX_STREAMS

    _rules: list[Rule[Any]] = PrivateAttr()

    @property
    def rules(self) -> list[Rule[Any]]:
        """Each target's rule, which holds the target as resolved. A plain spec has one."""
        return self._rules

    @property
    def kind(self) -> str:
        """The kind of session: "sampling", "selection", or "solving" for a root or minimizer."""
        return self._rules[0].kind

    @property
    def width(self) -> int | None:
        """The values in a row; None if that depends on the points that a recursion names."""
        if self.kind == "solving":
            return None
        return len(self.columns or self._rules[0].target.columns)

    @property
    def unbounded(self) -> list[bool]:
        """For each column, whether it may be infinite: all that read it go by order alone."""
        targets = [rule.target for rule in self._rules]
        ordinal = {t.columns[0] for t in targets if t.estimand.takes_infinities}
        ordinal -= {at for t in targets if not t.estimand.takes_infinities for at in t.columns}
        ordinal -= set(targets[0].layout.auxiliary)
        return [at in ordinal for at in range(self.width or 0)]

    def target_index(self, name: str | None) -> int:
        """The place of the target so named; of the first, for None."""
        names = self.alternatives or [rule.target.name for rule in self._rules]
        if name is not None and name not in names:
            raise InvalidSpec(f"target: {name!r} is not one of {names[:20]}")
        return 0 if name is None else names.index(name)

    @model_validator(mode="after")
    def _resolve(self) -> Self:
        self.precision = self.precision or Precision()
        if self.columns and len(set(self.columns)) < len(self.columns):
            raise ValueError("columns: each name must be different")
        if self.alternatives is not None or self.select is not None:
            self._rules = [selection_rule(self)]
            self._check_budget()
            return self
        if self.targets and self.precision.stops:
            raise ValueError("precision: with targets, give each target its own")
        layout = layout_of(self)
        self._one_target_a_column(layout, self.precision)
        plain = Target.model_construct(
            name=self.estimand.type,
            estimand=self.estimand,
            method=self.method,
            precision=self.precision,
        )
        if self.targets:
            self.targets = self._filled(self.targets, self.precision)
        targets = self.targets or [plain]
        # Bonferroni's bound, over the targets that decide the stop, or over all if none does.
        deciding = [bool(target.precision and target.precision.stops) for target in targets]
        self._rules, count = [], sum(deciding)
        for index, target in enumerate(targets):
            family = (count if deciding[index] else 1) if count else len(targets)
            try:
                self._rules.append(self._rule(target, family, layout))
            except ValueError as error:
                place = f"targets[{index}]: " if self.targets else ""
                raise ValueError(f"{place}{error}") from None
        self._check_targets()
        self._check_budget()
        return self

    def _one_target_a_column(self, layout: RowLayout, precision: Precision) -> None:
        names = [name for at, name in enumerate(self.columns or ()) if at not in layout.auxiliary]
        scalar = len(as_read(self.estimand, self).row or ()) == 1
        if self.targets or len(names) < 2 or not scalar or isinstance(self.estimand, Solution):
            return
        if len(names) > self.most_targets:
            raise ValueError(
                f"columns: each would be a target, and a session takes {limits.MAX_TARGETS}; "
                "name those that you want in targets"
            )
        self.targets = [Target(column=name, precision=precision) for name in names]
        self.precision = Precision(confidence=precision.confidence)

    def _filled(self, targets: list[Target], shared: Precision) -> list[Target]:
        filled = []
        names = {target.name for target in targets}
        for number, target in enumerate(targets, start=1):
            target = target.model_copy()
            for key in {"estimand", "method"} - target.model_fields_set:
                setattr(target, key, getattr(self, key))
            target.precision = _inherit(target.precision or Precision(), shared)
            if target.name is None:
                name = target.column if isinstance(target.column, str) else target.estimand.type
                target.name = f"{name[:190]}_{number}" if name in names else name
                names.add(target.name)
            filled.append(target)
        return filled

    def _rule(self, target: Target, family: int, layout: RowLayout) -> Rule[Any]:
        precision = target.precision or Precision()
        rule = find_rule(
            target.method.name, target.estimand.type, self.sampling, risk=precision.weighs_risk
        )
        estimand = as_read(target.estimand, self)
        scalar = rule.kind != "solving" and estimand.type != "mean_vector"
        if precision.threshold is not None and not scalar:
            raise ValueError(f"precision.threshold: a {estimand.type} cannot have one")
        if precision.effective_n is not None and rule.kind == "solving":
            raise ValueError("precision.effective_n: a root or minimizer cannot have one")
        if estimand.type == "circular_mean":
            for key in ("relative", "threshold"):
                if getattr(precision, key) is not None:
                    raise ValueError(
                        f"precision.{key}: a circle has no zero or sides; give absolute"
                    )
        if rule.kind == "solving":
            self._check_solution()
        columns = find_columns(estimand, target.column, self.columns, layout)
        if set(columns) <= set(layout.controls):
            raise ValueError("controls: a target cannot be its own control")
        confidence = precision.confidence
        if self.simultaneous and family > 1:
            confidence = 1 - (1 - confidence) / family
        find_warmup = self.warmup == "auto" and self.sampling == "steady_state"
        resolved = ResolvedTarget(
            str(target.name),
            columns,
            with_weights_or_controls(estimand, target.method.name, self),
            self.sampling,
            precision,
            confidence,
            find_warmup,
            None if self.clock else self.time_scale,
            layout,
        )
        return rule(target.method, resolved)

    def _check_targets(self) -> None:
        targets = [rule.target for rule in self._rules]
        if len({target.name for target in targets}) < len(targets):
            raise ValueError("targets: each name must be different")
        if self.columns is None and len({target.width for target in targets}) > 1:
            raise ValueError("columns: these targets read different rows, so name the columns")

    def _check_solution(self) -> None:
        if self.targets or self.columns:
            raise ValueError("a root or minimizer stands alone: drop targets and columns")
        if self.warmup not in ("auto", 0):
            raise ValueError("warmup: a root or minimizer discards nothing")
        for key in ("time_scale", "period"):
            if getattr(self, key) is not None:
                raise ValueError(f"{key}: the rows of a root or minimizer are independent")

    def _check_budget(self) -> None:
        rules = self._rules
        if any(isinstance(rule, SamplingRule) and rule.keeps_observations for rule in rules):
            self.max_observations = self.max_observations or limits.MAX_KEPT_OBSERVATIONS
            if self.max_observations > limits.MAX_KEPT_OBSERVATIONS:
                raise ValueError(
                    "max_observations: a session that keeps its observations takes at most "
                    f"{limits.MAX_KEPT_OBSERVATIONS:,}"
                )
        if self.max_observations is None:
            return
        if self.min_observations > self.max_observations:
            raise ValueError("min_observations: must not exceed max_observations")
        if isinstance(self.warmup, int) and self.warmup >= self.max_observations:
            raise ValueError("warmup: must be less than max_observations")


class Reopen(SpecModel):
    """What changes as a session goes on. A precision that gives no confidence keeps the old one."""

    precision: Precision | None = None
    """With several targets, it replaces the precision of each that has one."""
    max_observations: Budget | None = None
    """Null lifts the budget; left out, the budget stays."""
    targets: Annotated[dict[Name, Precision], Field(max_length=limits.MAX_TARGETS)] = Field(
        default={}
    )
    """New precisions, by target name."""
    select: NewIndifference | None = None
    """For a selection: its new indifference."""

    def applied_to(self, spec: Spec) -> Spec:
        """The spec with these changes."""
        fields = spec.model_dump()
        if self.targets and spec.select is not None:
            raise InvalidSpec("targets: a selection has none; give select.indifference.")
        if self.select is not None:
            fields["select"] = reopened_select(spec.select, self.select)
        old = [rule.target.precision for rule in spec.rules]
        new = {spec.target_index(name): precision for name, precision in self.targets.items()}
        if self.precision is not None:
            deciding = [index for index, precision in enumerate(old) if precision.stops]
            new = dict.fromkeys(deciding or range(len(old)), self.precision) | new
        for index, precision in new.items():
            holder = fields["targets"][index] if spec.targets else fields
            holder["precision"] = _inherit(precision, old[index])
        if "max_observations" in self.model_fields_set:
            fields["max_observations"] = self.max_observations
        return parse_spec(fields)


def _inherit(precision: Precision, source: Precision) -> Precision:
    if "confidence" in precision.model_fields_set:
        return precision
    return precision.model_copy(update={"confidence": source.confidence})


def parse_spec(fields: Mapping[str, Any], kind: type[Spec] = Spec) -> Spec:
    """A spec from its fields. Raises InvalidSpec."""
    return _parsed(kind, fields)


def parse_reopen(fields: Mapping[str, Any]) -> Reopen:
    """The changes of a reopening from their fields. Raises InvalidSpec."""
    return _parsed(Reopen, fields)


def _parsed(kind: type[M], fields: Mapping[str, Any]) -> M:
    try:
        return kind.model_validate(fields)
    except ValidationError as error:
        raise InvalidSpec(explain(error)) from None
