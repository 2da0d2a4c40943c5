"""OpenAPI descriptions of the bodies that the routes read for themselves, so that any encoding or form is accepted."""

from typing import Any

from fastapi import FastAPI
from pydantic.json_schema import models_json_schema

from headwater.app.api.curl_examples import CURL
from headwater.app.jobs.service import Resume
from headwater.app.jobs.spec import JobSpec
from headwater.app.run_length.spec import Question

_BINARY = {"type": "string", "format": "binary"}


def _body(content: dict[str, Any], required: bool = True) -> dict[str, Any]:
    return {"requestBody": {"required": required, "content": content}}


def _form(required: str, *optional: str) -> dict[str, Any]:
    schema = {"type": "object", "required": [required], "properties": dict.fromkeys((required, *optional), _BINARY)}
    return {"multipart/form-data": {"schema": schema}}


def _json(name: str, example: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}, "example": example}}


NETWORK_BODY = _body(_form("file") | {"application/octet-stream": {"schema": _BINARY}})
JOB_BODY = _body(_json("JobSpec", {"problem": {"type": "remediation"}}) | _form("spec", "file"))
RESUME_BODY = _body(_json("Resume", {"budget": {"max_seconds": 1200}}), required=False)
RUN_LENGTH_BODY = _body(
    _json("Question", {"method": "pairwise", "means": [4.5, 4.0], "variances": [3.24, 3.24], "confidence": 0.9})
    | _form("file", "spec")
    | {"text/csv": {"schema": _BINARY}}
)
FILE_RESPONSE: dict[int | str, dict[str, Any]] = {200: {"content": {"*/*": {"schema": _BINARY}}}}


def describe_bodies(app: FastAPI) -> None:
    """Add the examples, and the schemas that the bodies above refer to, when the description is first asked for."""
    generate = app.openapi

    def complete() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        if "JobSpec" not in schemas:
            _, extra = models_json_schema(
                [(model, "validation") for model in (JobSpec, Resume, Question)],
                ref_template="#/components/schemas/{model}",
            )
            schemas.update(extra["$defs"])
            for operation in (each for methods in document["paths"].values() for each in methods.values()):
                _add_example(operation)
        return document

    app.openapi = complete  # type: ignore[method-assign]


def _add_example(operation: dict[str, Any]) -> None:
    command = CURL[operation["operationId"]]
    operation["x-codeSamples"] = [{"lang": "Shell", "source": command}]
    operation["description"] = f"{operation.get('description', '')}\n\n```sh\n{command}\n```".strip()
