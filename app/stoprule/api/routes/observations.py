"""The route that takes batches: bytes, array, lock and load, update, save, status."""

from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from sqlalchemy import Connection

from stoprule.api import batches, openapi
from stoprule.api.access import authorize
from stoprule.api.backend import backend_of
from stoprule.api.bodies import MAX_BATCH_BYTES, read_body
from stoprule.api.models import BatchQuery
from stoprule.api.problems import documented
from stoprule.api.replies import JSON, prefers, status_reply
from stoprule.api.routes.writing import report_change
from stoprule.control.engine import Engine
from stoprule.control.status import Status
from stoprule.store import sessions
from stoprule.tables.body import parse_text_body

# JSON up to this size takes about a millisecond, and is not worth a trip to another thread.
_QUICK_JSON_BYTES = 256 << 10

router = APIRouter(tags=["sessions"])


@router.post(
    "/v1/sessions/{id}/observations",
    response_model=Status,
    responses=openapi.also_as("text/plain")
    | documented(400, 401, 403, 404, 409, 413, 415, 422, 503),
    openapi_extra=openapi.batch_body(),
)
async def add_observations(
    request: Request, id: str, query: Annotated[BatchQuery, Query()]
) -> Response:
    """Add a batch, whole or not at all. A 200 means that it is committed."""
    project = await authorize(request)
    backend = backend_of(request)
    batch = await _decode(request, query, project, id)

    def update(engine: Engine) -> Status:
        values, place = batch.values, batch.place
        if isinstance(values, bytes):
            values = batches.binary_rows(values, query.width or engine.spec.width)
        return engine.update(values, place.stream, place.offset, place.iteration)

    change = await backend.write(lambda c: sessions.change(c, project, id, update), id)
    report_change(backend, change)
    status = change.status
    if prefers(request, "text/plain"):
        return status_reply(request, status.model_dump())
    return Response(status.model_dump_json(), media_type=JSON)


async def _decode(
    request: Request, query: BatchQuery, project: str, session_id: str
) -> batches.Batch:
    """Parsing comes before the session is locked, so that no other writer waits for it."""
    backend = backend_of(request)
    body = await read_body(request, MAX_BATCH_BYTES)
    content_type = request.headers.get("content-type", "")
    kind = batches.format_of(content_type, body)
    if kind == "binary":
        return batches.Batch(body, query)
    if kind == "json":
        if len(body) <= _QUICK_JSON_BYTES:
            return batches.json_batch(body, query)
        return await backend.decode(lambda: batches.json_batch(body, query))

    def layout(connection: Connection) -> tuple[int, Sequence[str] | None]:
        engine = sessions.view(connection, project, session_id)
        return engine.width, engine.spec.columns

    width, columns = await backend.read(layout)
    values = await backend.decode(
        lambda: parse_text_body(
            body,
            charset=batches.charset_of(content_type),
            width=query.width or width,
            columns=columns,
            joined=kind == "form",
        )
    )
    return batches.Batch(values, query)
