"""Every error as RFC 9457 problem details."""

import asyncio
from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import Scope

from stoprule.control.status import Next
from stoprule.errors import (
    Conflict,
    InvalidBatch,
    InvalidSpec,
    OffsetConflict,
    StaleIteration,
    StopruleError,
)
from stoprule.store.errors import (
    DatabaseUnavailable,
    DiskFull,
    NotFound,
    ReusedIdempotencyKey,
    UnreadableState,
    UnstorableText,
)

MEDIA_TYPE = "application/problem+json"
_MAX_DETAIL = 2000
_RETRY = " Send the request again; a batch with an offset is never counted twice."


class ProblemDetails(BaseModel):
    """An error, after RFC 9457."""

    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What is wrong and where, and what to do.")
    code: str = Field(description="A stable name for the kind of error.")
    expected_offset: int | None = Field(None, description="With `offset_conflict`.")
    next: Next | None = Field(None, description="With `stale_iteration`.")
    row: int | None = Field(None, description="With `invalid_batch`: the observation at fault.")
    column: int | None = Field(None, description="With `row`: the value at fault, if known.")
    reason: str | None = Field(None, description="With `row`: the detail without its place.")
    option: str | None = Field(None, description="With `row`: a field of the spec to change.")


class Refusal(StopruleError):
    """A request that the HTTP layer itself turns down."""

    def __init__(
        self, status: int, code: str, detail: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(detail)
        self.status = status
        self.code = code
        self.headers = headers


def invalid_request(faults: Iterable[Mapping[str, Any]]) -> Refusal:
    detail = " ".join(f"{_place(fault['loc'])}: {fault['msg']}." for fault in faults)
    return Refusal(422, "invalid_request", detail)


_KINDS: dict[type, tuple[int, str]] = {
    InvalidSpec: (422, "invalid_spec"),
    InvalidBatch: (422, "invalid_batch"),
    ReusedIdempotencyKey: (422, "idempotency_key_reused"),
    UnstorableText: (422, "invalid_request"),
    OffsetConflict: (409, "offset_conflict"),
    StaleIteration: (409, "stale_iteration"),
    Conflict: (409, "conflict"),
    NotFound: (404, "not_found"),
    UnreadableState: (500, "unreadable_state"),
}


def install(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        reply = response(request.scope, error)
        if reply.status_code == 405:  # the router lists only the first route that has this path
            path = getattr(request.scope.get("route"), "path", None)
            if methods := app.openapi()["paths"].get(path):
                reply.headers["Allow"] = ", ".join(methods).upper().replace("GET", "GET, HEAD")
        return reply

    for kind in (StopruleError, HTTPException, RequestValidationError, ClientDisconnect, Exception):
        app.add_exception_handler(kind, handle)


def response(scope: Scope, error: BaseException) -> Response:
    """The reply for any exception. It notes the problem in `scope`, for the request's log line."""
    refusal = _classify(error)
    detail = _printable(str(refusal))
    problem = ProblemDetails(
        title=HTTPStatus(refusal.status).phrase,
        status=refusal.status,
        detail=detail,
        code=refusal.code,
        expected_offset=error.expected_offset if isinstance(error, OffsetConflict) else None,
        next=Next(**error.next) if isinstance(error, StaleIteration) else None,
    )
    if isinstance(error, InvalidBatch) and error.row is not None:
        problem.row, problem.column, problem.option = error.row, error.column, error.option
        problem.reason = _printable(error.reason)
    cause = str(error) if refusal.status == 503 else detail
    scope["stoprule.problem"] = {"code": refusal.code, "detail": cause}
    body = problem.model_dump_json(exclude_none=True)
    return Response(body, refusal.status, refusal.headers, MEDIA_TYPE)


def _printable(text: str) -> str:
    """It may quote the user's input, which may be long and need not be valid Unicode."""
    return text[:_MAX_DETAIL].encode(errors="backslashreplace").decode()


def _classify(error: BaseException) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, asyncio.CancelledError):  # the time for a graceful shutdown has run out
        headers = {"Retry-After": "1", "Connection": "close"}
        return Refusal(503, "shutting_down", f"The server is shutting down.{_RETRY}", headers)
    if isinstance(error, DiskFull):
        return Refusal(503, "disk_full", f"{error}{_RETRY}", {"Retry-After": "5"})
    if isinstance(error, DatabaseUnavailable):  # its text may name hosts and users: log only
        detail = f"The database is unavailable; the server's log says why.{_RETRY}"
        return Refusal(503, "database_unavailable", detail, {"Retry-After": "1"})
    if isinstance(error, RequestValidationError):
        return invalid_request(error.errors())
    if isinstance(error, HTTPException):
        phrase = HTTPStatus(error.status_code).phrase
        detail = f"{phrase}. /docs lists the routes and their methods."
        return Refusal(error.status_code, phrase.lower().replace(" ", "_"), detail, error.headers)
    if isinstance(error, ClientDisconnect):
        return Refusal(400, "incomplete_body", "The connection closed before the body ended.")
    for kind in type(error).__mro__:
        if kind in _KINDS:
            return Refusal(*_KINDS[kind], str(error))
    detail = "The server failed; its log has the traceback."
    return Refusal(500, "internal_error", detail, {"Connection": "close"})  # as uvicorn will


def _place(location: tuple[Any, ...]) -> str:
    kind = {"query": "Query parameter", "header": "Header"}.get(location[0], location[0])
    return f"{kind} `{location[1]}`" if len(location) > 1 else str(kind)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """Entries for a route's `responses` in the OpenAPI schema."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {
        status: {"description": HTTPStatus(status).phrase, "content": content}
        for status in statuses
    }
