"""The pages that set jobs side by side, and that change a design by hand."""

import re
from string import ascii_uppercase
from typing import Annotated, Any

from fastapi import APIRouter, Body, Request, Response
from fastapi.responses import RedirectResponse

from headwater.app.dependencies import JobIds, TheService
from headwater.app.reports import advice
from headwater.app.studies import comparison, overlay, side_by_side
from headwater.app.views import Job
from headwater.app.web.templating import render
from headwater.errors import InputError

_PLACE = re.compile(r"\bdesign\.(\w+)(?:\[(\d+)\]\S*|\.(\S+))?: ")

router = APIRouter(include_in_schema=False)


@router.get("/compare")
def compare_page(request: Request, service: TheService, jobs: JobIds) -> Response:
    comparison.check_ids(jobs)
    shown = [service.shown(service.job(each)) for each in jobs]
    comparison.check(shown)
    if len(request.query_params.getlist("jobs")) > 1:  # ticked in the list, where the newest comes first
        ids = (each.job.id for each in sorted(shown, key=lambda each: each.job.created_at))
        return RedirectResponse(f"/compare?jobs={','.join(ids)}", 303)
    lettered = dict(zip(ascii_uppercase, shown, strict=False))
    if any(each.job.status != "succeeded" for each in shown):
        return render(request, "compare.html", jobs=lettered, compared=None)
    finished = {letter: service.finished(each.job.id) for letter, each in lettered.items()}
    compared = comparison.compare(list(finished.values()))
    maps = overlay.maps(finished)
    return render(
        request, "compare.html", jobs=lettered, compared=compared, finished=finished, maps=maps, words=side_by_side
    )


@router.get("/jobs/{job_id}/edit")
def edit_page(request: Request, service: TheService, job_id: str, point: int | None = None) -> Response:
    job = service.finished(job_id)
    shown, design = job.shown, job.result.design
    if not shown.question.edit_tables:
        raise InputError(f"Job {job_id} has no design that can be changed here.")
    if point is not None:
        design = shown.front_point(job.result, point).design
    tables = shown.question.edit_tables(shown.spec, job.named_model)
    drawn = overlay.choices(job, tables)
    return render(request, "edit.html", shown=shown, job=shown.job, design=design, tables=tables, map=drawn)


@router.post("/jobs/{job_id}/edit", status_code=202)
def evaluate_edit(service: TheService, job_id: str, design: Annotated[Any, Body()] = None) -> Job:
    """As `POST /v1/jobs/{id}/evaluate`, with errors in the words of the page."""
    try:
        return service.evaluate(job_id, design)
    except InputError as error:
        job = service.finished(job_id)
        tables = (
            job.shown.question.edit_tables(job.shown.spec, job.named_model) if job.shown.question.edit_tables else []
        )
        titles = {table.key: table.title for table in tables}

        def place(found: re.Match[str]) -> str:
            row = f", row {int(found[2]) + 1}" if found[2] else f", {found[3]}" if found[3] else ""
            return f"{titles.get(found[1], 'The design')}{row}: "

        raise InputError(advice.plain(_PLACE.sub(place, str(error)), job.result.question)) from None
