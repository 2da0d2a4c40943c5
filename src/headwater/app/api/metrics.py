"""/metrics, for Prometheus."""

import time
from typing import Any

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, Gauge, Histogram, generate_latest
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from headwater.app.dependencies import TheService

router = APIRouter(tags=["service"])

_METHODS = ("GET", "POST", "DELETE")
_TEXT: dict[int | str, dict[str, Any]] = {
    200: {"content": {"text/plain": {"schema": {"type": "string"}, "example": 'headwater_jobs{status="queued"} 0.0'}}}
}


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        self.requests = Histogram(
            "headwater_request_seconds", "Time to answer.", ("method", "route", "status"), registry=registry
        )
        self.jobs = Gauge("headwater_jobs", "Jobs of all owners.", ("status",), registry=registry)
        self.cache_entries = Gauge("headwater_cache_entries", "Cached simulations.", registry=registry)
        self.cache_bytes = Gauge("headwater_cache_bytes", "Their size.", registry=registry)


class Timing:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        started = time.perf_counter()

        async def timed(message: Message) -> None:
            if message["type"] == "http.response.start":  # by the route's pattern, which holds no one's ids
                labels = (
                    scope["method"] if scope["method"] in _METHODS else "other",
                    getattr(scope.get("route"), "path", "other"),
                )
                self._metrics.requests.labels(*labels, message["status"]).observe(time.perf_counter() - started)
            await send(message)

        await self._app(scope, receive, timed)


@router.get("/metrics", response_class=Response, responses=_TEXT)
def get_metrics(request: Request, service: TheService) -> Response:
    """Totals for the whole service, in Prometheus's text format."""
    metrics: Metrics = request.app.state.metrics
    for status, count in service.job_counts().items():
        metrics.jobs.labels(status).set(count)
    cache = service.cache_usage(everyone=True)
    metrics.cache_entries.set(cache.entries)
    metrics.cache_bytes.set(cache.size_bytes)
    return Response(generate_latest(metrics.registry), media_type=CONTENT_TYPE_LATEST)
