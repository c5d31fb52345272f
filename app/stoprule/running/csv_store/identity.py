"""What identifies a model or a point: a hash of its code, and of the values that it can reach.

Stores hold these hashes, so what goes into one must not change. It leaves out comments, layout,
installed libraries and the contents of files. It takes in bytecode, which differs from one minor
version of Python to the next.
"""

import dis
import os
import sys
from argparse import Namespace
from array import array
from collections import deque
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from datetime import date, time, timedelta
from enum import Enum
from functools import partial
from hashlib import blake2b, sha256
from importlib.util import find_spec
from itertools import pairwise
from numbers import Number
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

MOST_PARTS, MOST_DEPTH = 500_000, 60  # past these, only an object's type counts

_PLAIN = (str, bytes, Number, type(None), Enum, PurePath, date, time, timedelta, range, np.bool_)
_LOADS = ("LOAD_GLOBAL", "LOAD_NAME")
_RECORDING = ("append", "appendleft", "add", "extend")
_IDLE = ("NOP", "RESUME", "EXTENDED_ARG")

Parts = Iterator[tuple[str, Any]]

_before_its_run: dict[str, str] = {}


def fingerprint(value: Any) -> str:
    """Twelve characters. The first is a letter, so that no reader takes it for a number."""
    found = _hash(value)
    return _before_its_run.get(found, found)


def remember(value: Any, before: str) -> None:
    """A model that has changed its own counters or caches by running is still the same model."""
    _before_its_run[_hash(value)] = before


def _hash(value: Any) -> str:
    state: set[str] = set()
    _Hasher(state).of(value)  # a variable may be met before the code that shows it to be state
    return "m" + _Hasher(state).of(value)[:11]


class _Hasher:
    """`state` gathers the variables that the code rebinds or appends to. They are left out."""

    def __init__(self, state: set[str]) -> None:
        self._state, self._depth = state, 0
        self._seen: dict[int, tuple[Any, str]] = {}
        self._package: str | None = None  # the model's own, which may be an installed one

    def of(self, value: Any) -> str:
        if isinstance(value, _PLAIN):
            return _digest(_text_of(value))
        if id(value) not in self._seen:
            if self._depth > MOST_DEPTH or len(self._seen) > MOST_PARTS:
                return _digest(type(value).__name__)
            self._seen[id(value)] = value, "itself"
            self._depth += 1
            try:
                parts = [f"{name}={self.of(part)}" for name, part in self._parts(value)]
            except Exception:  # it cannot be read, as an array on a GPU or a closed file
                parts = [type(value).__name__]
            self._depth -= 1
            self._seen[id(value)] = value, _digest("\n".join(sorted(parts)))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Parts:
        kind = type(value)
        if isinstance(value, list | tuple | deque | array):
            yield "items", " ".join(map(self.of, value))
        elif isinstance(value, Mapping) and value is not os.environ:
            yield from ((self.of(key), item) for key, item in list(value.items()))
        elif isinstance(value, Set):
            yield from (("member", member) for member in value)
        elif isinstance(value, CodeType):
            yield "code", [(each.opname, _operand(each, value)) for each in _instructions(value)]
        elif isinstance(value, FunctionType):
            yield from self._of_function(value)
        elif isinstance(value, MethodType):
            yield from (("function", value.__func__), ("self", value.__self__))
        elif isinstance(value, partial):
            yield from (("function", value.func), *self._variables(_arguments(value)))
        elif isinstance(value, type):
            yield from self._of_class(value)
        elif isinstance(value, ModuleType):
            yield "module", value.__name__
        elif hasattr(kind, "__array__"):
            data = np.asarray(value)
            yield "shape", (data.shape, list(getattr(value, "columns", ())))
            yield (
                "values",
                data.tolist() if data.dtype.hasobject else sha256(data.tobytes()).digest(),
            )
        elif "__wrapped__" in getattr(value, "__dict__", ()):  # as by a cache or a compiler
            yield "function", value.__wrapped__
        else:
            yield "type", kind
            yield "name", getattr(value, "__name__", None) if callable(value) else None
            if not _is_standard(kind.__module__) or kind in (SimpleNamespace, Namespace):
                yield from self._variables(_attributes(value))

    def _of_function(self, function: FunctionType) -> Parts:
        module = str(function.__globals__.get("__name__"))
        if self._package is None and not _is_standard(module):
            self._package = module.partition(".")[0]
        if not self._is_own(module):
            yield "name", (function.__qualname__, vars(function).get("__wrapped__"))
            return
        code = function.__code__
        steps = [step for each in _with_nested(code) for step in _instructions(each)]
        self._note_state(steps, code)
        names = {step.argval for step in steps if step.opcode in dis.hasname}
        variables = dict(
            zip(
                code.co_varnames[: code.co_argcount][::-1],
                (function.__defaults__ or ())[::-1],
                strict=False,
            )
        )
        variables |= function.__kwdefaults__ or {}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it has no value yet
                variables[name] = cell.cell_contents
        for step in steps:
            if step.opname in _LOADS and step.argval in function.__globals__:
                variables[step.argval] = function.__globals__[step.argval]
            elif step.opname == "IMPORT_NAME":
                yield "import", _source_of(step.argval)
        yield "code", code
        yield from self._variables(self._as_used(variables, names, ()))

    def _as_used(self, variables: dict[str, Any], names: set[str], within: tuple[Any, ...]) -> Any:
        """Of a module, or of a script's flags, only the attributes that the code names."""
        used = {}
        for name, value in variables.items():
            is_module = isinstance(value, ModuleType) and self._is_own(value.__name__)
            are_flags = isinstance(value, Namespace) and "vars" not in names
            if (is_module or are_flags) and value not in within:
                named = {key: item for key, item in vars(value).items() if key in names}
                value = dict(self._variables(self._as_used(named, names, (*within, value))))
            used[name] = value
        return used

    def _note_state(self, steps: list[dis.Instruction], code: CodeType) -> None:
        for before, step in pairwise(steps):
            is_outer = step.opname == "STORE_DEREF" and step.argval in code.co_freevars
            if is_outer or step.opname == "STORE_GLOBAL":
                self._state.add(step.argval)
            elif step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in _RECORDING:
                name = before.argval[-1:] if isinstance(before.argval, tuple) else [before.argval]
                self._state.update(each for each in name if isinstance(each, str))

    def _of_class(self, kind: type) -> Parts:
        yield "name", kind.__name__
        if self._package is None and not _is_installed(kind.__module__):
            self._package = kind.__module__.partition(".")[0]
        if self._is_own(kind.__module__):
            yield "bases", kind.__bases__
            for name, member in self._variables(dict(vars(kind))):
                for wrapped in ("__func__", "fget", "func"):  # a class method, or a property
                    member = (
                        getattr(member, wrapped, member) if hasattr(member, "__get__") else member
                    )
                if isinstance(member, FunctionType) or not name.startswith("__"):
                    yield name, member

    def _variables(self, variables: dict[str, Any]) -> Parts:
        for name, value in variables.items():
            if name not in self._state or callable(value) or isinstance(value, ModuleType):
                yield str(name), value

    def _is_own(self, module: str) -> bool:
        return module.partition(".")[0] == self._package or not _is_installed(module)


