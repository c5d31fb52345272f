"""Dataclasses that are stored as plain dicts."""

from typing import ClassVar, Self

from stoprule.stats.types import State


class StoredFields:
    """Reads and writes a dataclass under the keys of the stored format, which never change."""

    stored_as: ClassVar[dict[str, str]] = {}
    """The stored key of each field whose name differs from it."""
    nested: ClassVar[dict[str, type["StoredFields"]]] = {}
    """The class of each field that is stored as a dict of its own, or is None."""
    retired: ClassVar[tuple[str, ...]] = ()
    """Keys of earlier formats that nothing reads any more."""

    @classmethod
    def load(cls, stored: State) -> Self:
        names = {key: name for name, key in cls.stored_as.items()}
        values = {names.get(key, key): stored[key] for key in stored if key not in cls.retired}
        for name, kind in cls.nested.items():
            values[name] = kind.load(values[name]) if values[name] else None
        return cls(**values)

    def dump(self) -> State:
        return {
            self.stored_as.get(name, name): value and value.dump() if name in self.nested else value
            for name, value in vars(self).items()
        }
