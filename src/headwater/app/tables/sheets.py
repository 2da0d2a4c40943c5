"""The cells of a CSV file, pasted text or a workbook."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from itertools import zip_longest
from numbers import Real
from typing import Any, NamedTuple

from headwater.delimited import DELIMITERS, Line, split_lines
from headwater.errors import InputError, TooLargeError
from headwater.simulators.bundle import MAX_MEMBERS, Archive, is_archive
from headwater.text import decode

MAX_BYTES, _MAX_EXPANDED_BYTES, _MAX_CELLS = 16 << 20, 100 << 20, 2_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAVE = "Save it as an Excel workbook (.xlsx) or as CSV, or copy its cells and paste them."
_SEP_LINE = re.compile(r'\A"?sep=(.)"?[;,\t]*(?=[\r\n])', re.IGNORECASE)
_MARKUP = re.compile(r"\s*(<(\?xml|!doctype|html|table)|[\[{]\s*[\"{\[])", re.IGNORECASE)
_HIDDEN_ROW = re.compile(rb'<row [^>]*hidden="(1|true)"')
# What keeps a spreadsheet from turning text into a number or a formula.
_GUARDED = re.compile(r"""="(.*)"|'([=+\-@\d].*)""")
_FORMAT_CURRENCY = re.compile(r"\[\$([^\]-]+)|(?<!\[)([$€£¥₹])")


class Cell(NamedTuple):
    text: str = ""
    number: float | None = None
    """Set if it is stored as a number, so that no decimal mark has to be guessed."""
    day: date | None = None


class Row(NamedTuple):
    number: int
    cells: list[Cell]

    def at(self, place: int) -> Cell:
        return self.cells[place] if place < len(self.cells) else Cell()

    @property
    def texts(self) -> list[str]:
        return [cell.text for cell in self.cells if cell.text]


@dataclass(frozen=True)
class Sheet:
    """Only its rows that hold something."""

    rows: list[Row]
    name: str = ""
    delimiter: str = ""
    notes: tuple[str, ...] = ()
    row_word: str = "row"

    def turned(self) -> "Sheet":
        """With its columns as rows."""
        columns = zip_longest(*(row.cells for row in self.rows), fillvalue=Cell())
        return Sheet(rows_of(enumerate(map(list, columns), 1)), self.name, self.delimiter, self.notes, "column")


def rows_of(numbered: Iterable[tuple[int, list[Cell]]]) -> list[Row]:
    rows, count = [], 0
    for number, cells in numbered:
        if (count := count + 1 + len(cells)) > _MAX_CELLS:
            raise TooLargeError(f"The table has more than {_MAX_CELLS:,} cells. Copy its rows to a new file.")
        while cells and not cells[-1].text:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    return rows


def cell_of(value: object, number_format: str = "") -> Cell:
    """A value from a workbook or a DataFrame. Its format may show it as a percentage, or in a currency."""
    if isinstance(value, date):
        return Cell(f"{value:%Y-%m-%d}", day=value)
    if isinstance(value, time | timedelta | bool) or not isinstance(value, Real):
        text = "" if value is None else " ".join(str(value).replace("\u200b", "").split())
        guarded = _GUARDED.fullmatch(text)
        return Cell(guarded[1] or guarded[2] or "" if guarded else text)
    if "%" in re.sub(r'"[^"]*"|\\.', "", number_format):
        return Cell(f"{100 * float(value):.15g}%", float(f"{100 * float(value):.15g}"))
    sign = _FORMAT_CURRENCY.search(number_format)
    return Cell(f"{float(value):.15g} {sign[1] or sign[2] if sign else ''}".strip(), float(value))


def read_sheets(data: bytes) -> list[Sheet]:
    """A workbook's sheets. Of text, each way to split it into cells, the likeliest first; these have no name."""
    if len(data) > MAX_BYTES:
        raise TooLargeError(f"The table is larger than {MAX_BYTES >> 20} MB.")
    if data.startswith(_OLD_EXCEL):
        raise InputError(f"This is an old Excel file (.xls), or one that is locked by a password. {_SAVE}")
    if data.startswith(b"%PDF"):
        raise InputError("This is a PDF. Copy the table's cells and paste them, or give a CSV or .xlsx file.")
    return _workbook(data) if is_archive(data) else _splittings(data)


def _splittings(data: bytes) -> list[Sheet]:
    decoded = decode(data, "The table")
    text = decoded.content.rstrip("\x00")
    if _MARKUP.match(text):
        raise InputError(f"This is a web page, XML or JSON, whatever its name says. {_SAVE}")
    stated = _SEP_LINE.match(text)
    delimiters = stated[1] if stated else [each for each in DELIMITERS if each in text] or ","
    text = text[stated.end() :] if stated else text
    ways = sorted(
        ((delimiter, list(split_lines(text, delimiter))) for delimiter in delimiters),
        key=lambda way: -_agreement(way[1]) * (1 if way[0] == "," else 2),  # a comma may also be part of a number
    )
    if not stated:  # columns that are lined up with spaces
        ways += [(" ", list(split_lines(re.sub(gap, "\t", text), "\t"))) for gap in ("  +", r" +(?![ (\[])")]
    for line in ways[0][1]:
        if any(cell.count("\n") > 2 for cell in line.cells):
            raise InputError(f"A quote before row {line.number} is not closed, so several rows run into one cell.")
    notes = tuple(decoded.guess_warnings())
    return [
        Sheet(rows_of((line.number, list(map(cell_of, line.cells))) for line in lines), "", delimiter, notes)
        for delimiter, lines in ways
    ]


def _agreement(lines: list[Line]) -> int:
    """The most lines that are split into the same number of cells."""
    return max(Counter(len(line.cells) for line in lines if len(line.cells) > 1).values(), default=0)


def _workbook(data: bytes) -> list[Sheet]:
    archive = Archive(data, MAX_MEMBERS)
    names = {member.filename for member in archive.members}
    if "xl/workbook.xml" not in names:
        kind = "an OpenDocument file (.ods)" if "content.xml" in names else "an archive, and not an .xlsx workbook"
        raise InputError(f"This is {kind}. {_SAVE}")
    if sum(member.file_size for member in archive.members) > _MAX_EXPANDED_BYTES:
        raise TooLargeError(f"The workbook expands to over {_MAX_EXPANDED_BYTES >> 20} MB. Save the one sheet alone.")
    parts = (archive.read(member) for member in archive.members if member.filename.startswith("xl/worksheets/"))
    notes = ("The workbook has hidden rows, which are read like any other.",) * any(map(_HIDDEN_ROW.search, parts))

    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and features that it leaves out
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=each) for each in (True, False)
            )
            return [
                Sheet(rows_of(_cells(sheet, formulas[sheet.title])), sheet.title, notes=notes)
                for sheet in values.worksheets
                if sheet.sheet_state == "visible"
            ]
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file
        raise InputError(f"The workbook is damaged. Open it in a spreadsheet. {_SAVE}") from None


def _cells(values: Any, formulas: Any) -> Iterator[tuple[int, list[Cell]]]:
    """A formula gives the value that was saved with it, or else its own text."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs state them wrongly
    for number, (row, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
        yield (
            number,
            [
                Cell(str(source.value) if isinstance(source.value, str) else "=")
                if cell.value is None and source.data_type == "f" and cell.data_type != "str"
                else cell_of(cell.value, cell.number_format or "")
                for cell, source in zip(row, written, strict=True)
            ],
        )
