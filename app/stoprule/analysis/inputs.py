"""The files or objects of one analysis, read together."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from stoprule import limits
from stoprule.analysis.feeding import RunSplitter, in_turns, notices, stream_name
from stoprule.analysis.question import Json
from stoprule.errors import InvalidBatch
from stoprule.readers.errors import TableError, flag, printable
from stoprule.readers.formats import read_rows
from stoprule.readers.notes import Notes
from stoprule.readers.objects import read_object
from stoprule.readers.options import ReadOptions, RowBlock
from stoprule.readers.sources import CHUNK, file_chunks

# Many files are read at once, so each gets its share of the memory, but no less than these.
LEAST_CHUNK = 1 << 15
LEAST_SAMPLE = 1 << 8

Reader = Callable[[ReadOptions, Notes], Iterator[RowBlock]]


class Input:
    """A file or an object. It is one run, unless it labels several."""

    def __init__(self, name: str, read: Reader, notes: Notes | None = None) -> None:
        self.name, self.read = name, read
        self.notes = notes or Notes()

    @contextmanager
    def named(self) -> Iterator[None]:
        """Put the name before a refusal."""
        try:
            with self.notes.placing():
                yield
        except InvalidBatch as error:
            named = error if isinstance(error, TableError) else TableError(str(error))
            named.place = f"{self.name}: " * bool(self.name) + named.place
            raise named from None


class Inputs:
    def __init__(self, each: list[Input]) -> None:
        self.each = each
        self._blocks: list[Iterator[RowBlock]] = []
        self._by: tuple[str, ...] = ()

    @classmethod
    def of_object(cls, data: Any) -> "Inputs":
        return cls([Input("", partial(read_object, data))])

    @classmethod
    def of_files(
        cls, names: Iterable[str], stdin: Callable[[int], bytes] | None = None
    ) -> "Inputs":
        """Given a way to read standard input, `-` stands for it."""
        names = list(names)
        size, seen, each = max(CHUNK // len(names), LEAST_CHUNK), set(), []
        for name in names:
            try:
                path = Path(name).resolve()
            except (RuntimeError, ValueError) as error:
                raise TableError(f"{name}: {error}") from None
            if path in seen:
                raise TableError(f"{name} is given twice, and would be counted twice.")
            seen.add(path)
            if stdin and name == "-":
                chunks: Iterable[bytes] = iter(partial(stdin, size), b"")
                each.append(Input("standard input", partial(read_rows, chunks)))
            else:
                each.append(Input(name, partial(read_rows, file_chunks(Path(name), size))))
        return cls(each)

    def open(self, options: ReadOptions) -> Notes:
        """Read the first input as far as its first rows, and give what it says of its columns."""
        self._by = options.by
        share = min(8 * options.sampled_lines // len(self.each), options.sampled_lines)
        options = replace(options, sampled_lines=max(share, LEAST_SAMPLE))
        self._blocks = [source.read(options, source.notes) for source in self.each]
        with self.each[0].named():
            self._blocks[0] = chain([next(self._blocks[0])], self._blocks[0])
        return self.each[0].notes

    def runs(
        self, clock: int | None, *, together: bool, as_streams: bool = True, in_order: bool = False
    ) -> Iterator[tuple[Input, str, RowBlock]]:
        """Rows, with their input and the name of their stream.

        `together`, the inputs advance as runs on equally fast machines would have, and nothing
        depends on the size of the blocks that are read. `in_order`, a run has ended once the
        next begins.
        """
        most = limits.MAX_STREAMS if as_streams else None
        if most and len(self.each) > most:
            advice = f"{flag('per_run', True)} takes any number."
            raise TableError(f"Give at most {most:,} files.", advice)
        splitter = partial(RunSplitter, by=self._by, clock=clock, most=most, in_order=in_order)
        active = [self._turns(at, splitter(s.notes), together) for at, s in enumerate(self.each)]
        if not together:
            yield from chain.from_iterable(chain.from_iterable(active))
        while together and active:
            for turns in list(active):
                if (turn := next(turns, None)) is None:
                    active.remove(turns)
                yield from turn or ()

    def _turns(
        self, at: int, splitter: RunSplitter, regular: bool
    ) -> Iterator[list[tuple[Input, str, RowBlock]]]:
        source, first = self.each[at], self.each[0].notes
        place = f"{at + 1}: {printable(source.name)[-100:]}" if source.name else ""

        def turn(parts: Iterator[tuple[str, RowBlock]]) -> list[tuple[Input, str, RowBlock]]:
            return [
                (source, stream_name("" if run and len(self.each) == 1 else place, run), part)
                for run, part in parts
            ]

        with source.named():
            for rows in in_turns(self._blocks[at], len(self.each)) if regular else self._blocks[at]:
                if (first.expanded or source.notes.expanded) and source.notes.names != first.names:
                    raise TableError(f"Its columns are not those of {self.each[0].name}.")
                yield turn(splitter.split(rows))
            yield turn(splitter.rest())

    @property
    def divergences(self) -> int | None:
        """None unless the sampler recorded them."""
        counts = [s.notes.divergences for s in self.each if s.notes.divergences is not None]
        return sum(counts) if counts else None

    def warnings(self) -> list[Json]:
        found = [(s.name, notice) for s in self.each for notice in notices(s.notes)]
        sources = self._by_sentence((name, notice["message"]) for name, notice in found)
        codes = {notice["message"]: notice["code"] for _, notice in found}
        said = [{"code": codes[text], "message": named} for text, named in sources.items()]
        if count := self.divergences:
            message = (
                f"{count:,} {'transition' if count == 1 else 'transitions'} after the warm-up "
                "diverged, so the draws may miss part of the posterior however many they are. "
                "Raise adapt_delta (target_accept), or reparameterise the model."
            )
            said.append({"code": "divergences", "message": message})
        return said

    def account(self) -> list[str]:
        """What was read and skipped."""
        said = (
            (source.name, sentence)
            for source in self.each
            for sentence in [*source.notes.remarks.values(), *source.notes.omissions()]
        )
        return list(self._by_sentence(said).values())

    def _by_sentence(self, said: Iterable[tuple[str, str]]) -> dict[str, str]:
        """Each sentence once, after the names of its inputs unless it holds for all."""
        sources: dict[str, list[str]] = {}
        for name, sentence in said:
            sources.setdefault(sentence, []).append(name)
        return {
            sentence: sentence
            if len(names) == len(self.each)
            else f"{', '.join(names)}: {sentence}"
            for sentence, names in sources.items()
        }
