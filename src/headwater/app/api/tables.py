"""/v1/tables"""

from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Response

from headwater.app.api import openapi
from headwater.app.api.bodies import RequestBody
from headwater.app.api.downloads import download
from headwater.app.dependencies import TheService
from headwater.app.tables import templates
from headwater.app.tables.kinds import KINDS, table_for
from headwater.app.tables.reader import read_table
from headwater.app.tables.sheets import read_sheets
from headwater.app.tables.table import Options, Reading
from headwater.documents import read_document
from headwater.schema import parse

router = APIRouter(prefix="/v1/tables", tags=["tables"])

Kind = Annotated[str, Path(json_schema_extra={"enum": list(KINDS)})]
NetworkId = Annotated[str | None, Query(description="The model whose units and IDs the table is for.")]


class TableReading(Reading):
    cells: list[list[str]]
    """The value as a table again, with a header."""


@router.post("/{kind}", openapi_extra=openapi.TABLE_BODY)
def read_spec_table(service: TheService, body: RequestBody, kind: Kind, network_id: NetworkId = None) -> TableReading:
    """Read a CSV file, a workbook or pasted cells into a part of a spec. Send it as the raw body, or as `file`.
    Where it can be read in several ways, the error has `choices`: send one of them as the part `options`.
    """
    body.allow("file", "options")
    table = table_for(kind, service.model(network_id) if network_id else None)
    given = read_document(body.parts["options"].content, "options") if "options" in body.parts else {}
    reading = read_table(read_sheets(body.part("file").content), table, parse(Options, given, "options"))
    cells = [list(map(templates.cell_text, row)) for row in table.cells(reading.value)]
    return TableReading(**dict(reading), cells=cells)


@router.get("/{kind}/template.{form}", response_class=Response, responses=openapi.FILE_RESPONSE)
def get_table_template(
    service: TheService, kind: Kind, form: Literal["csv", "xlsx"], network_id: NetworkId = None
) -> Response:
    """A table to fill in, with the model's units in its header and a few rows as examples."""
    table = table_for(kind, service.model(network_id) if network_id else None)
    made = (templates.csv_template if form == "csv" else templates.xlsx_template)(kind, table)
    return download(made.name, made.media_type, made.content)
