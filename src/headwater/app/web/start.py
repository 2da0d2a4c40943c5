"""The pages that start a job: from a file, from an example, or from an earlier job."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from headwater import examples
from headwater.app.dependencies import TheService
from headwater.app.jobs import copies
from headwater.app.jobs.service import Service, Upload
from headwater.app.jobs.spec_defaults import defaults_for
from headwater.app.questions import registry, remediation
from headwater.app.questions.forms import STUDY_FIELDS
from headwater.app.web import forms, picking
from headwater.app.web.templating import render
from headwater.documents import read_document
from headwater.simulators.models import NetworkModel

_RECENT_NETWORKS = 8

router = APIRouter(include_in_schema=False)


@router.get("/new")
def start_page(request: Request, service: TheService) -> Response:
    return render(request, "start.html", recent=service.networks(_RECENT_NETWORKS, 0).items)


@router.post("/examples/{name}")
def run_example(service: TheService, name: str) -> Response:
    example = examples.find(name, registry.examples())
    upload = Upload(example.network.name, example.network.read_bytes()) if example.network else None
    return RedirectResponse(f"/jobs/{service.submit(read_document(example.spec.read_bytes()), upload).id}", 303)


@router.get("/networks/{network_id}")
def network_form(request: Request, service: TheService, network_id: str, question: str = "") -> Response:
    network = service.network(network_id)
    asked = registry.find(question) if question else registry.default_for(network.engine)
    asked.check_engine(network.engine)
    problem = {"type": asked.name, **asked.form.starting_values(network, service.model(network_id))}
    return _form(request, service, {"network_id": network_id, "problem": problem})


@router.get("/aquifer")
@router.get("/questions/{name}")
def form_without_network(request: Request, service: TheService, name: str = remediation.QUESTION.name) -> Response:
    registry.find(name).check_engine(None)
    return _form(request, service, {"problem": {"type": name}})


@router.get("/jobs/{job_id}/again")
def again_form(request: Request, service: TheService, job_id: str) -> Response:
    job = service.job(job_id)
    model = service.model(job.network_id) if job.network_id else None
    return _form(request, service, copies.copied(service.shown(job), model, {}))


def _form(request: Request, service: Service, spec: dict[str, Any]) -> Response:
    network_id, question = spec.get("network_id"), registry.find(spec["problem"]["type"])
    network, model = (service.network(network_id), service.model(network_id)) if network_id else (None, None)
    starting = question.form.starting_values(network, model) if network else {}
    defaults = defaults_for({"type": question.name, **starting}, model)
    form = question.form
    fields, more_fields = (forms.fitted(each, network, defaults) for each in (form.fields, form.more_fields))
    return render(
        request,
        "form.html",
        spec=spec,
        network=network,
        map=picking.map_for(form, model) if model else None,
        elements=picking.elements(model) if isinstance(model, NetworkModel) else None,
        question=question,
        fields=fields,
        more_fields=more_fields,
        study_fields=[each for each in STUDY_FIELDS if network or each.path != "crs"],
        tables=forms.table_views([*fields, *more_fields], spec, model),
    )
