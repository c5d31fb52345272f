"""The reader's account of what it used and what it left out, in bounded memory."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import Enum

from stoprule.readers.errors import TableError, flag, quote

LISTED_RANGES = 6
PATIENT_LINES = 10  # of a live input, that may give no row before the user is told

_AS_A_FLOAT = re.compile(r"-?\d+\.\d+(?:[eE]\+\d\d)?")


def folded(text: str) -> str:
    """Without the differences of case, spacing and form that people do not mean."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _one_spelling(label: str) -> str:
    """`3.0` and `3.000e+00` are both `3`."""
    if _AS_A_FLOAT.fullmatch(label) and float(label).is_integer() and abs(float(label)) < 2**53:
        return str(int(float(label)))
    return unicodedata.normalize("NFC", label)


class Skip(Enum):
    """Why a line gave no observation."""

    REQUESTED = "by request"
    TEXT = "as text"
    UNMATCHED = "as not matching"
    COMMENT = "as comments"
    EMPTY = "as empty"
    MISSING = "for missing values"
    WARMUP = "as the sampler's warm-up"
    OTHER_TABLE = "as another table"
    UNFINISHED = "as half-written"
    REPEATED = "as repeated after a restart"


@dataclass
class _Lines:
    count: int = 0
    ranges: list[list[int]] = field(default_factory=list)

    def add(self, first: int, last: int) -> None:
        self.count += last - first + 1
        if self.ranges and self.ranges[-1][1] == first - 1:
            self.ranges[-1][1] = last
        elif len(self.ranges) < LISTED_RANGES:
            self.ranges.append([first, last])

    def describe(self, why: Skip) -> str:
        listed = ", ".join(str(a) if a == b else f"{a}-{b}" for a, b in self.ranges)
        more = self.count - sum(b - a + 1 for a, b in self.ranges)
        listed += f" and {more:,} more" if more else ""
        if self.count > 1:
            return f"lines {listed} {why.value}"
        return f"line {listed} {'as a comment' if why is Skip.COMMENT else why.value}"


class Notes:
    """`on_remark` hears each remark as it is made, which matters on a live input."""

    def __init__(self, on_remark: Callable[[str], None] | None = None) -> None:
        self.remarks: dict[str, str] = {}
        self.warnings: dict[str, str] = {}
        self.skipped: dict[Skip, _Lines] = {}
        self.rows = self.filtered = 0  # that were given, and that a filter left out
        self.late_warnings: Callable[[], dict[str, str]] = dict  # judged when they are asked for
        self.labels: dict[tuple[str, ...], int] = {}  # of the runs, in the order that they come
        # The rest is known by the time of the first row.
        self.names: list[str] = []  # of the columns that are read, or their numbers
        self.expanded = False  # the input, and not the options, settled how many those are
        self.ranges: dict[str, tuple[float, float]] = {}  # of angles, by name
        self.chains = False  # the rows are a sampler's draws
        self.past_warmup = False
        self.independent = False  # the rows are replications
        self.walkers: int | None = None  # the rows in each step of an ensemble
        self.divergences: int | None = None
        self.place: Callable[[int], str] | None = None  # names a row, if the input has no lines
        self._on_remark = on_remark
        self._by_spelling: dict[tuple[str, ...], str] = {}

    @contextmanager
    def placing(self) -> Iterator[None]:
        """Name a refused row as this input's user knows it."""
        try:
            yield
        except TableError as error:
            if self.place and error.line is not None:
                error.place = self.place(error.line)
            raise

    def remark(self, topic: str, message: str) -> None:
        """Say how the input is read. The first remark on a topic stands."""
        if topic not in self.remarks:
            self.remarks[topic] = message
            if self._on_remark:
                self._on_remark(message)

    def warn(self, code: str, message: str) -> None:
        """Say that the result may not be what the user meant. The first of a code stands."""
        self.warnings.setdefault(code, message)

    def run(self, *label: str) -> int:
        """The place of a run's label, which has a part from each column that tells runs apart."""
        if label in self.labels:
            return self.labels[label]
        label = tuple(map(_one_spelling, label))
        text, near = " ".join(label), tuple(folded(part).rstrip(".") for part in label)
        if (twin := self._by_spelling.setdefault(near, text)) != text:
            message = f"{quote(twin)} and {quote(text)} were read as the labels of two runs."
            self.warn("near_match", message)
        return self.labels.setdefault(label, len(self.labels))

    def skip(self, why: Skip, first: int, last: int | None = None) -> None:
        if why not in self.skipped:
            self.skipped[why] = _Lines()
        self.skipped[why].add(first, first if last is None else last)

    def unfinished(self, line: str, number: int, *, used: bool) -> None:
        if not used:
            self.skip(Skip.UNFINISHED, number)
        self.warn(
            "unfinished_line",
            f"The last line, {number}, has no line end and may be half-written: {quote(line)}. "
            + ("It was used." if used else "It was skipped."),
        )

    def refusal(self, problem: str) -> TableError:
        """For an input that gave no row."""
        return TableError(" ".join([problem, *self.omissions()]))

    def omissions(self) -> list[str]:
        """A sentence on the skipped lines, and one on the rows that a filter left out."""
        sentences = []
        if self.skipped:
            parts = (lines.describe(why) for why, lines in self.skipped.items())
            sentences.append(f"Skipped {'; '.join(parts)}.")
        if self.filtered:
            sentences.append(f"Rows left out by {flag('where')}: {self.filtered:,}.")
        return sentences
