"""What a line is, and its cells."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from stoprule.readers.notes import Skip
from stoprule.readers.numbers import CellKind, kind

SPACE = " "
COMMENT_MARKS = ("#", "%", "@", "!", "//")
PIECE = 1 << 13

_EMPTY = re.compile(r"[\s,;]*+|[\s\"]*+[,;\t][\s,;\"]*+")
_RULE = re.compile(r"[-=_~+|\s]{3,}+|\s*+```\w*+\s*+")
_TRAILING_COMMENT = re.compile(r"(?<=[\d.])[ \t]+#(?: [^\"]*|[a-z][^\",;]*)?$")
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*+)"(?![^ \t])|([^ \t]++)')


def ignorable(line: str) -> Skip | None:
    """Why a line can stand anywhere in a table without being a row, if it can."""
    text = line.lstrip()
    if text[:1].isdigit():
        return None
    if text.startswith(COMMENT_MARKS):
        first = re.split(r"[\s,;]", text, maxsplit=1)[0]
        return None if kind(first) is CellKind.MISSING else Skip.COMMENT  # #N/A is a value
    if _EMPTY.fullmatch(line):
        return Skip.EMPTY
    return Skip.COMMENT if _RULE.fullmatch(line) and set(line.split()) != {"-"} else None


def split(line: str, delimiter: str) -> list[str]:
    """The line's cells, without their quotes or the space around them."""
    if "#" in line:
        line = _TRAILING_COMMENT.sub("", line)
    if delimiter == SPACE:
        if '"' not in line and line.isascii():
            return line.split()
        found = _SPACED_CELL.findall(line)
    elif '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    else:
        mark = re.escape(delimiter)
        found = re.findall(rf'(?: *+"((?:[^"]|"")*+)" *+|([^{mark}]*+)){mark}', line + delimiter)
    return [(bare or quoted.replace('""', '"')).strip() for quoted, bare in found]


@dataclass(frozen=True)
class RowShape:
    """What the rows of one table have in common."""

    delimiter: str
    width: int
    numeric: tuple[int, ...]  # the columns in which numbers have been seen

    @property
    def numbered(self) -> bool:
        """Rows start with a number, so a line that starts with a word, like `Total`, is none."""
        return self.numeric[:1] == (0,)

    def cells(self, line: str) -> list[str] | None:
        """The line's cells, if it is a row of this table."""
        cells = split(line, self.delimiter)
        if len(cells) < self.width or any(cells[self.width :]):
            return None
        first = kind(cells[0])
        if self.numbered and first in (CellKind.NUMBER, CellKind.WORD):
            return cells[: self.width] if first is CellKind.NUMBER else None
        kinds = {kind(cells[column]) for column in self.numeric}
        return (
            cells[: self.width] if CellKind.NUMBER in kinds or CellKind.WORD not in kinds else None
        )

    def is_ragged(self, line: str) -> bool:
        """Whether a line that is not a row looks like one with too few or too many cells."""
        kinds = [kind(cell) for cell in split(line, self.delimiter)]
        if len(kinds) == self.width or CellKind.NUMBER not in kinds:
            return False
        return all(kinds[i] is not CellKind.WORD for i in self.numeric if i < len(kinds)) and (
            self.delimiter != SPACE or kinds.count(CellKind.WORD) <= self.width - len(self.numeric)
        )


class LineQueue:
    """Blocks of lines, with the number of the next line and a way to put lines back."""

    def __init__(self, blocks: Iterator[str], skipped: int) -> None:
        self._blocks = blocks
        self._ready: deque[str] = deque()
        self.number = skipped + 1
        self.unfinished: int | None = None  # the last line's number, if it had no line end

    @property
    def drained(self) -> bool:
        """Whether the next block must come from the source, which may take time."""
        return not self._ready

    def peek(self) -> str | None:
        """The next block, or None at the end."""
        if not self._ready:
            block = next(filter(None, self._blocks), None)
            if block is None:
                return None
            if not block.endswith("\n"):
                self.unfinished = self.number + block.count("\n")
                block += "\n"
            self._ready.append(block)
        return self._ready[0]

    def drop(self, lines: int) -> None:
        """Pass the next block, which has so many lines."""
        self._ready.popleft()
        self.number += lines

    def cut(self) -> bool:
        """Cut the next block into short pieces; False if it is one already."""
        block = self._ready[0]
        pieces, start = [], 0
        while start < len(block):
            end = block.find("\n", start + PIECE) + 1 or len(block)
            pieces.append(block[start:end])
            start = end
        self._ready.popleft()
        self._ready.extendleft(reversed(pieces))
        return len(pieces) > 1

    def take(self) -> list[str]:
        """The lines of the next piece; none at the end."""
        if self.peek() is None:
            return []
        self.cut()
        lines = self._ready[0].split("\n")[:-1]
        self.drop(len(lines))
        return lines

    def numbered(self) -> Iterator[Iterator[tuple[int, str]]]:
        """The lines of each block, with their numbers."""
        while block := self.peek():
            lines = block.split("\n")[:-1]
            self.drop(len(lines))
            yield enumerate(lines, self.number - len(lines))

    def put_back(self, lines: list[str]) -> None:
        if lines:
            self._ready.appendleft("\n".join(lines) + "\n")
            self.number -= len(lines)
