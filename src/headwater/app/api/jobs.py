"""/v1/jobs"""

import asyncio
import time
from typing import Annotated

from fastapi import APIRouter, Header, Query, Response
from fastapi.concurrency import run_in_threadpool

from headwater.app.api import openapi
from headwater.app.api.bodies import RequestBody
from headwater.app.api.downloads import download
from headwater.app.dependencies import Crs, Limit, NetworkId, Offset, Search, TheService
from headwater.app.results import History, Result
from headwater.app.store.jobs import UNFINISHED, Status
from headwater.app.views import Job, Page
from headwater.documents import read_document

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])

_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.02, 0.25


@router.post("", status_code=202, openapi_extra=openapi.JOB_BODY)
def submit_job(
    service: TheService,
    body: RequestBody,
    response: Response,
    idempotency_key: Annotated[
        str | None, Header(max_length=255, description="A repeat with the same key gets the same job.")
    ] = None,
) -> Job:
    """Send a JSON spec with a `network_id`, or the multipart parts `file` and `spec` in one call."""
    body.allow("file", "spec")
    job = service.submit(read_document(body.part("spec").content), body.parts.get("file"), idempotency_key)
    return _located(job, response)


@router.get("")
def list_jobs(
    service: TheService,
    limit: Limit = 50,
    offset: Offset = 0,
    status: Status | None = None,
    question: Annotated[str, Query(description="Only the jobs of this `problem.type`.")] = "",
    network_id: NetworkId = "",
    q: Search = "",
) -> Page[Job]:
    """List your jobs, newest first."""
    return service.jobs(limit, offset, status, question, network_id, q)


@router.get("/{job_id}")
async def get_job(
    service: TheService,
    job_id: str,
    wait: Annotated[float, Query(ge=0, le=86400, description="Seconds to wait for the job to end.")] = 0,
) -> Job:
    deadline, pause = time.monotonic() + wait, _FIRST_POLL_SECONDS
    while time.monotonic() < deadline and await run_in_threadpool(service.status, job_id) in UNFINISHED:
        await asyncio.sleep(pause := min(1.2 * pause, _LONGEST_POLL_SECONDS))
    return await run_in_threadpool(service.job, job_id)


@router.patch("/{job_id}", openapi_extra=openapi.LABELS_BODY)
def label_job(service: TheService, job_id: str, body: RequestBody) -> Job:
    """Change the job's name, note or coordinate system. What is left out stays, and null removes."""
    return service.relabel(job_id, body.document())


@router.get("/{job_id}/result")
def get_result(service: TheService, job_id: str) -> Result:
    """The job's result. The status is 409 until the job has succeeded."""
    return service.result(job_id)


@router.get("/{job_id}/history")
def get_history(service: TheService, job_id: str) -> History:
    """The search's own estimate of its best design, at every early iteration and at fewer later ones."""
    return service.history(job_id)


@router.get("/{job_id}/artifacts/{name}", response_class=Response, responses=openapi.FILE_RESPONSE)
def get_artifact(service: TheService, job_id: str, name: str, crs: Crs = "") -> Response:
    """One of the result's files, such as `report.html` or `design.xlsx`. `crs` applies to `design.geojson`."""
    return download(name, *service.artifact(job_id, name, crs))


@router.post("/{job_id}/copy", status_code=202, openapi_extra=openapi.COPY_BODY)
def copy_job(service: TheService, job_id: str, body: RequestBody, response: Response) -> Job:
    """Start a job like this one. The body is the part of the spec that changes."""
    return _located(service.copy(job_id, body.document()), response)


@router.post("/{job_id}/evaluate", status_code=202, openapi_extra=openapi.DESIGN_BODY)
def evaluate_design(service: TheService, job_id: str, body: RequestBody, response: Response) -> Job:
    """Start a job that judges your design by this job's limits and on its scenarios. The body is the design."""
    return _located(service.evaluate(job_id, body.document()), response)


@router.post("/{job_id}/cancel")
def cancel_job(service: TheService, job_id: str) -> Job:
    """Stop the job and its engine processes. What it has simulated stays in the cache."""
    return service.cancel(job_id)


@router.post("/{job_id}/resume", status_code=202, openapi_extra=openapi.RESUME_BODY)
def resume_job(service: TheService, job_id: str, body: RequestBody) -> Job:
    """Continue a job that has ended, with a larger budget if one is given."""
    return service.resume(job_id, read_document(body.raw, "The body") if body.raw else {})


@router.delete("/{job_id}", status_code=204)
def delete_job(service: TheService, job_id: str) -> None:
    """Stop the job if it is running, and remove it with its result."""
    service.delete_job(job_id)


def _located(job: Job, response: Response) -> Job:
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    return job
