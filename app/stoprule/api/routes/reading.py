"""Routes that read sessions. Each has an ETag, so a poll that finds no change costs little."""

from collections.abc import Callable
from typing import Annotated, Literal

import orjson
import xxhash
from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import Connection

from stoprule.api import openapi
from stoprule.api.access import authorize
from stoprule.api.models import History, ListQuery, Session, SessionPage, StreamList, StreamName
from stoprule.api.problems import documented
from stoprule.api.replies import JSON, Validator, history_csv, json_reply, prefers, status_reply
from stoprule.api.worker import worker_of
from stoprule.control.status import Path
from stoprule.store import queries, sessions
from stoprule.store.errors import NotFound
from stoprule.store.records import Record, load_spec

Target = Annotated[
    str | None, Query(description="The target's or alternative's name; the first by default.")
]

router = APIRouter(
    tags=["sessions"], responses=openapi.NOT_MODIFIED | documented(401, 403, 422, 503)
)


@router.get("/v1/sessions", response_model=SessionPage)
async def list_sessions(request: Request, query: Annotated[ListQuery, Query()]) -> Response:
    """The project's sessions, newest first."""
    project = await authorize(request)

    def work(connection: Connection) -> Response:
        records, cursor = queries.page(connection, project, **dict(query))
        versions = orjson.dumps([cursor, *((r.id, r.version) for r in records)])
        validator = Validator(request, xxhash.xxh3_128_hexdigest(versions))
        if validator.fresh:
            return validator.not_modified()
        page = {"items": [record.to_json() for record in records], "next_cursor": cursor}
        return json_reply(page, headers=validator.headers)

    return await worker_of(request).read(work)


@router.get(
    "/v1/sessions/{id}",
    response_model=Session,
    responses=openapi.also_as("text/plain") | documented(404),
)
async def get_session(request: Request, id: str) -> Response:
    """The status, with the spec and its defaults filled in."""
    form = "text" if prefers(request, "text/plain") else "json"

    def render(connection: Connection, project: str, record: Record) -> Response:
        return status_reply(request, sessions.document(connection, project, record))

    return await _unless_fresh(request, id, form, render)


@router.get(
    "/v1/sessions/{id}/history",
    response_model=History,
    responses=openapi.also_as("text/csv") | documented(404),
)
async def get_history(
    request: Request, id: str, target: Target = None, format: Literal["json", "csv"] | None = None
) -> Response:
    """A target's interval at past checks."""
    form = format or ("csv" if prefers(request, "text/csv") else "json")

    def render(connection: Connection, project: str, record: Record) -> Response:
        spec = load_spec(record.spec)
        index = spec.target_index(target)
        checks = queries.history(connection, id, index)
        if form == "json":
            return json_reply({"items": [orjson.Fragment(check) for check in checks]})
        name = spec.alternatives[index] if spec.alternatives else spec.rules[index].target.name
        return Response(
            history_csv(spec.name or id, name, map(orjson.loads, checks)),
            headers={"Content-Disposition": f'attachment; filename="stoprule-{id}.csv"'},
            media_type="text/csv",
        )

    return await _unless_fresh(request, id, form, render)


@router.get("/v1/sessions/{id}/streams", response_model=StreamList, responses=documented(404))
async def get_streams(request: Request, id: str, target: Target = None) -> Response:
    """Each stream's offset, warm-up and level."""

    def render(connection: Connection, project: str, record: Record) -> Response:
        streams = StreamList(items=sessions.view(connection, project, id).streams(target))
        return Response(streams.model_dump_json(), media_type=JSON)

    return await _unless_fresh(request, id, "json", render, slow=True)


@router.get("/v1/sessions/{id}/path", response_model=Path, responses=documented(404))
async def get_path(
    request: Request, id: str, target: Target = None, stream: StreamName | None = None
) -> Response:
    """One stream's data in coarse steps, with the warm-up cut."""

    def render(connection: Connection, project: str, record: Record) -> Response:
        path = sessions.view(connection, project, id).path(target, stream)
        if path is None:
            raise NotFound("There is no path: the stream has no data, or its method keeps none.")
        return Response(path.model_dump_json(), media_type=JSON)

    return await _unless_fresh(request, id, "json", render, slow=True)


async def _unless_fresh(
    request: Request,
    session_id: str,
    form: str,
    render: Callable[[Connection, str, Record], Response],
    *,
    slow: bool = False,
) -> Response:
    """Answer 304 from the session's row, or else render from the same snapshot."""
    project = await authorize(request)

    def work(connection: Connection) -> Response:
        record = queries.record(connection, project, session_id)
        validator = Validator(request, f"{record.version}-{form}")
        if validator.fresh:
            return validator.not_modified()
        response = render(connection, project, record)
        response.headers.update(validator.headers)
        return response

    worker = worker_of(request)
    return await (worker.view if slow else worker.read)(work)
