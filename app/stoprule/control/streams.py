"""A session's streams: their offsets, and loading each only when it is needed."""

from dataclasses import dataclass, field
from typing import Any

import xxhash

from stoprule import limits
from stoprule.control.archive import Archive
from stoprule.control.archived_streams import WINDOW, ArchivedStreams, OnDemand
from stoprule.errors import InvalidBatch, OffsetConflict
from stoprule.fields import storable
from stoprule.stats.cycle_path import AnyPath, path_from_state
from stoprule.stats.types import Array, State
from stoprule.streams.first_values import FirstValues

DEFAULT = "default"
RECENT = 64
"""How many of a stream's latest batches are recognised when they come again."""


@dataclass(slots=True)
class Stream:
    """One run of the model."""

    name: str
    received: int = 0
    recent: list[str] = field(default_factory=list)
    """Digests of the latest batches, each with its offset."""
    paths: list[AnyPath] = field(default_factory=list)
    first_values: list[FirstValues] = field(default_factory=list)
    pending: dict[int, Array] = field(default_factory=dict)
    """By column, kept observations that do not yet fill a chunk."""
    notes: State = field(default_factory=dict)
    """Whatever else the session's driver keeps for this stream. It must be small."""

    def has_seen(self, values: Array, offset: int | None) -> bool:
        """Whether these values came at this offset in a recent batch."""
        before = offset is not None and offset < self.received
        return before and _digest(values, offset or 0) in self.recent

    def expect(self, offset: int | None) -> None:
        """Raise OffsetConflict unless a batch at this offset starts at the stream's end."""
        if offset is not None and offset != self.received:
            raise OffsetConflict(
                f"The batch has offset {offset}, but stream {self.name!r} holds {self.received} "
                f"observations and it repeats no recent batch. Send from offset {self.received}.",
                self.received,
            )

    def note(self, values: Array) -> None:
        """Remember a batch that starts at the stream's end."""
        self.recent = [*self.recent[1 - RECENT :], _digest(values, self.received)]

    def to_state(self) -> State:
        return {
            "received": self.received,
            "recent": self.recent,
            "paths": [path.to_state() for path in self.paths],
            "openings": [first.to_state() for first in self.first_values],
            "pending": {str(column): values for column, values in self.pending.items()},
            "notes": self.notes,
        }

    @classmethod
    def from_state(cls, name: str, state: State) -> "Stream":
        return cls(
            name,
            state["received"],
            state["recent"],
            [path_from_state(path) for path in state["paths"]],
            [FirstValues.from_state(first) for first in state["openings"]],
            {int(column): values for column, values in state["pending"].items()},
            state.get("notes", {}),
        )

    @classmethod
    def archived(cls, name: str, archived: ArchivedStreams) -> "Stream":
        """A stream to read from, whose paths, first values and pending values load when indexed."""
        paths: Any = OnDemand(lambda at: path_from_state(archived.target(name, at)[0]))
        first: Any = OnDemand(lambda at: FirstValues.from_state(archived.target(name, at)[1]))
        pending: Any = OnDemand(lambda column: archived.pending(name, column))
        outline = archived.outlines[name]
        return cls(name, outline["received"], [], paths, first, pending, outline.get("notes", {}))


def _digest(values: Array, offset: int) -> str:
    return xxhash.xxh3_64_hexdigest(values.data, seed=offset)


class Streams:
    """The streams in memory, in front of those in the archive."""

    def __init__(
        self, count: int, archive: Archive | None, width: int = 1, most: float = 1
    ) -> None:
        """`width` is the most columns that any one target reads, and `most` bounds the streams."""
        self.count = count
        self._width, self._most = width, most
        self._archive = archive
        self._loaded: dict[str, Stream] = {}
        self._archived: dict[str, Stream] | None = None
        self._touched: set[str] = set()

    def get(self, name: str | None) -> Stream:
        """The stream so named; if there is none, an empty one that `touch` would add."""
        name = _checked(DEFAULT if name is None else name)
        if name not in self._loaded and self._archive and len(self._loaded) < self.count:
            state = self._archive.stream(name)
            if state is not None:
                self._loaded[name] = Stream.from_state(name, state)
        return self._loaded.get(name) or Stream(name)

    def all(self) -> list[Stream]:
        """Every stream, in order of name, to read from. `get` gives one that may be changed."""
        streams = self._loaded
        if self._archive and len(streams) < self.count:
            if self._archived is None:
                archived = ArchivedStreams(self._archive, self.count)
                self._archived = {
                    name: Stream.archived(name, archived) for name in archived.outlines
                }
            streams = self._archived | streams
        return [streams[name] for name in sorted(streams)]

    def touch(self, stream: Stream) -> None:
        """Mark a stream as about to change."""
        if stream.name not in self._loaded:
            if self.count >= self._most:
                raise InvalidBatch(
                    f"stream: a session takes at most {self._most:,} streams. "
                    "Send several replications on one stream."
                )
            if self._archive and (self.count + 1) * self._width > WINDOW:
                raise InvalidBatch(
                    f"stream: on a server, a session with a target of {self._width} columns takes "
                    f"at most {WINDOW // self._width:,} streams, so that a checkpoint fits in "
                    "memory. Send several replications on one stream."
                )
            self._loaded[stream.name] = stream
            self.count += 1
        self._touched.add(stream.name)

    def take_touched(self) -> dict[str, State]:
        """The changed streams' states. Once the archive has them, at most one stays in memory."""
        states = {name: self._loaded[name].to_state() for name in sorted(self._touched)}
        if self._archive:
            self._loaded = {name: self._loaded[name] for name in list(states)[:1]}
            self._archived = None
        self._touched.clear()
        return states


def _checked(name: str) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= limits.MAX_NAME_LENGTH:
        raise InvalidBatch(f"stream: must be text of 1 to {limits.MAX_NAME_LENGTH} characters.")
    try:
        return storable(name)
    except ValueError as error:
        raise InvalidBatch(f"stream: {error}.") from None
