"""The job list, and a job's page."""

from typing import Literal, get_args

from fastapi import APIRouter, Request, Response

from headwater.app.jobs.views import Job
from headwater.app.reports import report
from headwater.app.store.jobs import Status
from headwater.app.web.dependencies import Offset, TheService
from headwater.app.web.templating import render

_PAGE_SIZE = 25

router = APIRouter(include_in_schema=False)


@router.get("/")
def job_list(
    request: Request,
    service: TheService,
    offset: Offset = 0,
    status: Status | Literal[""] = "",
    question: Literal["", "sensor_placement", "pipe_sizing", "remediation"] = "",
) -> Response:
    stored, total = service.store.jobs.page(_PAGE_SIZE, offset, status or None, question)
    networks = {id_: service.store.networks.find(id_) for id_ in {job.network_id for job in stored} if id_}
    paging = {"total": total, "offset": offset, "size": _PAGE_SIZE, "filters": {"status": status, "question": question}}
    jobs = list(map(Job.of, stored))
    return render(request, "jobs.html", 200, jobs=jobs, networks=networks, statuses=get_args(Status), **paging)


@router.get("/jobs/{job_id}")
def job_page(request: Request, service: TheService, job_id: str) -> Response:
    job = service.job(job_id)
    result = report.result(service, job_id) if job.status == "succeeded" else None
    return render(request, "job.html", **report.context(service, job, result))
