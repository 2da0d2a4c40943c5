"""The web application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.concurrency import run_in_threadpool

from headwater import __version__
from headwater.app.api import cache, comparisons, jobs, metrics, networks, run_length, tables
from headwater.app.api.curl_examples import INTRODUCTION
from headwater.app.api.openapi import describe_bodies
from headwater.app.jobs.service import Service
from headwater.app.server.access import Access
from headwater.app.server.errors import RESPONSES, handle_errors
from headwater.app.web import pages
from headwater.schema import Schema


class Health(Schema):
    status: str
    version: str


def create_app(service: Service, with_runner: bool = True) -> FastAPI:
    """The FastAPI application that serves `service` through the API and the pages, and closes it on stopping.

    With `with_runner` it also runs queued jobs. Without, they wait for a `headwater worker`.
    """

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        if with_runner:
            service.start_runner()
        try:
            yield
        finally:
            await run_in_threadpool(service.close)

    app = FastAPI(
        title="Headwater",
        version=__version__,
        description=INTRODUCTION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.metrics = service, metrics.Metrics()
    app.add_middleware(Access, service)
    app.add_middleware(metrics.Timing, app.state.metrics)
    handle_errors(app)
    describe_bodies(app)
    for router in (
        networks.router,
        jobs.router,
        comparisons.router,
        tables.router,
        run_length.router,
        cache.router,
        metrics.router,
    ):
        app.include_router(router, responses=RESPONSES)
    pages.mount(app)

    @app.get("/healthz", tags=["service"])
    def health() -> Health:
        """The service's status and version, or 503 when the database does not answer."""
        service.ping()
        return Health(status="ok", version=__version__)

    return app
