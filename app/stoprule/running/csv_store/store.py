"""One call's use of a store: what it may take from the file, and what it adds."""

import json
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stoprule.control.status import Status
from stoprule.csv_store_columns import FIRST
from stoprule.readers.errors import flag, in_python, quote
from stoprule.running.backlog import Piece, Table
from stoprule.running.csv_store import columns
from stoprule.running.csv_store.blocks import Damage, parse_block
from stoprule.running.csv_store.file import StoreFile
from stoprule.running.csv_store.layout import (
    CASE_ID,
    FAILED,
    OK,
    RESULT,
    Layout,
    Rows,
    as_stored,
    is_torn_header,
    layout_of,
    row_start,
)
from stoprule.running.failure import StoreFailed
from stoprule.running.seeds import random_seed
from stoprule.running.sources import Source
from stoprule.running.tasks import Fault, Task, TaskResult

UNSYNCED_SECONDS = 0.2  # of a worker's time, which a power cut may cost

_ESTIMATES = ("estimate", "lower", "upper", "n")
_LONGEST_FAULT = 300
_WHAT_DIFFERS = {
    True: "its code, a value that it uses, or the version of Python",
    False: "the command, its program or script, or how its output is read",
}

Labels = tuple[str, ...]


@dataclass(frozen=True)
class Case:
    """A point, an alternative, or both: their names, and the fingerprint of their values."""

    labels: Labels
    id: str


@dataclass(frozen=True)
class Subject:
    """What a call's rows are of."""

    model_id: str
    is_vouched_for: bool
    """Whether the user gave the id, and so no case is checked either."""
    case_columns: tuple[str, ...]
    seed: int | None


