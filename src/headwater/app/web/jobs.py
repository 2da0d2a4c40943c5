"""The job list, and a job's page."""

from typing import Literal, get_args

from fastapi import APIRouter, Request, Response

from headwater.app.dependencies import NetworkId, Offset, Search, TheService
from headwater.app.questions.presentation import Presentation
from headwater.app.store.jobs import Status
from headwater.app.studies import files
from headwater.app.web.templating import render
from headwater.schema import or_default

_PAGE_SIZE, _MOST_NETWORKS = 25, 100

router = APIRouter(include_in_schema=False)


@router.get("/")
def job_list(
    request: Request,
    service: TheService,
    offset: Offset = 0,
    status: Status | Literal[""] = "",
    question: str = "",
    network_id: NetworkId = "",
    q: Search = "",
) -> Response:
    page = service.jobs(_PAGE_SIZE, offset, status or None, question, network_id, q)
    networks = {each.id: each for each in service.networks(_MOST_NETWORKS, 0).items}
    wanted = {network_id, *(job.network_id for job in page.items)} - networks.keys()
    networks |= {id_: service.network(id_) for id_ in wanted if id_}
    jobs = [Presentation(job, networks.get(job.network_id or "")) for job in page.items]
    paging = {
        "total": page.total,
        "offset": offset,
        "size": _PAGE_SIZE,
        "filters": {"q": q, "network_id": network_id, "status": status, "question": question},
    }
    return render(request, "jobs.html", 200, jobs=jobs, networks=networks, statuses=get_args(Status), **paging)


@router.get("/jobs/{job_id}")
def job_page(request: Request, service: TheService, job_id: str, point: int | None = None) -> Response:
    job = service.job(job_id)
    result = service.result(job_id) if job.status == "succeeded" else None
    picked = None
    if result and result.front:  # an answer at the dear end is shown in full above, so its neighbour is picked
        picked = service.front_point(job, result, or_default(point, max(0, result.answer_point() - 1)))
    written = files.names(service.shown(job).question)
    return render(request, "job.html", picked=picked, written=written, **service.page_contents(job, result))


@router.get("/jobs/{job_id}/front/{point}")
def front_point(request: Request, service: TheService, job_id: str, point: int) -> Response:
    """The parts of the job's page that change when a point is picked."""
    job, result = service.job(job_id), service.result(job_id)
    return render(request, "front_point.html", job=job, result=result, picked=service.front_point(job, result, point))


@router.get("/jobs/{job_id}/best")
def best_design(request: Request, service: TheService, job_id: str) -> Response:
    """The part of a running job's page that maps its best design so far."""
    job = service.job(job_id)
    model = service.model(job.network_id) if job.network_id else None
    return render(request, "best_design.html", map=Presentation(job, None).best_map(model))
