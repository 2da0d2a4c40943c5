"""Mounting the pages and their files. Nothing comes from another host."""

from importlib.metadata import distribution
from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response

from headwater.app.reports import report
from headwater.app.web import forms, jobs, review, sign_in, start, studies
from headwater.app.web.static_files import TypedStaticFiles
from headwater.app.web.templating import render

_FILES = {
    "/static/swagger": Path(str(distribution("swagger-ui-py").locate_file("swagger_ui/static"))),
    "/static/reports": report.HERE / "static",
    "/static": Path(__file__).parent / "static",
}

router = APIRouter(include_in_schema=False)
ROUTERS = (router, start.router, review.router, jobs.router, studies.router, sign_in.router)


def mount(app: FastAPI) -> None:
    for each in ROUTERS:
        app.include_router(each)
    for path, directory in _FILES.items():
        app.mount(path, TypedStaticFiles(directory=directory))


@router.get("/run-length")
def run_length_page(request: Request) -> Response:
    return render(request, "run_length.html", fields=forms.RUN_LENGTH)


@router.get("/docs")
def api_page(request: Request) -> Response:
    return render(request, "docs.html")
