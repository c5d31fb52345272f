"""Routes about the service itself."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from stoprule.api.access import authorize
from stoprule.api.models import Health, Methods
from stoprule.api.problems import documented
from stoprule.api.worker import worker_of
from stoprule.rules.registry import describe_methods
from stoprule.store import queries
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
    """The database answers, and this worker could write to it now."""
    await worker_of(request).check_ready()
    return Health(status="ok")


@router.get("/metrics", response_class=PlainTextResponse, responses=documented(401, 503))
async def metrics(request: Request) -> Response:
    """Prometheus metrics, summed over this server's workers."""
    await authorize(request)
    worker = worker_of(request)
    try:
        sessions = await worker.read(queries.count_by_state)
    except DatabaseUnavailable:
        sessions = None
    text = await worker.decode(lambda: worker.metrics.render(sessions))
    return Response(text, media_type=CONTENT_TYPE_LATEST)
