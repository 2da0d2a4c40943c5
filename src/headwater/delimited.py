"""Splitting the text of a CSV file, or of cells pasted from a spreadsheet."""

import csv
import io
from collections.abc import Iterator
from typing import NamedTuple

from headwater.errors import InputError

DELIMITERS = ";\t|,"


class Line(NamedTuple):
    number: int
    cells: list[str]


def split_lines(text: str, delimiter: str) -> Iterator[Line]:
    """The lines, without blank rows, or empty cells at their ends."""
    clean = text.replace("\x1a", "").replace("\ufeff", "")
    reader = csv.reader(io.StringIO(clean, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Line(reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"CSV line {reader.line_num}: {error}. Look for a quote that is not closed.") from None
