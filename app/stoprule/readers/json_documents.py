"""A JSON document as JSON Lines: the arrays that the columns name give a row for each element."""

import json
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from stoprule.readers.columns import LISTED
from stoprule.readers.errors import TableError, flag
from stoprule.readers.json_lines import COMMENTS, DECODER, flatten
from stoprule.readers.notes import folded
from stoprule.readers.options import ReadOptions

MAX_LENGTH = 1 << 25
BLOCK_LINES = 1 << 12


def as_lines(texts: Iterable[str], options: ReadOptions) -> Iterator[str]:
    names = [*options.columns, *options.extra, *options.by, *dict(options.where)]
    try:
        rows = iter(_rows(_load(texts, options.skip_lines), [folded(name) for name in names]))
        while block := list(islice(rows, BLOCK_LINES)):
            yield "".join(f"{json.dumps(row if _is_nested(row) else [row])}\n" for row in block)
    except RecursionError:
        raise TableError("The JSON is nested too deeply.") from None


def _load(texts: Iterable[str], skipped: int) -> Any:
    """Several documents, one after another, are the elements of an array."""
    text = ""
    for more in texts:
        if len(text := text + more) > MAX_LENGTH:
            raise TableError(
                f"The JSON is longer than the {MAX_LENGTH:,} characters that are read whole.",
                "Write one object a line, as jq -c '.[]' does.",
            )
    at, documents = 0, []
    while (at := COMMENTS.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        try:
            document, at = DECODER.raw_decode(text, at)
        except json.JSONDecodeError as error:
            place = f"line {skipped + error.lineno}, column {error.colno}"
            raise TableError(f"The JSON is damaged or cut short at {place}.") from None
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


def _rows(document: Any, names: list[str]) -> Iterable[Any]:
    arrays = dict(_arrays(document))
    chosen = {}
    for name in names:  # a column may be an array, or a key of the objects in one
        if paths := [path for path in arrays if f"{name}.".startswith(f"{folded(path)}.")]:
            path = max(paths, key=len)
            chosen[path] = arrays[path]
    if len({len(array) for array in chosen.values()}) > 1:
        raise TableError(f"The arrays {', '.join(chosen)} differ in length.")
    if chosen:
        return (dict(zip(chosen, row, strict=True)) for row in zip(*chosen.values(), strict=True))
    if isinstance(document, list):
        return document
    if not arrays or any(folded(key) in names for key, _ in flatten(document)):
        return [document]
    if len(arrays) == 1:
        return next(iter(arrays.values()))
    raise TableError(
        f"The JSON holds {len(arrays):,} arrays.",
        f"Give {flag('column')} the path of one, or of a key in its objects.",
        [f"  {path[:200]} ({len(arrays[path]):,} long)" for path in islice(arrays, LISTED)],
    )


def _arrays(value: Any, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each with its path. One that is an element of another is only a row of that.

    An object with the keys 0, 1, 2 and so on counts as one, for so pandas writes a column.
    """
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if item and _is_nested(item):
            if isinstance(value, dict) and isinstance(item, list):
                yield f"{prefix}{key}", item
            elif isinstance(value, dict) and all(k == str(i) for i, k in enumerate(item)):
                yield f"{prefix}{key}", list(item.values())
            yield from _arrays(item, f"{prefix}{key}.")


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)
