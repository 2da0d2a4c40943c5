"""Series from a CSV file as people save it: a column for each, under its name."""

import csv
import io
import re
from dataclasses import dataclass
from typing import NamedTuple

from headwater.app.run_length import numbers
from headwater.errors import InputError
from headwater.text import decode

_DELIMITERS = ";\t|,"
_LABELS = re.compile(
    r"|years?|time|t|i|n|periods?|index|date|step|run|scenario|no\.?|#|jahr|ann[ée]e|a[ñn]o", re.IGNORECASE
)
_SUMMARY = re.compile(r"(grand )?(totals?|sum|mean|average)\W*", re.IGNORECASE)
_SAMPLE_LINES = 200


class _Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    series: dict[str, list[float]]
    warnings: list[str]


def read_table(data: bytes, decimal: str | None = None) -> Table:
    text = decode(data, "The CSV file").content.replace("\x1a", "").replace("\ufeff", "")
    delimiter = max(_DELIMITERS, key=lambda each: _likelihood(_lines(text, each, _SAMPLE_LINES), each))
    lines = _lines(text, delimiter)
    header, body = _split(lines)
    width = max(len(line.cells) for line in body)
    if header and width > len(header.cells):
        longest = next(line for line in body if len(line.cells) == width)
        raise InputError(
            f"CSV line {longest.number}: it has {width} cells, but the header has {len(header.cells)}. "
            "If commas mark decimals or thousands, separate the columns with semicolons."
        )
    names = header.cells if header else [str(column + 1) for column in range(width)]
    columns = {
        column: [_Line(line.number, line.cells[column : column + 1] or [""]) for line in body]
        for column in range(width)
    }
    columns = {column: cells for column, cells in columns.items() if any(cell for _, (cell,) in cells)}
    warnings = [] if header else ["The CSV file has no header, so its columns are numbered."]
    for place, column in enumerate(list(columns)):
        cells, name = [cell for _, (cell,) in columns[column]], names[column]
        is_label = header and _LABELS.fullmatch(name) and (len(name) > 1 or place == 0) and len(columns) > 2
        if is_label or not any(map(numbers.bare, cells)):
            del columns[column]
            warnings += [] if is_label else [f"The column {name!r} holds no numbers, and is left out."]
        elif place == 0 and len(cells) > 3 and all(map(str.isdecimal, cells)) and _counts_up(cells):
            del columns[column]
            warnings.append(f"The first column, {name!r}, counts up by one and is taken for the periods.")
    if len({names[column] for column in columns}) < len(columns):
        raise InputError("The CSV file's header gives two columns the same name. Name each alternative once.")
    mark = decimal or _decimal_mark([cell for cells in columns.values() for cell in cells], delimiter)
    return Table({names[column]: _values(cells, names[column], mark) for column, cells in columns.items()}, warnings)


def _lines(text: str, delimiter: str, limit: int | None = None) -> list[_Line]:
    """Without blank rows, comments, or empty cells at their ends."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    lines = []
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not (cells[0].startswith("#") and cells[0] != "#"):
                lines.append(_Line(reader.line_num, cells))
            if len(lines) == limit:
                break
    except csv.Error as error:
        raise InputError(f"CSV line {reader.line_num}: {error}. Look for a quote that is not closed.") from None
    return lines


def _is_data(line: _Line) -> bool:
    cells = [cell for cell in line.cells[len(line.cells) > 1 :] if cell]
    return 2 * sum(numbers.bare(cell) is not None for cell in cells) > len(cells) or (
        len(cells) > 0 and numbers.bare(line.cells[0]) is not None
    )


def _likelihood(lines: list[_Line], delimiter: str) -> tuple[bool, int]:
    """Decimal commas split into numbers too, so any other delimiter that gives columns of numbers comes first."""
    rows = sum(len(line.cells) > 1 and _is_data(line) for line in lines)
    return delimiter != "," and 3 * rows > len(lines), rows


def _split(lines: list[_Line]) -> tuple[_Line | None, list[_Line]]:
    """The header is the last row before the numbers. Titles above it, and totals and notes below them, are left out."""
    data = [index for index, line in enumerate(lines) if len(line.cells) > 1 and _is_data(line)]
    if not data:
        raise InputError("The CSV file has no rows of numbers. Give each alternative a column.")
    first, last = data[0], max(index for index, line in enumerate(lines) if _is_data(line))
    first += bool(lines[first].cells[0]) and _LABELS.fullmatch(lines[first].cells[0]) is not None  # names like 1 and 2
    above = [line for line in lines[:first] if len(line.cells) > 1]
    header = above[-1] if above else None
    if len(above) > 1 and len(above[-2].cells) == len(above[-1].cells) > len(set(above[-1].cells)):
        header = above[-2]  # the row under it holds units
    body = [line for line in lines[first : last + 1] if not _SUMMARY.fullmatch(line.cells[0])]
    body = [line for line in body if header is None or line.cells != header.cells]
    if not body:
        raise InputError("The CSV file has no rows of numbers under its header.")
    return header, body


def _counts_up(cells: list[str]) -> bool:
    return all(int(cell) == int(cells[0]) + index for index, cell in enumerate(cells))


def _decimal_mark(cells: list[_Line], delimiter: str) -> str:
    found = [(line, number) for line, (cell,) in cells if (number := numbers.bare(cell))]
    marks = numbers.possible_marks(number for _, number in found)
    doubtful = next(((line, number) for line, number in found if "," in number or "." in number), None)
    if len(marks) == 2 and doubtful and ("," in doubtful[1] or delimiter == ";"):
        raise InputError(
            f"CSV line {doubtful[0]}: {doubtful[1]!r} is ambiguous, since its mark could stand for decimals or for "
            'thousands. Set decimal to "." or ",".'
        )
    return marks[0] if marks else "."


def _values(cells: list[_Line], name: str, mark: str) -> list[float]:
    while not cells[-1].cells[0]:  # one series may be shorter than another
        cells.pop()
    values = []
    for line, (cell,) in cells:
        number = numbers.bare(cell)
        value = numbers.value(number, mark) if number else None
        if value is None or abs(value) > 1e100:
            cause = f"{cell!r} is not a number with {mark!r} as its decimal mark" if cell else "the cell is empty"
            raise InputError(f"CSV line {line}, column {name!r}: {cause}. A series needs a number in every period.")
        values.append(value)
    return values
