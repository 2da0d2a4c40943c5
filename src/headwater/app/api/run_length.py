"""/v1/run-length"""

from fastapi import APIRouter, Request

from headwater.app.api import openapi
from headwater.app.api.bodies import RequestBody
from headwater.app.run_length.calculator import answer
from headwater.app.run_length.spec import Answer
from headwater.documents import read_document

router = APIRouter(prefix="/v1/run-length", tags=["run length"])


@router.post("", openapi_extra=openapi.RUN_LENGTH_BODY)
def run_length(request: Request, body: RequestBody) -> Answer:
    """Send the question as JSON; or a CSV of series as the part `file`, with any settings as the part `spec`; or the
    CSV as a raw `text/csv` body, with settings in the query.
    """
    body.allow("file", "spec")
    if body.raw is not None and "csv" in request.headers.get("content-type", ""):
        return answer(dict(request.query_params), body.raw)
    if "file" in body.parts:
        return answer(
            read_document(body.parts["spec"].content) if "spec" in body.parts else {}, body.parts["file"].content
        )
    return answer(read_document(body.part("spec").content))
