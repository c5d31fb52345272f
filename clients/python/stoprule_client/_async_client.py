"""Opening, finding and resuming sessions."""

import uuid
from collections.abc import Mapping
from typing import Self, Unpack

from stoprule_client._async_session import AsyncSession
from stoprule_client._connection import AsyncConnection, Connection, session_path
from stoprule_client._fields import SpecFields
from stoprule_client._models import Status

PAGE_SIZE = 500


class AsyncClient:
    """`Client` for asyncio: the same arguments and methods, awaited.

    Close it with `async with` or `aclose()`.

    >>> import asyncio
    >>> async def mean(values):
    ...     async with AsyncClient() as client:
    ...         session = await client.open(sampling="independent")
    ...         return (await session.send(values)).estimate
    >>> asyncio.run(mean([1.0, 2.0, 3.0]))
    2.0
    """

    _connection_type: type[Connection] = AsyncConnection

    def __init__(
        self, url: str | None = None, api_key: str | None = None, *, retry_for: float | None = None
    ) -> None:
        self._connection = self._connection_type(url, api_key, retry_for)
        self._observing: set[AsyncSession] = set()

    @property
    def url(self) -> str:
        return self._connection.url

    async def open(self, **spec: Unpack[SpecFields]) -> AsyncSession:
        once = {"Idempotency-Key": uuid.uuid4().hex}
        reply = await self._connection.post("/v1/sessions", dict(spec), **once)
        return AsyncSession(self._connection, self._observing, Status(reply.json()))

    async def resume(self, id: str, stream: str | None = None) -> AsyncSession:
        path = session_path(id)
        status = Status((await self._connection.request("GET", path)).status_of(id))
        streams = (await self._connection.get(f"{path}/streams"))["items"]
        offsets = {item["name"]: item["received"] for item in streams}
        return AsyncSession(self._connection, self._observing, status, stream, offsets)

    async def sessions(
        self,
        *,
        state: str | None = None,
        name: str | None = None,
        search: str | None = None,
        tags: Mapping[str, str | None] | None = None,
        limit: int | None = 100,
    ) -> list[Status]:
        tag = [key if value is None else f"{key}:{value}" for key, value in (tags or {}).items()]
        filters = {"state": state, "name": name, "search": search, "tag": tag}
        found: list[Status] = []
        cursor = None
        while limit is None or len(found) < limit:
            size = PAGE_SIZE if limit is None else min(PAGE_SIZE, limit - len(found))
            page = await self._connection.get("/v1/sessions", limit=size, cursor=cursor, **filters)
            found += map(Status, page["items"])
            if not (cursor := page["next_cursor"]):
                break
        return found

    async def aclose(self) -> None:
        try:
            for session in tuple(self._observing):
                await session._flush_observed()
        finally:
            await self._connection.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exc_info: object) -> None:
        await self.aclose()
