"""Tables written out: the templates, and a spec's table as text that can be edited."""

import csv
import io

from headwater.app.problems.base import Artifact, csv_artifact
from headwater.app.tables.table import Cells, Table
from headwater.app.tables.units import Measure

_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"


def as_text(cells: Cells) -> str:
    """With commas between the cells, which leaves no doubt that a point is a decimal one."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([map(cell_text, row) for row in cells])
    return buffer.getvalue()


def cell_text(value: object) -> str:
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def csv_template(kind: str, table: Table) -> Artifact:
    header, *rows = table.cells(table.example)
    return csv_artifact(f"{kind}.csv", header, rows)


def xlsx_template(kind: str, table: Table) -> Artifact:
    """Its columns of IDs are formatted as text, so that a spreadsheet leaves what is typed there alone."""
    import openpyxl
    from openpyxl.styles import Font

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    sheet, cells = book.active, table.cells(table.example)
    sheet.title = kind
    texts = {column.heading() for column in table.columns if not isinstance(column.holds, Measure)}
    for row in cells:
        sheet.append([value if value != "" else None for value in row])
    for heading, column in zip(cells[0], sheet.columns, strict=True):
        column[0].font = Font(bold=True)
        whole = sheet.column_dimensions[column[0].column_letter]
        whole.width = len(heading) + 8
        if heading in texts:
            whole.number_format = "@"
            for cell in column:
                cell.number_format, cell.data_type = "@", cell.data_type.replace("f", "s")  # an ID is no formula
    book.save(buffer)
    return Artifact(f"{kind}.xlsx", _XLSX, buffer.getvalue())
