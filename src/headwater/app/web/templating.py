"""The pages' templates."""

from pathlib import Path
from typing import Any

from fastapi import Request, Response
from fastapi.templating import Jinja2Templates
from pydantic_core import to_json

from headwater.app.questions import registry
from headwater.app.reports import report

templates = Jinja2Templates([Path(__file__).parent / "templates", report.HERE / "templates"])
templates.env.globals.update(report.HELPERS, examples=registry.examples, questions=registry.QUESTIONS)
templates.env.filters.update(report.FILTERS)
templates.env.filters["json"] = lambda value: to_json(value, inf_nan_mode="null").decode()


def render(request: Request, name: str, status: int = 200, **context: Any) -> Response:
    is_signed_in = request.app.state.service.settings.needs_keys and getattr(request.state, "owner", None)
    context["signed_in_as"] = request.state.owner if is_signed_in else None
    return templates.TemplateResponse(request, name, context, status, {"Cache-Control": "no-store"})
