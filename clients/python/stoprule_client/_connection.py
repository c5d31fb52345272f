"""Requests with retries, on httpx's async client or on its blocking one.

The client's logic is written once, as coroutines. On a `BlockingConnection` they never suspend, so
they can be run to their end with no event loop.
"""

import asyncio
import itertools
import json
import logging
import os
import random
import threading
import time
from abc import ABC, abstractmethod
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import Any

import httpx

from stoprule_client import _errors as errors

DEFAULT_URL = "http://127.0.0.1:8000"
PATIENCE = 600.0  # seconds of retrying, once the server has answered
FIRST_PATIENCE = 3.0  # before that, a wrong address is likelier than an outage
LONGEST_PAUSE = 5.0
TIMEOUT = 120.0  # a checkpoint over stored observations can take a while
CONNECT_TIMEOUT = 10.0
KEEP_ALIVE = 2.0  # uvicorn drops an idle connection after 5 s
PASSING_STATUSES = frozenset({408, 429, 502, 503, 504})
PASSING_ERRORS = (
    httpx.TimeoutException,
    httpx.NetworkError,
    httpx.RemoteProtocolError,
    httpx.ProxyError,
)

log = logging.getLogger("stoprule_client")
_jitter = random.SystemRandom()  # leaves the simulator's global generator alone


@dataclass(frozen=True)
class Reply:
    """The response to a request's last attempt."""

    response: httpx.Response
    retried: bool  # so an earlier attempt may have taken effect
    seconds: float

    def json(self, invalid: type[errors.StopruleError] = errors.InvalidSpec) -> dict[str, Any]:
        """The body of a success; otherwise raises, with `invalid` for refused input."""
        status = self.response.status_code
        if status == 204:
            return {}
        body = _json_object(self.response)
        if body is not None and self.response.is_success:
            return body
        problem = body or {}
        kinds = {401: errors.AccessDenied, 403: errors.AccessDenied, 404: errors.NotFound}
        kind = kinds.get(status, invalid if status in (400, 413, 422) else errors.StopruleError)
        if status == 409:
            kind = errors.StaleIteration if problem.get("next") else errors.Conflict
            kind = errors.OffsetConflict if problem.get("expected_offset") is not None else kind
        raise kind(_explain(self.response), problem)


class Connection(ABC):
    """Where the server is, and how long to wait for it. Every request must be safe to repeat."""

    def __init__(self, url: str | None, api_key: str | None, retry_for: float | None) -> None:
        self.url = _base_url(url or os.environ.get("STOPRULE_SERVER") or DEFAULT_URL)
        self.api_key = (
            os.environ.get("STOPRULE_API_KEY", "") if api_key is None else api_key
        ).strip()
        if not (self.api_key.isascii() and self.api_key.isprintable()):
            raise errors.AccessDenied("The API key holds characters that no key has.")
        self.retry_for = retry_for
        self._answered = False

    @property
    def patience(self) -> float:
        if self.retry_for is not None:
            return self.retry_for
        return PATIENCE if self._answered else FIRST_PATIENCE

    def _options(self) -> dict[str, Any]:
        url = httpx.URL(self.url)
        local = url.scheme == "http" and url.host in ("127.0.0.1", "localhost", "::1")
        return {
            "base_url": url,
            "headers": {"Authorization": f"Bearer {self.api_key}"} if self.api_key else {},
            "limits": httpx.Limits(keepalive_expiry=KEEP_ALIVE),
            "trust_env": not local,  # a cluster's HTTP_PROXY cannot reach this machine's loopback
        }

    async def request(
        self,
        method: str,
        path: str,
        *,
        params: dict[str, Any] | None = None,
        headers: dict[str, str] | None = None,
        content: bytes | None = None,
        within: float | None = None,
    ) -> Reply:
        """Repeat the request through passing faults. `within` cuts patience and timeouts short."""
        seconds = within or TIMEOUT
        options = {
            "params": {name: value for name, value in (params or {}).items() if value is not None},
            "headers": headers,
            "content": content,
            "timeout": httpx.Timeout(seconds, connect=min(seconds, CONNECT_TIMEOUT)),
        }
        first = time.monotonic()
        for attempt in itertools.count():
            began, pause, problem = time.monotonic(), 0.0, None
            try:
                response = await self._send(method, path, options)
            except PASSING_ERRORS as error:
                cause = str(error) or type(error).__name__
            except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
                raise errors.StopruleError(f"The request to {self.url} failed: {error}") from error
            else:
                self._answered = True
                if response.status_code not in PASSING_STATUSES:
                    return Reply(response, attempt > 0, time.monotonic() - began)
                cause, problem = _explain(response), _json_object(response)
                if (after := response.headers.get("Retry-After", "")).isdecimal():
                    pause = float(after)
            waited = time.monotonic() - first
            patience = min(self.patience, within or self.patience)
            if waited >= patience:
                break
            if attempt:  # the first retry is at once: most often an idle connection was dropped
                backoff = min(0.05 * 2 ** min(attempt, 10), LONGEST_PAUSE)
                pause += backoff * _jitter.uniform(0.5, 1)
            if attempt == 4 and self._answered:
                log.warning("%s: %s Retrying for up to %g s.", self.url, _sentence(cause), patience)
            await self._sleep(min(pause, patience - waited))
        raise errors.Unavailable(
            f"The Stoprule server at {self.url} is not available (tried for {waited:.0f} s): "
            + _sentence(cause),
            problem,
        )

    async def get(self, path: str, **params: Any) -> dict[str, Any]:
        return (await self.request("GET", path, params=params)).json()

    async def post(self, path: str, body: dict[str, Any], **headers: str) -> Reply:
        try:
            content = json.dumps(body, allow_nan=False, default=_plain).encode()
        except (TypeError, ValueError) as error:
            raise errors.InvalidSpec(f"The spec cannot be written as JSON: {error}") from error
        headers["Content-Type"] = "application/json"
        return await self.request("POST", path, headers=headers, content=content)

    @abstractmethod
    async def _send(self, method: str, path: str, options: dict[str, Any]) -> httpx.Response: ...

    @abstractmethod
    async def _sleep(self, seconds: float) -> None: ...

    @abstractmethod
    def new_lock(self) -> AbstractAsyncContextManager[Any]: ...

    @abstractmethod
    async def close(self) -> None: ...


