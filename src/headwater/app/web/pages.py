"""The job list and a job's page."""

from pathlib import Path

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from fastapi.templating import Jinja2Templates

from headwater.app.jobs import wording
from headwater.app.jobs.result import Result
from headwater.app.jobs.views import Job
from headwater.app.web.dependencies import Offset, TheService

_HERE = Path(__file__).parent
_PAGE_SIZE = 25

router = APIRouter(include_in_schema=False)
templates = Jinja2Templates(_HERE / "templates")
templates.env.filters.update(design=wording.design, estimate=wording.estimate, figure=wording.figure)


def mount(app: FastAPI) -> None:
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=_HERE / "static"))


def error_page(request: Request, status: int, title: str, detail: str) -> Response:
    return templates.TemplateResponse(request, "error.html", {"title": title, "detail": detail}, status)


@router.get("/")
def job_list(request: Request, service: TheService, offset: Offset = 0) -> Response:
    stored, total = service.store.jobs.page(_PAGE_SIZE, offset)
    context = {"jobs": list(map(Job.of, stored)), "total": total, "offset": offset, "size": _PAGE_SIZE}
    return templates.TemplateResponse(request, "jobs.html", context)


@router.get("/jobs/{job_id}")
def job_page(request: Request, service: TheService, job_id: str) -> Response:
    job = service.job(job_id)
    result = Result.model_validate(service.store.jobs.result(job_id)) if job.status == "succeeded" else None
    return templates.TemplateResponse(request, "job.html", {"job": job, "result": result})
