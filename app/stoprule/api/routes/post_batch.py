"""The route that takes batches: bytes, array, update, commit, status."""

from collections.abc import Sequence
from urllib.parse import parse_qsl

from fastapi import APIRouter, Request, Response
from pydantic import ValidationError
from sqlalchemy import Connection

from stoprule.api import batch_formats, openapi
from stoprule.api.access import authorize
from stoprule.api.bodies import MAX_BATCH_BYTES, read_body
from stoprule.api.json_batches import json_batch
from stoprule.api.models import BatchQuery
from stoprule.api.problems import documented, invalid_request
from stoprule.api.replies import JSON, prefers, status_reply
from stoprule.api.routes.writing import change
from stoprule.api.worker import worker_of
from stoprule.control.engine import Engine
from stoprule.control.status import Status
from stoprule.store import sessions
from stoprule.store.turns import Address

# JSON up to this size takes about a millisecond, and is not worth a trip to another thread.
_QUICK_JSON_BYTES = 256 << 10

PATH = "/v1/sessions/{id}/observations"

router = APIRouter(tags=["sessions"])


@router.post(
    PATH,
    response_model=Status,
    responses=openapi.also_as("text/plain")
    | documented(400, 401, 403, 404, 409, 413, 415, 422, 503),
    openapi_extra=openapi.batch_request(),
)
async def add_observations(request: Request) -> Response:
    """Add a batch, whole or not at all. A 200 means that it is committed."""
    project = await authorize(request)
    worker = worker_of(request)
    session_id, query = request.path_params["id"], _query(request)
    batch = await _decode(request, query, project, session_id)

    def update(engine: Engine) -> Status:
        values, place = batch.values, batch.place
        if isinstance(values, bytes):
            values = batch_formats.binary_rows(values, query.width or engine.spec.width)
        return engine.update(values, place.stream, place.offset, place.iteration, place.alternative)

    outcome = await change(worker, Address(project, session_id), update)
    if prefers(request, "text/plain"):
        return status_reply(request, outcome.status.model_dump())
    return Response(outcome.record.status, media_type=JSON)


def _query(request: Request) -> BatchQuery:
    """Declared as FastAPI parameters, these would take a quarter of a small POST's time."""
    try:
        text = request.scope["query_string"].decode("latin-1")
        return BatchQuery.model_validate(dict(parse_qsl(text, keep_blank_values=True)))
    except ValidationError as error:
        faults = [fault | {"loc": ("query", *fault["loc"])} for fault in error.errors()]
        raise invalid_request(faults) from None


async def _decode(
    request: Request, query: BatchQuery, project: str, session_id: str
) -> batch_formats.DecodedBatch:
    """Parsing comes before the session's turn, so that no other writer waits for it."""
    worker = worker_of(request)
    body = await read_body(request, MAX_BATCH_BYTES)
    content_type = request.headers.get("content-type", "")
    kind = batch_formats.format_of(content_type, body)
    if kind == "binary":
        return batch_formats.DecodedBatch(body, query)
    if kind == "json":
        if len(body) <= _QUICK_JSON_BYTES:
            return json_batch(body, query)
        return await worker.decode(lambda: json_batch(body, query))

    def layout(connection: Connection) -> tuple[int | None, Sequence[str] | None, bool]:
        engine = sessions.view(connection, project, session_id)
        # A recursion's width may change, and an old batch must still be told as stale or repeated.
        wanted = engine.status().next if engine.spec.width is None else None
        current = engine.spec.width or (wanted and wanted.iteration == query.iteration)
        return engine.width if current else None, engine.spec.columns, any(engine.spec.unbounded)

    width, columns, infinite = await worker.read(layout)
    values = await worker.decode(
        lambda: batch_formats.text_rows(body, content_type, query.width or width, columns, infinite)
    )
    return batch_formats.DecodedBatch(values, query)
