"""The random generators that a model can reach but did not make, and their states."""

import gc
import io
import pickle
import random
import sys
from collections.abc import Iterable, Iterator
from itertools import islice
from types import CodeType, FunctionType, ModuleType
from typing import Any

MAX_PARTS, MAX_ITEMS = 20_000, 256  # seen in one search, and of one object: about 20 ms at most

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "pandas", "stoprule"} - {"__main__"}
"""Their code draws from no generator but the global ones and those that it is given."""

Name = tuple[int, str]
"""A generator's place in the search, and how the model refers to it."""
Named = tuple[str, Any]

GLOBALS = (0, "random"), (1, "numpy.random")


class Generators:
    """The global ones, and those found from `roots` through variables, attributes and items."""

    def __init__(self, roots: Iterable[Named]) -> None:
        import numpy.random as npr

        self._found: dict[Name, Any] = dict(
            zip(GLOBALS, (vars(random)["_inst"], npr.mtrand._rand), strict=True)
        )
        kinds = random.Random, npr.RandomState, npr.BitGenerator, npr.SeedSequence
        parts, seen = list(roots), {id(each): each for each in self._found.values()}
        for name, value in parts:  # which grows, so the nearest come first
            value = value.bit_generator if type(value) is npr.Generator else value
            if id(value) in seen or issubclass(type(value), random.SystemRandom):
                continue
            seen[id(value)] = value
            if issubclass(type(value), kinds):
                self._found[len(self._found), name] = value
            elif gc.is_tracked(value) and len(parts) < MAX_PARTS:
                parts += _parts(name[-200:], value)

    def states(self) -> dict[Name, bytes]:
        states = {}
        for name, generator in self._found.items():
            pickler = pickle.Pickler(file := io.BytesIO())
            pickler.fast = True  # with no memo, equal states give equal bytes
            pickler.dump(generator.__reduce__()[2])
            states[name] = file.getvalue()
        return states

    def restore(self, name: Name, state: bytes) -> None:
        self._found[name].__setstate__(pickle.loads(state))


def _parts(name: str, value: Any) -> Iterator[Named]:
    kind = type(value)
    if issubclass(kind, dict):
        if "__builtins__" not in value:  # or it is a whole module's
            for key, item in list(islice(dict.items(value), MAX_ITEMS)):
                yield f"{name}[{key!r}]", item
    elif kind in (list, tuple):
        yield from ((f"{name}[{at}]", item) for at, item in enumerate(value[:MAX_ITEMS]))
    elif kind is FunctionType:
        yield from _variables(value)
    elif not (kind is ModuleType or (issubclass(kind, type) and _is_library(value.__module__))):
        with_names = vars(value) if kind.__dictoffset__ else {}
        yield from ((f"{name}.{key}", item) for key, item in list(with_names.items())[:MAX_ITEMS])
        # Its class and its slots; the arguments of a partial; the object of a bound method.
        yield from ((name, part) for part in gc.get_referents(value)[:MAX_ITEMS])


def _variables(function: FunctionType) -> Iterator[Named]:
    code, defaults = function.__code__, function.__defaults__ or ()
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        yield from ((name, content) for content in gc.get_referents(cell))
    yield from zip(code.co_varnames[: code.co_argcount][::-1], defaults[::-1], strict=False)
    yield from {**(function.__kwdefaults__ or {}), **vars(function)}.items()
    if _is_library(function.__globals__.get("__name__")):
        return
    names = dict.fromkeys(_names_in(code))
    scopes = [function.__globals__, sys.modules]  # the second for an import inside the function
    for scope in scopes:
        for name in filter(scope.__contains__, names):
            if type(value := scope[name]) is not ModuleType:
                yield name, value
            elif not (_is_library(value.__name__) or any(vars(value) is s for s in scopes)):
                scopes.append(vars(value))


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _is_library(module: object) -> bool:
    return str(module).partition(".")[0] in _LIBRARIES
