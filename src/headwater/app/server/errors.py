"""Every error as RFC 9457 problem details."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from sqlalchemy.exc import OperationalError
from starlette.exceptions import HTTPException

from headwater.app.store.database import is_disk_full
from headwater.app.web.templating import render
from headwater.errors import (
    BusyError,
    ConflictError,
    HeadwaterError,
    InputError,
    NotFoundError,
    TooLargeError,
    UnclearError,
)
from headwater.schema import Schema, explain

log = logging.getLogger(__name__)

_MEDIA_TYPE = "application/problem+json"
_STATUSES = {TooLargeError: 413, InputError: 422, NotFoundError: 404, ConflictError: 409, BusyError: 429}


class ProblemDetails(Schema):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    """Names the field, or the file's section and line, and the fix."""
    choices: dict[str, dict[str, Any]] | None = None
    """For a table that can be read in several ways: a label for each, and the options that choose it."""


RESPONSES: dict[int | str, dict[str, Any]] = {
    "4XX": {"description": "Problem details", "content": {_MEDIA_TYPE: {"schema": ProblemDetails.model_json_schema()}}}
}


def wants_page(request: Request) -> bool:
    return not request.scope["path"].startswith("/v1/") and "text/html" in request.headers.get("accept", "")


def problem(
    request: Request, status: int, detail: str, headers: Mapping[str, str] | None = None, **more: Any
) -> Response:
    title = HTTPStatus(status).phrase
    if wants_page(request):
        return render(request, "error.html", status, title=title, detail=detail)
    return JSONResponse(
        ProblemDetails(title=title, status=status, detail=detail, **more).model_dump(exclude_none=True),
        status,
        headers,
        _MEDIA_TYPE,
    )


def database_problem(request: Request, error: OperationalError) -> Response:
    log.warning("The database is not answering: %s", error.orig)
    reason = "its disk is full" if is_disk_full(error) else "it is not answering"
    return problem(request, 503, f"The database cannot be used because {reason}. Try again.", {"Retry-After": "5"})


def handle_errors(app: FastAPI) -> None:
    @app.exception_handler(HeadwaterError)
    def ours(request: Request, error: HeadwaterError) -> Response:
        return problem(
            request,
            next((s for kind, s in _STATUSES.items() if isinstance(error, kind)), 500),
            str(error),
            {"Retry-After": "30"} if isinstance(error, BusyError) else None,
            choices=error.choices if isinstance(error, UnclearError) else None,
        )

    @app.exception_handler(RequestValidationError)
    def parameters(request: Request, error: RequestValidationError) -> Response:
        return problem(request, 422, explain([fault | {"loc": fault["loc"][1:]} for fault in error.errors()], None))

    @app.exception_handler(HTTPException)
    def routing(request: Request, error: HTTPException) -> Response:
        is_unknown = error.status_code in (404, 405)
        hint = f": {request.method} {request.scope['path']!r}. /docs lists the routes." if is_unknown else ""
        return problem(request, error.status_code, f"{error.detail}{hint}", error.headers)

    app.exception_handler(OperationalError)(database_problem)

    @app.exception_handler(Exception)
    def fault(request: Request, error: Exception) -> Response:
        return problem(request, 500, "A fault in Headwater stopped the request. The server's log has the details.")
