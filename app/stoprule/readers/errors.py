"""How the reader refuses, and how it quotes the input."""

import shlex
from collections.abc import Sequence
from contextvars import ContextVar

from stoprule.errors import InvalidBatch

in_python = ContextVar("in_python", default=False)
"""Whether messages are for the caller of a function, who has arguments in place of flags."""


class TableError(InvalidBatch):
    """The input cannot be read as it stands.

    If one `line` is the cause, `reason` is what follows its name, as " holds 2." or ": it is cut."
    `choices` is a list too long for a sentence, to be shown one a line.
    """

    def __init__(
        self, reason: str, advice: str = "", choices: Sequence[str] = (), *, line: int | None = None
    ) -> None:
        super().__init__(reason)
        self.advice, self.choices, self.line = advice, choices, line
        self.place = "" if line is None else f"Line {line}"

    @property
    def problem(self) -> str:
        return self.place + self.reason

    def __str__(self) -> str:
        return f"{self.problem} {self.advice}".rstrip()


def flag(name: str, value: str | int | None = None) -> str:
    """An option as the user would give it. A switch has the value True."""
    if in_python.get():
        name = "columns" if name == "column" else name
        return f"`{name}`" if value in (None, "N") else f"{name}={value!r}"
    text = {".": "point", ",": "comma"}.get(str(value)) or shlex.quote(str(value))
    return f"--{name.replace('_', '-')}" + ("" if value is None or value is True else f" {text}")


def skipping(what: str) -> str:
    """The advice for a row that is "missing" a value, or for "text" between rows."""
    return f"{flag(f'skip_{what}', True)} leaves such {'lines' if what == 'text' else 'rows'} out."


def quote(text: str, limit: int = 60) -> str:
    """A short, printable excerpt of the input, for a message."""
    text = text.strip()
    return f"'{printable(text if len(text) <= limit else text[: limit - 3] + '...')}'"


def printable(text: str) -> str:
    """The text with every control character, line end included, spelled out."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
