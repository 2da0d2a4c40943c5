"""OpenAPI descriptions of the bodies that the routes read for themselves, so that any encoding or form is accepted."""

import operator
from functools import reduce
from typing import Any

from fastapi import FastAPI
from pydantic import TypeAdapter

from headwater.app.api.curl_examples import CURL
from headwater.app.jobs.labels import Labels
from headwater.app.jobs.service import Resume
from headwater.app.jobs.spec import JobSpec
from headwater.app.questions import registry
from headwater.app.run_length.spec import Question

_BINARY = {"type": "string", "format": "binary"}


def _body(content: dict[str, Any], required: bool = True) -> dict[str, Any]:
    return {"requestBody": {"required": required, "content": content}}


def _form(required: str, *optional: str) -> dict[str, Any]:
    schema = {"type": "object", "required": [required], "properties": dict.fromkeys((required, *optional), _BINARY)}
    return {"multipart/form-data": {"schema": schema}}


def _json(name: str, example: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}, "example": example}}


def _object(example: dict[str, Any]) -> dict[str, Any]:
    return {"application/json": {"schema": {"type": "object"}, "example": example}}


NETWORK_BODY = _body(_form("file") | {"application/octet-stream": {"schema": _BINARY}})
JOB_BODY = _body(_json("JobSpec", {"problem": {"type": "remediation"}}) | _form("spec", "file"))
TABLE_BODY = _body(_form("file", "options") | {"text/csv": {"schema": _BINARY}})
RESUME_BODY = _body(_json("Resume", {"budget": {"max_seconds": 1200}}), required=False)
LABELS_BODY = _body(_json("Labels", {"name": "Option A", "note": "With the 2050 demand."}))
COPY_BODY = _body(_object({"name": "With growth", "problem": {"demand_multiplier": 1.3}}), required=False)
DESIGN_BODY = _body(_object({"sensors": ["6", "9", "12"]}))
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
            _add_schemas(schemas)
            for operation in (each for methods in document["paths"].values() for each in methods.values()):
                _add_example(operation)
        return document

    app.openapi = complete  # type: ignore[method-assign]


def _add_schemas(schemas: dict[str, Any]) -> None:
    """Add the request bodies, and each registered question's types wherever a reply holds one of them."""

    def describe(adapter: TypeAdapter[Any]) -> dict[str, Any]:
        schema = adapter.json_schema(ref_template="#/components/schemas/{model}")
        schemas.update(schema.pop("$defs", {}))
        return schema

    def one_of(part: str) -> dict[str, Any]:
        kinds = tuple(getattr(question, part) for question in registry.QUESTIONS.values())
        return describe(TypeAdapter(reduce(operator.or_, kinds)))

    for body in (JobSpec, Labels, Resume, Question):
        schemas[body.__name__] = describe(TypeAdapter(body))
    request, design = schemas["JobSpec"], one_of("design")
    request["properties"]["problem"] = describe(registry.spec_adapter())
    filled = request["properties"] | {"problem": one_of("filled_spec")}
    schemas["FilledJobSpec"] = request | {"title": "FilledJobSpec", "properties": filled}
    schemas["Job"]["properties"]["spec"] = {"$ref": "#/components/schemas/FilledJobSpec"}
    schemas["Result"]["properties"]["details"] = one_of("details")
    for name in ("Result", "Assessment", "Baseline", "Best"):
        schemas[name]["properties"]["design"] = design
    schemas["RunnerUp"]["properties"]["design"] = {"anyOf": [design, {"type": "null"}]}


def _add_example(operation: dict[str, Any]) -> None:
    command = CURL[operation["operationId"]]
    operation["x-codeSamples"] = [{"lang": "Shell", "source": command}]
    operation["description"] = f"{operation.get('description', '')}\n\n```sh\n{command}\n```".strip()
