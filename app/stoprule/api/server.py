"""Runs the application on uvicorn."""

import logging.config
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import uvicorn

from stoprule.api import logs
from stoprule.api.metrics import SHARED_FOLDER
from stoprule.api.settings import Settings
from stoprule.errors import StopruleError
from stoprule.store import keys
from stoprule.store.database import Database, outages
from stoprule.store.migrate import migrate

if TYPE_CHECKING:
    from fastapi import FastAPI

_SETTINGS = "STOPRULE_WORKER_SETTINGS"
UVICORN_OPTIONS: dict[str, Any] = {
    "access_log": False,  # the gate logs requests
    "server_header": False,
    "ws": "none",
    # Longer than clients and proxies keep an idle connection, so that they are the ones to close.
    "timeout_keep_alive": 130,
    "timeout_graceful_shutdown": 25,
}


def serve(settings: Settings, port: int, workers: int) -> None:
    """Migrate, then serve until SIGINT or SIGTERM. Requests under way are finished first."""
    log_config = logs.configuration(settings)
    logging.config.dictConfig(log_config)
    prepare(settings)
    # After its graceful shutdown uvicorn raises the signal again. Make that a clean exit.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    os.environ[_SETTINGS] = settings.model_dump_json()
    with ExitStack() as stack:
        if workers > 1:
            folder = TemporaryDirectory(prefix="stoprule-metrics-")
            os.environ[SHARED_FOLDER] = stack.enter_context(folder)
        uvicorn.run(
            f"{__name__}:{worker_app.__name__}",
            factory=True,
            host=settings.host,
            port=port,
            workers=workers,
            log_config=log_config,
            timeout_worker_healthcheck=60,  # a busy machine is no reason to kill a worker
            **UVICORN_OPTIONS,
        )


def worker_app(settings: Settings | None = None) -> "FastAPI":
    from stoprule.api.app import create_app  # a process that only supervises workers needs none

    return create_app(settings or Settings.model_validate_json(os.environ[_SETTINGS]))


def prepare(settings: Settings) -> None:
    """Bring the schema up to date, and refuse to start a server that nobody could use."""
    with Database(settings.database) as database:
        migrate(database)
        if settings.requires_key and not database.read(keys.any_active):
            raise StopruleError(
                f"Serving on {settings.host} needs an API key, and {database.name} has none. "
                "Make one with `stoprule keys create`, or pass --no-auth to let anyone who can "
                "reach the port read, change and delete sessions."
            )
        with outages():
            database.backend.tune()
        logs.event("database ready", database=database.name, keys_required=settings.requires_key)


@contextmanager
def temporary_server(settings: Settings | None = None) -> Iterator[str]:
    """Serve from a thread on a free loopback port, by default on a throwaway database.

    Yields the URL.
    """
    with ExitStack() as stack:
        if settings is None:
            folder = stack.enter_context(TemporaryDirectory(prefix="stoprule-"))
            settings = Settings(database=f"sqlite:///{folder}/stoprule.db")
        prepare(settings)
        # Listening starts here, so a request that comes before the thread is ready just waits.
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        config = uvicorn.Config(worker_app(settings), log_config=None, **UVICORN_OPTIONS)
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join()
