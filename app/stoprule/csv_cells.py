"""Users' text as a cell of a CSV file."""

import re

# Where a cell may begin, whichever separator a spreadsheet parts the row by, and a formula there.
_START, _SIGN = r"(^|[;\t\r\n])", r"""(?=[\s"]*[-=+@＝＋－＠])"""
_NEEDS_QUOTES = re.compile(r'[,;"\s]')


def text_cell(text: str) -> str:
    text = inert(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def inert(text: str) -> str:
    """An apostrophe keeps a spreadsheet from running what follows as a formula."""
    return re.sub(_START + _SIGN, r"\1'", text)


def original(text: str) -> str:
    """What `inert` was given."""
    return re.sub(f"{_START}'{_SIGN}", r"\1", text)
