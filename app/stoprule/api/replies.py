"""Replies in the form that the client asked for: JSON, plain text, CSV, or 304."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from urllib.parse import quote

import orjson
from fastapi import Request, Response

from stoprule.control.status import Check
from stoprule.csv_cells import text_cell

JSON = "application/json"


def prefers(request: Request, media_type: str) -> bool:
    """Whether Accept ranks this type above JSON."""
    accept = request.headers.get("accept", "").lower()
    if media_type not in accept:
        return False
    ranks = {}
    for entry in accept.replace(" ", "").split(","):
        try:
            rank = float(entry.partition(";q=")[2] or 1)
        except ValueError:
            rank = 0.0
        ranks[entry.partition(";")[0]] = rank
    return ranks.get(media_type, 0) > ranks.get(JSON, 0)


def json_reply(
    document: Any, code: int = 200, headers: Mapping[str, str] | None = None
) -> Response:
    return Response(orjson.dumps(document), code, headers, JSON)


def status_reply(
    request: Request,
    status: Mapping[str, Any],
    code: int = 200,
    headers: Mapping[str, str] | None = None,
) -> Response:
    if not prefers(request, "text/plain"):
        return json_reply(status, code, headers)
    interval = status["interval"] or {}
    points = (status["estimate"], interval.get("lower"), interval.get("upper"))
    first = " ".join([status["decision"], str(status["n"]), *map(_word, points)])
    return Response("\n".join([first, *_decision_lines(status), ""]), code, headers, "text/plain")


def _decision_lines(status: Mapping[str, Any]) -> Iterator[str]:
    """Only a threshold or a selection has any. A name is one word, as it is written in a query."""
    if status["conclusion"]:
        yield f"conclusion {status['conclusion']}"
    if status["requests"] is None:
        return
    for wanted in status["requests"]:
        name = quote(wanted["alternative"], safe="")
        yield f"request {name} {wanted['offset']} {wanted['count']}"
    if status["decision"] == "stop":
        yield f"reason {status['reason']}"
    if status["selected"] is not None:
        yield f"selected {quote(status['selected'], safe='')}"


def _word(point: float | list[float] | None) -> str:
    """Always one word, and one that scanf and Fortran read where a number is expected."""
    if point is None:
        return "nan"
    return ",".join(map(repr, point)) if isinstance(point, list) else repr(point)


class Validator:
    """An ETag, and whether the client already has what it stands for."""

    def __init__(self, request: Request, version: str) -> None:
        etag = f'"{version}"'
        self.headers = {"ETag": etag, "Cache-Control": "private, no-cache", "Vary": "Accept"}
        held = request.headers.get("if-none-match", "").replace("W/", "").split(",")
        self.fresh = any(tag.strip() in (etag, "*") for tag in held)

    def not_modified(self) -> Response:
        return Response(status_code=304, headers=self.headers)


def history_csv(session: str, target: str, checks: Iterable[Mapping[str, Any]]) -> str:
    """One row a check. A vector takes a column for each coordinate: estimate_1, estimate_2, ..."""
    checks = list(checks)
    sizes = {
        field: max((len(c[field]) for c in checks if isinstance(c[field], list)), default=0)
        for field in Check.model_fields
    }
    header = ["session", "target"]
    for field, size in sizes.items():
        header += [f"{field}_{index + 1}" for index in range(size)] or [field]
    lines = [",".join(header)]
    for check in checks:
        row = [text_cell(session), text_cell(target)]
        for field, size in sizes.items():
            value = check[field]
            values = value if isinstance(value, list) else [value] * max(size, 1)
            row += ["" if each is None else str(each) for each in values]
        lines.append(",".join(row))
    return "\r\n".join(lines) + "\r\n"
