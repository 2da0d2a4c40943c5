"""Tables as an Excel workbook, in which text stays text."""

import io
import math
import re
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.writer.excel import ExcelWriter

from headwater.app.reports.schedule import Value

# What XML cannot hold, and an underscore that Excel would take for the start of such an escape.
_TO_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_WIDEST, _MEASURED_ROWS = 90, 200
_BOLD, _SHADED = Font(bold=True), PatternFill("solid", fgColor="E8EEF3")
_WRAPPED, _TOP = Alignment(wrap_text=True, vertical="top"), Alignment(vertical="top")


class Styled(NamedTuple):
    value: Value
    number_format: str = "General"
    is_bold: bool = False


Cell = Value | Styled


@dataclass(frozen=True)
class Sheet:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def workbook_of(sheets: Sequence[Sheet], made: datetime) -> bytes:
    """The same sheets and time give the same bytes."""
    book, loose, packed = Workbook(write_only=True), io.BytesIO(), io.BytesIO()
    book.properties.creator = "Headwater"
    book.properties.created = book.properties.modified = made.replace(tzinfo=None)
    for sheet in sheets:
        _fill(book.create_sheet(sheet.title[:31]), sheet)
    ExcelWriter(book, zipfile.ZipFile(loose, "w")).save()
    with zipfile.ZipFile(loose) as source, zipfile.ZipFile(packed, "w") as target:
        for name in source.namelist():
            target.writestr(zipfile.ZipInfo(name), source.read(name), zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def _fill(page: Any, sheet: Sheet) -> None:
    is_wrapped = False
    for place, name in enumerate(sheet.header):
        longest = max((_width(row[place]) for row in sheet.rows[:_MEASURED_ROWS] if place < len(row)), default=0)
        page.column_dimensions[get_column_letter(place + 1)].width = min(max(longest, len(name)), _WIDEST) + 3
        is_wrapped |= longest > _WIDEST
    page.freeze_panes, page.print_title_rows = "A2", "1:1"
    page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
    page.sheet_properties.pageSetUpPr.fitToPage = True
    header = [_cell(page, Styled(name, is_bold=True), False) for name in sheet.header]
    for cell in header:
        cell.fill = _SHADED
    page.append(header)
    for row in sheet.rows:
        page.append([_cell(page, each, is_wrapped) for each in row])


def _width(content: Cell) -> int:
    value = content.value if isinstance(content, Styled) else content
    if isinstance(value, str):
        return _WIDEST + 1 if "\n" in value else len(value)
    return 12


def _cell(page: Any, content: Cell, is_wrapped: bool) -> Any:
    value, number_format, is_bold = content if isinstance(content, Styled) else Styled(content)
    if value is None or value == "" or (isinstance(value, float) and not math.isfinite(value)):
        return None
    if isinstance(value, str):
        text = _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", value.replace("\r\n", "\n"))
        cell = WriteOnlyCell(page, text)
        # openpyxl takes =1+1 for a formula and #N/A for an error. The prefix keeps them text when they are edited.
        cell.data_type, cell.quotePrefix = "s", True
    elif number_format == "General" and not is_bold and not is_wrapped:
        return value
    else:
        cell = WriteOnlyCell(page, value)
        cell.number_format = number_format
    if is_bold:
        cell.font = _BOLD
    if is_wrapped:
        cell.alignment = _WRAPPED if isinstance(value, str) else _TOP
    return cell
