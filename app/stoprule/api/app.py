"""Puts the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from stoprule import dashboard
from stoprule.api import openapi, problems
from stoprule.api.backend import Backend
from stoprule.api.gate import Gate
from stoprule.api.routes import observations, reading, service, writing
from stoprule.api.settings import Settings

_DESCRIPTION = """
Run-length control for stochastic simulations. Open a session with an estimand and a precision,
post batches of observations, and stop when a reply's `decision` says `stop`.
"""


def create_app(settings: Settings) -> FastAPI:
    """The ASGI application, for a database that has been migrated."""
    backend = Backend(settings)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        backend.close()

    app = FastAPIOffline(
        title="Stoprule",
        version=version("stoprule"),
        description=_DESCRIPTION,
        redoc_url=None,
        lifespan=lifespan,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.backend = backend
    # Batches are nearly all the traffic. They take a plain route, matched first, which is a sixth
    # quicker; the same function as a FastAPI route below describes it in the schema.
    app.add_route(observations.PATH, observations.add_observations, ["POST"])
    for routes in (observations, writing, reading, service):
        app.include_router(routes.router)
    dashboard.mount(app)
    app.add_middleware(Gate, backend=backend)
    problems.install(app)
    openapi.install(app)
    return app
