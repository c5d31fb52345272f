"""The Python client of a Stoprule server."""

from stoprule_client._blocking import Client, Session
from stoprule_client._client import AsyncClient
from stoprule_client._errors import (
    AccessDenied,
    Conflict,
    InvalidBatch,
    InvalidSpec,
    NotFound,
    OffsetConflict,
    StaleIteration,
    StopruleError,
    Unavailable,
    WorkerFailed,
)
from stoprule_client._models import Check, Status, StreamStatus
from stoprule_client._session import AsyncSession

__all__ = [
    "AccessDenied",
    "AsyncClient",
    "AsyncSession",
    "Check",
    "Client",
    "Conflict",
    "InvalidBatch",
    "InvalidSpec",
    "NotFound",
    "OffsetConflict",
    "Session",
    "StaleIteration",
    "Status",
    "StopruleError",
    "StreamStatus",
    "Unavailable",
    "WorkerFailed",
]