class AsyncConnection(Connection):
    def __init__(self, url: str | None, api_key: str | None, retry_for: float | None) -> None:
        super().__init__(url, api_key, retry_for)
        self._http = httpx.AsyncClient(**self._options())

    async def _send(self, method: str, path: str, options: dict[str, Any]) -> httpx.Response:
        return await self._http.request(method, path, **options)

    async def _sleep(self, seconds: float) -> None:
        await asyncio.sleep(seconds)

    def new_lock(self) -> AbstractAsyncContextManager[Any]:
        return asyncio.Lock()

    async def close(self) -> None:
        await self._http.aclose()


class BlockingConnection(Connection):
    def __init__(self, url: str | None, api_key: str | None, retry_for: float | None) -> None:
        super().__init__(url, api_key, retry_for)
        self._http = httpx.Client(**self._options())

    async def _send(self, method: str, path: str, options: dict[str, Any]) -> httpx.Response:
        return self._http.request(method, path, **options)

    async def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def new_lock(self) -> AbstractAsyncContextManager[Any]:
        return _ThreadLock()

    async def close(self) -> None:
        self._http.close()


class _ThreadLock:
    def __init__(self) -> None:
        # Re-entrant, so that an interrupt just after it is taken cannot lock its own thread out.
        self._lock = threading.RLock()

    async def __aenter__(self) -> None:
        self._lock.acquire()

    async def __aexit__(self, *exc_info: object) -> None:
        self._lock.release()


def _base_url(url: str) -> str:
    url = url.strip()
    full = url if "://" in url else f"http://{url}"
    try:
        parsed = httpx.URL(full)
        if parsed.scheme in ("http", "https") and parsed.host and (parsed.port or 0) < 2**16:
            return full.rstrip("/")
    except (httpx.InvalidURL, UnicodeError):
        pass
    raise errors.StopruleError(f"{url!r} is not a server's address, such as {DEFAULT_URL}.")


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, for JSON."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _json_object(response: httpx.Response) -> dict[str, Any] | None:
    try:
        body = response.json()
    except ValueError:
        return None
    return body if isinstance(body, dict) else None


def _explain(response: httpx.Response) -> str:
    if detail := (_json_object(response) or {}).get("detail"):
        return str(detail)
    location = response.headers.get("Location")
    return f"{response.url} answered {response.status_code} {response.reason_phrase}, " + (
        f"pointing to {location}." if location else "and not as a Stoprule server does."
    )


def _sentence(text: str) -> str:
    return text.rstrip(".") + "."