def _text_of(value: Any) -> str:
    """Numbers are equal if their labels are: 1 and 1.0, or 0.3 and 0.1 + 0.2."""
    if isinstance(value, float | np.floating):
        return f"{value:.15g}"
    return str(value) if isinstance(value, Number | np.bool_) else repr(value)


def _digest(text: str) -> str:
    return blake2b(text.encode(errors="backslashreplace"), digest_size=12).hexdigest()


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    return (step for step in dis.get_instructions(code) if step.opname not in _IDLE)


def _operand(step: dis.Instruction, code: CodeType) -> Any:
    """`dis` leaves some constants unread, such as the keywords of a call in Python 3.11."""
    return code.co_consts[step.arg or 0] if step.opcode in dis.hasconst else step.argval


def _with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested(constant)


def _arguments(call: "partial[Any]") -> dict[str, Any]:
    code = getattr(call.func, "__code__", None)
    names = code.co_varnames[isinstance(call.func, MethodType) : code.co_argcount] if code else ()
    given = {names[at] if at < len(names) else str(at): each for at, each in enumerate(call.args)}
    return given | call.keywords


def _attributes(value: Any) -> dict[str, Any]:
    slots = [name for kind in type(value).__mro__ for name in vars(kind).get("__slots__", ())]
    found = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
    return found | dict(getattr(value, "__dict__", {}))


def _source_of(name: str) -> bytes | None:
    """Of the user's own module that a function imports, and which may not be loaded yet."""
    with suppress(ImportError, ValueError, OSError):
        spec = find_spec(name.partition(".")[0])
        if spec and spec.origin and not (_is_standard(name) or _is_in_a_library(spec.origin)):
            return Path(spec.origin).read_bytes()
    return None


def _is_standard(module: str) -> bool:
    """These hold the generators, locks and files, whose insides differ from run to run."""
    top = str(module).partition(".")[0]
    return top != "__main__" and (top in sys.stdlib_module_names or top in ("numpy", "stoprule"))


def _is_installed(module: str) -> bool:
    path = getattr(sys.modules.get(module), "__file__", None) or ""
    return _is_standard(module) or (module != "__main__" and _is_in_a_library(path))


def _is_in_a_library(path: str) -> bool:
    return "site-packages" in path or "dist-packages" in path
