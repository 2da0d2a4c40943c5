"""Access control: API keys, the checks that keep other sites' pages out, and the limit on the rate of requests."""

import math
import time
from urllib.parse import urlencode, urlsplit

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from sqlalchemy.exc import OperationalError
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from headwater.app.jobs.service import Service
from headwater.app.server.errors import database_problem, problem, wants_page
from headwater.app.settings import is_loopback
from headwater.app.store.store import LOCAL_OWNER
from headwater.app.web.sign_in import COOKIE

_OPEN_PATHS = ("/healthz", "/sign-in", "/sign-out")
_MOST_CALLERS = 10_000
_HEADERS = {
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"
    ),
    "Referrer-Policy": "same-origin",
}


class Access:
    """Middleware that sets `request.state.owner`, or refuses the request."""

    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service, self._settings = app, service, service.settings
        self._buckets: dict[str, tuple[float, float]] = {}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = await self._refusal(Request(scope)) if scope["type"] == "http" else None
        await (refusal or self._app)(scope, receive, guarded)

    async def _refusal(self, request: Request) -> Response | None:
        if reason := self._from_elsewhere(request):
            return problem(request, 403, reason)
        path = request.scope["path"]
        if path == "/healthz" or path.startswith("/static/"):
            request.state.owner = None
            return None
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        key = key.strip() if scheme.lower() == "bearer" else ""
        try:
            sent = key or request.cookies.get(COOKIE)
            owner = await run_in_threadpool(self._service.owner_of, sent) if sent else None
        except OperationalError as error:
            return database_problem(request, error)
        if owner is None and not key and not self._settings.needs_keys:
            owner = LOCAL_OWNER
        request.state.owner = owner
        if wait := self._seconds_to_wait(
            f"at {request.client and request.client.host}" if owner is None else f"of {owner}"
        ):
            detail = (
                f"More than {self._settings.requests_per_minute:,} requests a minute. To follow a job, use ?wait=60."
            )
            return problem(request, 429, detail, {"Retry-After": str(wait)})
        if owner is not None or path in _OPEN_PATHS:
            return None
        if request.method == "GET" and wants_page(request):
            return RedirectResponse(f"/sign-in?{urlencode({'then': path})}", 303)
        detail = "The key is unknown or revoked." if key else "Send an API key: -H 'Authorization: Bearer KEY'."
        return problem(request, 401, detail, {"WWW-Authenticate": "Bearer"})

    def _from_elsewhere(self, request: Request) -> str | None:
        """Why a request seems to come from another site, or None.

        Any site can make a browser send requests here, or point a name of its own at this address.
        """
        host, origin = request.headers.get("host", "").lower(), request.headers.get("origin")
        try:
            name, origin_host = urlsplit(f"//{host}").hostname or "", urlsplit(origin or "").netloc.lower()
        except ValueError:
            return "The Host or Origin header is malformed."
        if not self._settings.needs_keys and not is_loopback(name):
            return "Without keys, Headwater answers only to localhost. Behind a proxy, set HEADWATER_REQUIRE_KEYS=true."
        is_navigation = request.method == "GET" and request.headers.get("sec-fetch-mode") == "navigate"
        is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site") and not is_navigation
        return (
            "Requests from other sites' pages are refused." if is_foreign or (origin and origin_host != host) else None
        )

    def _seconds_to_wait(self, caller: str) -> int:
        """How long the caller must wait under the rate limit, which allows bursts of a tenth of a minute's requests."""
        rate, now = self._settings.requests_per_minute / 60, time.monotonic()
        capacity = max(1, 6 * rate)
        if len(self._buckets) > _MOST_CALLERS:
            self._buckets.clear()
        tokens, then = self._buckets.get(caller, (capacity, now))
        tokens = min(capacity, tokens + (now - then) * rate)
        self._buckets[caller] = tokens - 1 if tokens >= 1 else tokens, now
        return 0 if tokens >= 1 else math.ceil((1 - tokens) / rate)
