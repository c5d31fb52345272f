"""What an experiment is to simulate, and within what limits."""

import math
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

from stoprule.errors import InvalidSpec
from stoprule.readers.errors import printable
from stoprule.running import specs
from stoprule.running.comparing import Pairing
from stoprule.running.interrupts import Interrupts


@dataclass(frozen=True)
class Options:
    """The arguments of these names. Making it checks them."""

    store: Any = None
    model_id: str | None = None
    max_seconds: float | None = None
    timeout: float | None = None
    on_failure: str = "raise"

    def __post_init__(self) -> None:
        for name in ("max_seconds", "timeout"):
            if (value := getattr(self, name)) is not None:
                if isinstance(value, bool) or not (isinstance(value, Real) and float(value) > 0):
                    raise InvalidSpec(
                        f"{name}: must be a number of seconds above 0, not {value!r}."
                    )
                object.__setattr__(self, name, float(value) if math.isfinite(value) else None)
        if self.on_failure not in ("raise", "skip"):
            raise InvalidSpec(f'on_failure: must be "raise" or "skip", not {self.on_failure!r}.')
        if self.store is not None:
            if not (isinstance(self.store, str | os.PathLike) and os.fspath(self.store)):
                raise InvalidSpec(f"store: must be the path of a CSV file, not {self.store!r}.")
            object.__setattr__(self, "store", os.path.expanduser(os.fsdecode(self.store)))
        if self.model_id is not None:
            if not (isinstance(self.model_id, str) and self.model_id):
                raise InvalidSpec(f"model_id: must be text, not {self.model_id!r}.")
            if self.store is None:
                raise InvalidSpec("model_id: it names the model in a store, so give one.")

    @property
    def skips(self) -> bool:
        return self.on_failure == "skip"


def _say(line: str) -> None:
    print(f"stoprule: {printable(line)}", file=sys.stderr, flush=True)


@dataclass
class Design:
    simulate: Callable[..., Any]
    draft: specs.Draft
    seed: int | None
    """None for the store's, or else a new one."""
    options: Options = field(default_factory=Options)
    points: Sequence[Any] | None = None
    """Those of a sweep, with a session each."""
    names: Sequence[Any] = ()
    """What each point is called: its key in a dict, or else the point itself."""
    study: str | None = None
    pairing: Pairing | None = None
    """For a comparison, whose points are its scenarios. The baseline has no session."""
    returns_iterator: bool = False
    """It is set as soon as that is known: by the function, the store or a first call."""
    output_names: Sequence[str] | None = None
    """For a command: what it calls the spec's columns. No first output is needed to tell them."""
    identity: Any = None
    """What identifies the model in a store, if not `simulate`."""
    takes_seed: bool = True
    """False for an iterable, or a command with no {seed}: there is then no seed to name."""
    interrupts: Interrupts = field(default_factory=Interrupts)
    say: Callable[[str], object] = _say

    @property
    def cases(self) -> list[tuple[Any, ...]]:
        """The arguments after the seed: each point with each alternative."""
        return list(product(*filter(None, [self.points, self.draft.alternatives])))

    @property
    def sessions(self) -> list[int]:
        """Their numbers, which are those of their points."""
        baseline = self.pairing.baseline if self.pairing else None
        return [at for at in range(len(self.points or [None])) if at != baseline]

    @property
    def point_noun(self) -> str:
        return "scenario" if self.pairing else "point"

    @property
    def is_solving(self) -> bool:
        return self.draft.spec is not None and self.draft.spec.kind == "solving"

    @property
    def has_replications(self) -> bool:
        return not (self.returns_iterator or self.is_solving)

    def check_options(self) -> None:
        for name, given in ("timeout", self.options.timeout), ("on_failure", self.options.skips):
            if given and self.returns_iterator:
                raise InvalidSpec(
                    f"{name}: it is for replications, and this is one long run. To limit its time, "
                    "give max_seconds."
                )

    @property
    def arguments(self) -> list[str]:
        """What the model is called with."""
        alternatives = self.draft.alternatives
        used = {self.point_noun: self.points, "alternative": alternatives, "x": self.is_solving}
        return ["seed", *(name for name in used if used[name])]