class Store:
    """Opening it checks its header and first row. No row is added before all have been read."""

    def __init__(self, file: StoreFile, subject: Subject) -> None:
        self._file, self._subject = file, subject
        self.layout: Layout | None = None
        """None while it has no row."""
        self.seed = random_seed() if subject.seed is None else subject.seed
        self._cases: list[Case] = []
        self._waiting: list[Callable[[Layout], str]] = []  # rows that came before any header
        self._texts: dict[int, str] = {}
        self._unsynced, self._start, self._first_line, self._end_at_start = 0.0, 0, 2, 0
        self._is_writable = False
        head = file.head()
        if found := layout_of(head):
            layout, self._start = found
            self._first_line = 1 + head.count(b"\n", 0, self._start)
            if first := next(self._parsed(layout), None):
                self.layout = layout
                self._check_subject(layout, first)
        elif not is_torn_header(head):
            raise StoreFailed(
                f"{file.path} exists and is not a store, so it is left as it is. Give the store "
                "another name. If this was one, save it as it was: in UTF-8, with commas and its "
                "own header."
            )

    @property
    def names(self) -> list[str]:
        """Of its outputs; none if they have no names of their own."""
        outputs = self.layout.outputs if self.layout else ()
        return [] if outputs == columns.unnamed(len(outputs)) else list(outputs)

    def replications(
        self, cases: list[Case], sources: Sequence[Source]
    ) -> Iterator[tuple[Source, Iterator[tuple[int, Piece]]]]:
        """Those of this call's cases, some at a time, each stretch with its first place."""
        seen: dict[Labels, _Places] = {}
        for number, labels, rows in self._rows(cases):
            if (line := seen.setdefault(labels, _Places()).add(rows)) is not None:
                raise self._damaged(line, "repeats a replication that another line has")
            if number is not None:
                yield sources[number], self._pieces(sources[number], rows)

    def results(self, cases: list[Case], question: str) -> dict[int, Status]:
        """The finished runs of this call's cases that answer this question."""
        found = {}
        for number, _, rows in self._rows(cases):
            try:
                result = json.loads(rows.text[RESULT])
                status = Status.model_validate(result["status"])
                if number is not None and result["question"] == question:
                    found[number] = status
            except (ValueError, KeyError, TypeError):
                raise self._damaged(rows.lines[0], f"has no status as its {RESULT}") from None
        return found

    def add_replications(
        self, task: Task, result: TaskResult, names: Sequence[str], *, failures: bool, workers: int
    ) -> None:
        """`names` are those of outputs that are read in order."""
        layout = self.layout or self._first_layout(result.outputs, names)
        lines = []
        if layout:
            is_renamed = names and self.names and list(names) != self.names
            calls = zip(
                task.places, task.seeds, task.cases, result.times, result.outputs, strict=False
            )
            for place, seed, case, seconds, output in calls:
                if is_renamed and not columns.has_names(output, layout.outputs):
                    raise StoreFailed(
                        f"The store {self._file.path} has the outputs {self.names}, and the model "
                        f"gives them with no names. Give those as {flag('column')}, in that order."
                    )
                numbers = columns.numbers_of(output, layout.outputs)
                lines.append(row_start(place, seed, seconds, numbers) + self._ok(case, layout))
        if failures and result.fault and result.fault.can_be_skipped:
            self._waiting.append(self._failure(task, result, result.fault))
        if layout:
            self._append(layout, lines, result.seconds / workers)

    def add_result(
        self, case: int, seed: int, seconds: float, status: Status, question: str
    ) -> None:
        layout = self.layout or Layout(_ESTIMATES, self._subject.case_columns[:1], has_results=True)
        ends = (status.interval.lower, status.interval.upper) if status.interval else (None, None)
        numbers = [*map(_only_number, (status.estimate, *ends)), float(status.n)]
        result = json.dumps({"question": question, "status": status.to_dict()})
        text = self._text(case, layout, OK, result)
        self._append(layout, [row_start(0, seed, seconds, numbers) + text], math.inf)

    def take_back(self) -> None:
        """Remove the rows of this call, which are known to be unsound, and add no more."""
        if self._is_writable:
            self._file.end, self._is_writable = self._end_at_start, False
            self._file.cut()

    def sync(self) -> None:
        if self._unsynced and self._is_writable:
            self._unsynced = 0.0
            self._file.sync()

    def _rows(self, cases: list[Case]) -> Iterator[tuple[int | None, Labels, Rows]]:
        """All of them, checked, each with the number of its case if this call has it."""
        self._cases = cases
        numbers = {tuple(map(as_stored, case.labels)): at for at, case in enumerate(cases)}
        for rows in self._parsed(self.layout) if self.layout else ():
            text, line = rows.text, rows.lines.min()
            for name, value in ("run_seed", str(self.seed)), ("model_id", self._subject.model_id):
                if text[name] != as_stored(value):
                    raise self._damaged(line, f"has another {name} than the first row")
            if not (text["run_status"] == OK or text["run_status"].startswith(FAILED)):
                raise self._damaged(line, f"has {quote(text['run_status'])} as its run_status")
            labels = tuple(text[name] for name in self.layout.cases) if self.layout else ()
            number = numbers.get(labels)
            if labels and number is not None and text[CASE_ID] != cases[number].id:
                self._unless_vouched_for(
                    f"holds results for {quote(' with '.join(labels))} from when that name stood "
                    f"for something else, as on line {line}. Give it a new name, or a new store",
                    self._subject.model_id,
                )
            yield number, labels, rows
        self._end_at_start = self._file.end = self._file.end if self.layout else 0
        self._file.cut()
        self._is_writable = True

    def _parsed(self, layout: Layout) -> Iterator[Rows]:
        line = self._first_line
        try:
            for text in self._file.blocks(self._start):
                block = parse_block(text, (*FIRST, *layout.outputs), line)
                yield from layout.parse(block)
                line = block.next_line
        except Damage as damage:
            raise self._damaged(damage.line, damage.what) from None

    def _pieces(self, source: Source, rows: Rows) -> Iterator[tuple[int, Piece]]:
        if (wrong := source.seeds_at(rows.places) != rows.seeds).any():
            what = "does not have the seed that this call gives its replication"
            if source.indices.step > 1 or "alternative" in rows.text:
                what += ". Without common random numbers, seeds depend on the list of alternatives"
            raise self._damaged(rows.lines[wrong].min(), what)
        if (status := rows.text["run_status"]) != OK:
            for place, line in zip(rows.places.tolist(), rows.lines.tolist(), strict=True):
                what = f"{status.removeprefix(FAILED)} (line {line} of the store, which can be "
                fault = Fault(f"{what}deleted to run it again)", kind="stored")
                yield place, source.failed_at(place, fault)
            return
        starts = np.flatnonzero(np.diff(rows.places, prepend=-2) != 1)
        for start, values in zip(starts, np.split(rows.outputs, starts[1:]), strict=True):
            yield int(rows.places[start]), Table(values, self.names)

    def _check_subject(self, layout: Layout, first: Rows) -> None:
        subject, path, text = self._subject, self._file.path, first.text
        if not re.fullmatch(r"-?\d{1,4000}", text["run_seed"]):
            raise self._damaged(first.lines.min(), "has no whole number as its run_seed")
        if text["model_id"] != as_stored(subject.model_id):
            if subject.is_vouched_for:
                raise StoreFailed(
                    f"The store {path} holds results of the model {text['model_id']!r}, and not "
                    f"of {subject.model_id!r}. Give this model a new store."
                )
            self._unless_vouched_for(
                f"holds results of another model: {_WHAT_DIFFERS[in_python.get()]} differs. Give "
                "this model a new store",
                text["model_id"],
            )
        ours = subject.case_columns[:1] if layout.has_results else subject.case_columns
        if [name == "alternative" for name in ours] != [
            name == "alternative" for name in layout.cases
        ]:
            raise StoreFailed(
                f"The store {path} is of {_kind(layout.cases)}, and this call of {_kind(ours)}. "
                "Give it a new store."
            )
        self.seed = int(text["run_seed"])
        if subject.seed not in (None, self.seed):
            raise StoreFailed(
                f"The store {path} was made with the seed {self.seed}, and not {subject.seed}. "
                f"Leave out {flag('seed')} to go on with it, or give this run a new store."
            )

    def _unless_vouched_for(self, complaint: str, model_id: str) -> None:
        if not self._subject.is_vouched_for:
            raise StoreFailed(
                f"The store {self._file.path} {complaint}. If the change cannot alter a result, "
                f"give {flag('model_id', model_id)} to go on."
            )

    def _damaged(self, line: Any, what: str) -> StoreFailed:
        return StoreFailed(
            f"The store {self._file.path} cannot be used: line {line} {what}. The file is left as "
            "it is. Mend that line, or delete it to have it run again."
        )

    def _first_layout(self, outputs: list[Any], names: Sequence[str]) -> Layout | None:
        """From the first output that holds a number."""
        for output in outputs:
            found = columns.names_for(output, names)
            if not all(map(math.isnan, columns.numbers_of(output, found))):
                return Layout(found, self._subject.case_columns, has_results=False)
        return None

    def _failure(self, task: Task, result: TaskResult, fault: Fault) -> Callable[[Layout], str]:
        at, seconds = result.fault_at, max(result.seconds - sum(result.times), 0.0)
        place, seed, case = task.places[at], task.seeds[at], task.cases[at]
        return lambda layout: (
            row_start(place, seed, seconds, [math.nan] * len(layout.outputs))
            + self._text(case, layout, FAILED + fault.what[:_LONGEST_FAULT])
        )

    def _ok(self, case: int, layout: Layout) -> str:
        if case not in self._texts:
            self._texts[case] = self._text(case, layout, OK)
        return self._texts[case]

    def _text(self, number: int, layout: Layout, status: str, result: str = "") -> str:
        case = self._cases[number]
        cells = {"run_status": status, "run_seed": str(self.seed), RESULT: result}
        cells |= {"model_id": self._subject.model_id, CASE_ID: case.id}
        return layout.text_of(cells | dict(zip(layout.cases, case.labels, strict=True)))

    def _append(self, layout: Layout, lines: list[str], seconds: float) -> None:
        if not self._is_writable:
            return
        lines = [layout.header] * (not self.layout) + lines + [row(layout) for row in self._waiting]
        self.layout, self._waiting, self._is_writable = layout, [], False  # unless it succeeds
        self._file.append("".join(lines).encode(errors="backslashreplace"))
        self._is_writable = True
        self._unsynced += max(seconds, 1e-9)
        if self._unsynced >= UNSYNCED_SECONDS:
            self.sync()


class _Places:
    """Those of one case that have been read: all below a count, and some past a gap."""

    def __init__(self) -> None:
        self._count, self._ahead = 0, np.empty(0, np.int64)

    def add(self, rows: Rows) -> int | None:
        """The line of one that has come before, if any has."""
        places: NDArray[np.int64] = np.sort(np.append(self._ahead, rows.places), kind="stable")
        if (again := np.diff(places, prepend=self._count - 1) < 1).any():
            return int(rows.lines[rows.places == places[again.argmax()]].max())
        unbroken = int(np.count_nonzero(places == self._count + np.arange(len(places))))
        self._count, self._ahead = self._count + unbroken, places[unbroken:].copy()
        return None


def _kind(cases: Sequence[str]) -> str:
    return " and ".join(f"{name}s" for name in cases) or "one model"


def _only_number(value: float | list[float] | None) -> float:
    values = value if isinstance(value, list) else [value]
    return values[0] if len(values) == 1 and values[0] is not None else math.nan
