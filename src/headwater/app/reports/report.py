"""`report.html`, an artifact of every result. It is written when asked for, so that no job waits for it."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from headwater.app.jobs.result import Result
from headwater.app.jobs.service import Service
from headwater.app.jobs.views import Job
from headwater.app.reports import sentences, telling, wording
from headwater.errors import NotFoundError

NAME = "report.html"
HERE = Path(__file__).parent
HELPERS = {"sentences": sentences, "wording": wording, "telling": telling}

_templates = Environment(
    loader=FileSystemLoader([HERE / "templates", HERE / "static"]), autoescape=True, undefined=StrictUndefined
)
_templates.globals.update(HELPERS)


def result(service: Service, job_id: str) -> Result:
    stored = service.store.jobs.result(job_id)
    return Result.model_validate(stored | {"artifacts": [NAME, *stored["artifacts"]]})


def context(service: Service, job: Job, found: Result | None) -> dict[str, Any]:
    """What the report and the job's page both show."""
    return {
        "job": job,
        "result": found,
        "story": found and telling.story(service, job, found),
        "network": service.network(job.network_id) if job.network_id else None,
        "convergence": telling.convergence(job, service.store.jobs.history(job.id)),
    }


def artifact(service: Service, job_id: str, name: str) -> tuple[str, bytes]:
    """Its media type and content."""
    found = result(service, job_id)
    if name not in found.artifacts:
        raise NotFoundError(f"Job {job_id} has no artifact {name!r}. It has: {', '.join(found.artifacts)}.")
    if name != NAME:
        return service.store.jobs.artifact(job_id, name)
    from headwater.app.reports.drawing import svg  # Matplotlib takes a while to import

    html = _templates.get_template(NAME).render(context(service, service.job(job_id), found), svg=svg)
    return "text/html; charset=utf-8", html.encode()
