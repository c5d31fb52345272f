"""Routes about the service itself."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from stoprule.api.access import authorize
from stoprule.api.backend import backend_of
from stoprule.api.models import Health, Methods
from stoprule.api.problems import documented
from stoprule.rules.registry import describe_methods
from stoprule.store import keys, queries
from stoprule.store.errors import DatabaseUnavailable

router = APIRouter(tags=["service"], responses=documented(403))


@router.get("/v1/methods", responses=documented(401, 503))
async def list_methods(request: Request) -> Methods:
    """Each method: its estimands, sampling, parameters, guarantee and source."""
    await authorize(request)
    return Methods(items=describe_methods())


@router.get("/healthz")
async def health() -> Health:
    """The process lives."""
    return Health(status="ok")


@router.get("/readyz", responses=documented(503))
async def readiness(request: Request) -> Health:
    """The database answers."""
    await backend_of(request).read(keys.any_active)
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 503))
async def metrics(request: Request) -> Response:
    """Prometheus metrics, summed over this server's workers."""
    await authorize(request)
    backend = backend_of(request)
    try:
        sessions = await backend.read(queries.count_by_state)
    except DatabaseUnavailable:
        sessions = None
    text = await backend.decode(lambda: backend.metrics.render(sessions))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
