"""Puts the service together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi_offline import FastAPIOffline

from stoprule import __version__
from stoprule.api import openapi, problems
from stoprule.api.routes import post_batch, reading, service, writing
from stoprule.api.settings import Settings
from stoprule.api.worker import Worker
from stoprule.dashboard import assets

_DESCRIPTION = """
Run-length control for stochastic simulations. Open a session with an estimand and a precision,
post batches of observations, and stop when a reply's `decision` says `stop`.
"""
_SWAGGER = "static-offline-docs"


def create_app(settings: Settings) -> FastAPI:
    """What stands behind the `Gate`, for a database that has been migrated."""
    worker = Worker(settings)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        worker.close()

    app = FastAPIOffline(
        title="Stoprule",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        static_url=f"/{_SWAGGER}",
        servers=[{"url": "."}],
        lifespan=lifespan,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.worker = worker
    for routes in (post_batch, writing, reading, service):
        app.include_router(routes.router)
    app.add_route("/docs", _docs, include_in_schema=False)
    assets.mount(app)
    problems.install(app)
    openapi.install(app)
    return app


async def _docs(request: Request) -> Response:
    """Its links are relative, as the schema's server is, so it works under any path prefix."""
    return get_swagger_ui_html(
        title="Stoprule",
        openapi_url="openapi.json",
        swagger_js_url=f"{_SWAGGER}/swagger-ui-bundle.js",
        swagger_css_url=f"{_SWAGGER}/swagger-ui.css",
        swagger_favicon_url=f"{_SWAGGER}/favicon.png",
        swagger_ui_parameters={"validatorUrl": None},
    )
