"""The estimand that is an expression in the columns' means."""

import math
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import AfterValidator, Field

from stoprule import limits
from stoprule.estimands.base import Pole, Smooth
from stoprule.estimands.expression_operations import Dual, Operation
from stoprule.estimands.expression_parser import Step, parse
from stoprule.fields import storable
from stoprule.stats.types import Array


def _parses(text: str) -> str:
    parse(storable(text))
    return text


class Function(Smooth):
    """A function of the columns' means."""

    type: Literal["function"] = "function"
    expression: Annotated[
        str, Field(max_length=limits.MAX_EXPRESSION_LENGTH), AfterValidator(_parses)
    ]
    """Such as `a / b - c`, with + - * / ^ and abs, cos, exp, log, log10, max, min, sin, sqrt."""

    row: ClassVar = None

    @property
    def may_flatten(self) -> bool:
        return True

    def choose_columns(self, columns: list[str]) -> list[str]:
        named = list(parse(self.expression).columns)
        for name in named:
            if name not in columns:
                raise ValueError(f"the expression names {name!r}, which is not one of {columns}")
        return named

    def values(self, means: Array) -> Array:
        stack: list[Array] = []
        with np.errstate(all="ignore"):
            for step in parse(self.expression).steps:
                if isinstance(step.action, Operation):
                    count = step.action.apply.nin
                    stack[-count:] = [_apply(step.action, stack[-count:])]
                elif isinstance(step.action, int):
                    stack.append(means[step.action])
                else:
                    stack.append(np.full(means.shape[1], step.action))
        return stack[0]

    def slopes(self, means: Array, scales: Array) -> Array:
        *_, (_, _, result) = self._trace(means, scales)
        return result.slopes

    def poles(self, means: Array, scales: Array) -> list[Pole]:
        poles = []
        for step, arguments, _ in self._trace(means, scales):
            if isinstance(action := step.action, Operation):
                with np.errstate(all="ignore"):
                    pole = action.pole(*arguments)
                if pole is not None:
                    poles.append(Pole(pole.value, pole.slopes, step.text, action.divides))
        return poles

    def why_undefined(self, means: Array, scales: Array) -> tuple[str, str] | None:
        for step, arguments, result in self._trace(means, scales):
            if not (math.isfinite(result.value) and np.isfinite(result.slopes).all()):
                fault = "has no slope" if math.isfinite(result.value) else "has no value in range"
                given = " and ".join(f"{argument.value:.4g}" for argument in arguments)
                message = f"At the current means {step.text} {fault}: it is given {given}."
                return "estimate_undefined", f"The expression is undefined. {message}"
        return None

    def _trace(self, means: Array, scales: Array) -> Iterator[tuple[Step, list[Dual], Dual]]:
        """Each step with its arguments and its result, by forward differentiation."""
        stack: list[Dual] = []
        seeds, flat = np.diag(scales), np.zeros(len(scales))
        for step in parse(self.expression).steps:
            arguments: list[Dual] = []
            if isinstance(step.action, Operation):
                count = step.action.apply.nin
                arguments, stack = stack[-count:], stack[:-count]
                stack.append(_differentiate(step.action, arguments, flat))
            elif isinstance(step.action, int):
                stack.append(Dual(float(means[step.action]), seeds[step.action]))
            else:
                stack.append(Dual(step.action, flat))
            yield step, arguments, stack[-1]


def _apply(operation: Operation, arguments: list[Array]) -> Array:
    """The result, or NaN if it is out of range or an argument is NaN (as x^0 would hide)."""
    result = operation.apply(*arguments)
    good = abs(result) <= limits.MAX_MAGNITUDE
    for argument in arguments:
        good &= ~np.isnan(argument)
    if operation.underflows:
        good &= (result != 0) | (arguments[0] == 0) | (arguments[1] == 0)
    return np.where(good, result, np.nan)


def _differentiate(operation: Operation, arguments: list[Dual], flat: Array) -> Dual:
    with np.errstate(all="ignore"):
        value = float(_apply(operation, [np.array(argument.value) for argument in arguments]))
        if math.isnan(value) or not any(argument.slopes.any() for argument in arguments):
            return Dual(value, flat)
        return Dual(value, operation.slopes(value, *arguments))
