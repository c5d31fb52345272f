"""From chunks of bytes to blocks of whole lines.

Every block ends in "\\n", but for a last line that had no line end.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from stoprule.readers.errors import TableError, flag, quote
from stoprule.readers.notes import Notes, Skip

MAX_LINE_LENGTH = 1 << 22
MAX_QUOTED_LINES = 20
CONTINUED = "\x1e"  # holds the place of a line that was joined to the one before it

_MARKED = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_BY_ZEROS: dict[object, str] = {(1, 3): "utf-16-le", (0, 2): "utf-16-be"}  # in two ASCII letters
_COLOUR = re.compile(r"\x1b\[[0-9;?]{0,40}[A-Za-z]")
_FILLERS = "\x00\x0b\x0c\x1a\x1e\ufeff"
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) ?"(?:[^"]|"")*+$')
_CLOSE_QUOTE = re.compile(r'(?:[^"]|"")*+"(?:[,;\t]|$)')
_BRACKETED_LINE = re.compile(r"^[ \t]*+[-+.\d(][-+.\d \t()eEnNaAiIfF]*+$", re.MULTILINE)
_VECTOR = re.compile(r"\([ \t]*+[^\s()]++[ \t]++[^\s()]")
_NO_BRACKETS = str.maketrans("()\t", "   ")
_EVERY_BYTE = bytes(range(256))


def peek(chunks: Iterable[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes or more, if there are as many, and all the chunks again."""
    rest = iter(chunks)
    head = b""
    while len(head) < size and (chunk := next(rest, None)) is not None:
        head += chunk
    return head, chain([head], rest)


def decode(chunks: Iterable[bytes], encoding: str | None, notes: Notes) -> Iterator[str]:
    """Decode by the byte-order mark, else as told, else as UTF-8 or, failing that, cp1252.

    Digits and delimiters are the same bytes in every legacy code page, so the wrong one can
    garble a name but never a number.
    """
    head, chunks = peek(chunks, 4)
    marked = next((name for mark, name in _MARKED.items() if head.startswith(mark)), None)
    zeros = tuple(place for place, byte in enumerate(head[:4]) if not byte)
    encoding = marked or encoding or _BY_ZEROS.get(zeros if len(head) >= 4 else ())
    try:
        "".encode(encoding or "utf-8")  # refuses codecs that are not for text, such as zlib
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")("strict")
    except (LookupError, ValueError):
        raise TableError(f"The encoding {quote(encoding or '')} is not known.") from None
    for chunk, last in chain(((chunk, False) for chunk in chunks), [(b"", True)]):
        state = decoder.getstate()
        try:
            yield decoder.decode(chunk, last)
        except UnicodeError:
            notes.remark("encoding", _encoding_remark(encoding))
            decoder.setstate(state)
            decoder.errors = "replace" if encoding else "stoprule-cp1252"
            try:
                yield decoder.decode(chunk, last)
            except UnicodeError:
                raise TableError(f"The input is not {encoding} text.") from None


def _encoding_remark(encoding: str | None) -> str:
    if encoding:
        return f"Some bytes are not valid {encoding}."
    return f"Not UTF-8, so read as cp1252; if names look wrong, give {flag('encoding')}."


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("stoprule-cp1252", _as_cp1252)


def skip_lines(texts: Iterable[str], count: int, notes: Notes) -> Iterator[str]:
    """The text below the first `count` lines, with one kind of line end."""
    gone, rest = 0, ""
    for text in _one_line_end(texts):
        *lines, rest = text.split("\n", min(count - gone, len(text)))
        if lines:
            notes.skip(Skip.REQUESTED, gone + 1, gone := gone + len(lines))
        if gone == count:
            yield rest
    if rest and gone < count:  # the last line, which has no line end
        notes.skip(Skip.REQUESTED, gone + 1)


def plain_lines(texts: Iterable[str]) -> Iterator[str]:
    """Regroup text so that no line is split, with one kind of line end and no control codes."""
    return map(_clean, _regroup(_one_line_end(texts)))


def whole_lines(texts: Iterable[str]) -> Iterator[str]:
    """The same, with each row of a table on one line."""
    return _join_quoted(map(_unbracket, plain_lines(texts)))


def _one_line_end(texts: Iterable[str]) -> Iterator[str]:
    after_return = False
    for text in filter(None, texts):
        if after_return:
            text = text.removeprefix("\n")
        after_return = text.endswith("\r")
        yield text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _regroup(texts: Iterable[str]) -> Iterator[str]:
    rest = ""
    for text in texts:
        if end := text.rfind("\n") + 1:
            yield rest + text[:end]
            rest = ""
        rest += text[end:]
        if len(rest) > MAX_LINE_LENGTH:
            raise TableError(
                f"The line that starts {quote(rest[:100])} is longer than "
                f"{MAX_LINE_LENGTH:,} characters.",
                "Write one observation a line.",
            )
    if rest:
        yield rest


def _clean(block: str) -> str:
    if "\x1b" in block:
        block = _COLOUR.sub("", block)
    block = block.removeprefix("\ufeff")
    for filler in _FILLERS:
        if filler in block:
            block = block.replace(filler, " ")  # never "", which could fuse two numbers
    return block


def _unbracket(block: str) -> str:
    """Make each component of OpenFOAM's vectors a cell, in lines like `0.5 ((1 2 3) (4 5 6))`."""

    def opened(match: re.Match[str]) -> str:
        return match[0].translate(_NO_BRACKETS) if _VECTOR.search(match[0]) else match[0]

    return _BRACKETED_LINE.sub(opened, block) if "(" in block else block


def _join_quoted(blocks: Iterable[str]) -> Iterator[str]:
    """Put a quoted cell that holds line breaks on one line, and keep the count of lines."""
    held: list[str] = []
    for block in blocks:
        if not held and ('"' not in block or not quotes_hold(to_bytes(block), b"\n")):
            yield block
            continue
        done: list[str] = []
        *lines, unfinished = block.split("\n")
        for line in lines:
            if held and _CLOSE_QUOTE.match(line):
                parts = [part for part in held if part != CONTINUED]
                held = [" ".join([*parts, line])] + [CONTINUED] * len(held)
                if len(held) > MAX_QUOTED_LINES or not _leaves_quote_open(held[0]):
                    done += held
                    held = []
                continue
            if held and ('"' in line.replace('""', "") or len(held) >= MAX_QUOTED_LINES):
                done += held  # the quote was a stray one
                held = []
            (held if held or _leaves_quote_open(line) else done).append(line)
        if unfinished:
            done += held
            held = []
        if done or unfinished:
            yield "\n".join([*done, unfinished])
    if held:
        yield "\n".join([*held, ""])


def quotes_hold(data: bytes, marks: bytes) -> bool:
    """Whether any of these bytes lies within quotes."""
    others = _EVERY_BYTE.translate(None, b'"' + marks)
    return b'"' in data.translate(None, others).replace(b'""', b"")


def _leaves_quote_open(line: str) -> bool:
    return line.count('"') % 2 == 1 and _OPEN_QUOTE.search(line) is not None


def to_bytes(text: str) -> bytes:
    return text.encode("utf-8", "replace")
