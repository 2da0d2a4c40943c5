"""Series from a CSV file as people save it: a column for each, under its name."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, islice

import numpy as np

from headwater import number_text
from headwater.app.run_length.index_columns import LABELS, Column, find_indexes, in_sequence, likely_indexes
from headwater.app.run_length.spec import LeftOutColumn, LeftOutRow, Source
from headwater.app.run_length.summary_rows import Findings, Rows, find_summaries
from headwater.delimited import DELIMITERS, Line, split_lines
from headwater.errors import InputError, some
from headwater.text import decode

_SAMPLE_LINES, _MOST_ABOVE_HEADER, _MOST_LISTED = 200, 16, 20


@dataclass(frozen=True)
class Table:
    series: dict[str, list[float]]
    warnings: list[str]
    source: Source


def read_table(
    data: bytes,
    decimal: str | None = None,
    wanted_columns: Sequence[str] | None = None,
    wanted_lines: str | None = None,
) -> Table:
    """Read the series in a CSV file.

    `wanted_columns` and `wanted_lines`, such as "2-31", replace the guesses at which columns and rows are data.
    """
    decoded = decode(data, "The CSV file")
    text = decoded.content
    delimiter = max(DELIMITERS, key=lambda each: _likelihood(_lines(text, each, _SAMPLE_LINES), each))
    header, body = _split(_lines(text, delimiter))
    if wanted_lines:
        body = _within(body, wanted_lines)
    columns, line_numbers = _columns(header, body), [line.number for line in body]

    indexes = _not_among(columns, wanted_columns) if wanted_columns else likely_indexes(columns)
    mark = decimal or _decimal_mark(columns, indexes, line_numbers, delimiter)
    rows = _rows(columns, indexes, mark)
    findings = Findings({}, {}) if wanted_lines else find_summaries(rows)
    kept = [row for row in range(len(body)) if row not in findings.left_out]
    if not kept:
        raise InputError("The CSV file has no rows of numbers under its header.")
    columns = [Column(name, [cells[row] for row in kept]) for name, cells in columns]
    used_lines = [line_numbers[row] for row in kept]

    reasons = dict.fromkeys(indexes, "not asked for") if wanted_columns else find_indexes(columns)
    for place in indexes:
        if place == 0 and not all(map(number_text.bare, columns[place].cells)):  # such as 1998* among the years
            reasons.setdefault(place, "an index, with some other labels")
    used = [column for place, column in enumerate(columns) if place not in reasons]
    if len({column.name for column in used}) < len(used):
        raise InputError("The CSV file's header gives two columns the same name. Name each alternative once.")
    mark = decimal or _decimal_mark(columns, list(reasons), used_lines, delimiter)
    series = {column.name: _values(column, used_lines, mark) for column in used}

    source = _source(
        list(series),
        used_lines,
        [
            LeftOutColumn(name=columns[at].name, reason=why)
            for at, why in sorted(reasons.items())
            if any(columns[at].cells)
        ],
        [
            LeftOutRow(line=line_numbers[row], label=rows.labels[row], reason=why)
            for row, why in sorted(findings.left_out.items())
        ],
    )
    warnings = [] if header else ["The CSV file has no header, so its columns are numbered."]
    warnings += [
        f"Line {line_numbers[row]} {why}, and is used as data. If it is none, set lines."
        for row, why in sorted(findings.doubtful.items())[:5]
    ]
    warnings += [] if wanted_columns else _column_doubts(series)
    return Table(series, warnings + decoded.guess_warnings(series), source)


def _within(body: list[Line], wanted: str) -> list[Line]:
    spans = [[int(end) for end in span.split("-")] for span in wanted.split(",")]
    chosen = [line for line in body if any(span[0] <= line.number <= span[-1] for span in spans)]
    if not chosen:
        raise InputError(f"lines: the CSV file's numbers are on lines {body[0].number} to {body[-1].number}.")
    return chosen


def _not_among(columns: list[Column], wanted: Sequence[str]) -> list[int]:
    names = [column.name for column in columns if any(column.cells)]
    if unknown := [name for name in wanted if name not in names]:
        raise InputError(f"columns: the CSV file has no numbers under {some(unknown)}. It has {some(names, 20)}.")
    return [place for place, column in enumerate(columns) if column.name not in wanted]


def _columns(header: Line | None, body: list[Line]) -> list[Column]:
    """The columns that hold anything. Labels before or after the header's columns get a column of their own."""
    names = header.cells if header else [str(place + 1) for place in range(max(len(line.cells) for line in body))]
    rows = []
    for number, cells in body:
        if len(cells) <= len(names):
            rows.append(cells + [""] * (len(names) + 1 - len(cells)))
        elif not any(map(number_text.bare, cells[len(names) :])):
            rows.append([*cells[: len(names)], cells[-1]])
        elif len(cells) == len(names) + 1 and cells[0] and not number_text.bare(cells[0]):
            rows.append([*cells[1:], cells[0]])
        else:
            raise InputError(
                f"CSV line {number}: it has {len(cells)} cells, but the header has {len(names)}. "
                "If commas mark decimals or thousands, separate the columns with semicolons."
            )
    columns = map(Column, [*names, ""], map(list, zip(*rows, strict=True)))
    return [column for column in columns if any(column.cells)]


def _rows(columns: list[Column], indexes: list[int], mark: str) -> Rows:
    data, count = [column.cells for place, column in enumerate(columns) if place not in indexes], len(columns[0].cells)
    values, rounding = np.full((2, count, len(data)), np.nan)
    for place, cells in enumerate(data):
        for row, number in enumerate(map(number_text.bare, cells)):
            if number and (value := number_text.value(number, mark)) is not None and abs(value) <= 1e100:
                values[row, place], rounding[row, place] = value, number_text.rounding(number, mark)
    keys = [columns[place].cells for place in indexes]
    labels = [next((cells[row] for cells in keys if cells[row]), "") for row in range(count)]
    return Rows(values, rounding, labels, in_sequence(keys, count))


def _column_doubts(series: dict[str, list[float]]) -> list[str]:
    """Warnings about columns that may not be data, but are kept because an alternative could look the same."""
    if len(series) < 3 or len({len(values) for values in series.values()}) > 1 or any(":" in name for name in series):
        return []
    names, table = list(series), np.array(list(series.values()))
    others, doubts = table[:-1], {}
    worked_out = {"sum": others.sum(axis=0), "mean": others.mean(axis=0), "difference": others[0] - others[1]}
    for kind, values in worked_out.items():
        if table[-1].std() and np.allclose(np.abs(values), np.abs(table[-1]), rtol=0, atol=table[-1].std() / 100):
            doubts[names[-1]] = f"is the {kind} of other columns"
    is_whole = (table == table.round()).all(axis=1)
    if is_whole.sum() == 1:
        doubts[names[is_whole.argmax()]] = "is the only one with whole numbers, as an index would be"
    return [
        f"The column {name!r} {why}, and is used as an alternative. If it is none, set columns."
        for name, why in doubts.items()
    ]


def _source(names: list[str], lines: list[int], columns: list[LeftOutColumn], rows: list[LeftOutRow]) -> Source:
    runs = [[line for _, line in run] for _, run in groupby(enumerate(lines), lambda pair: pair[1] - pair[0])]
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    summary = (
        f"Used {len(lines):,} rows (lines {some(spans, _MOST_LISTED)}) of the columns {some(names, _MOST_LISTED)}."
    )
    left_out = [f"the column {column.name!r} ({column.reason})" for column in columns]
    left_out += [f"line {row.line}{f', {row.label!r}' if row.label else ''} ({row.reason})" for row in rows]
    if left_out:
        summary += f" Left out {some(left_out, _MOST_LISTED)}."
    return Source(
        columns=names,
        lines=",".join(spans),
        rows=len(lines),
        left_out_columns=columns,
        left_out_rows=rows,
        summary=summary,
    )


def _lines(text: str, delimiter: str, limit: int | None = None) -> list[Line]:
    """The file's lines, without comments."""
    lines = (line for line in split_lines(text, delimiter) if line.cells[0] == "#" or line.cells[0][:1] != "#")
    return list(islice(lines, limit))


def _is_data(line: Line) -> bool:
    cells = [cell for cell in line.cells[len(line.cells) > 1 :] if cell]
    return 2 * sum(number_text.bare(cell) is not None for cell in cells) > len(cells) or (
        len(cells) > 0 and number_text.bare(line.cells[0]) is not None
    )


def _likelihood(lines: list[Line], delimiter: str) -> tuple[bool, int]:
    """How well a delimiter fits the lines.

    Decimal commas split into numbers too, so any other delimiter that gives columns of numbers comes first.
    """
    rows = sum(len(line.cells) > 1 and _is_data(line) for line in lines)
    return delimiter != "," and 3 * rows > len(lines), rows


def _split(lines: list[Line]) -> tuple[Line | None, list[Line]]:
    """Split the lines into the header, which is the last row before the numbers, and the body.

    Titles and notes are dropped.
    """
    data = [index for index, line in enumerate(lines) if len(line.cells) > 1 and _is_data(line)]
    if not data:
        raise InputError("The CSV file has no rows of numbers. Give each alternative a column.")
    first, last = data[0], max(index for index, line in enumerate(lines) if _is_data(line))
    if lines[first].cells[0] and LABELS.fullmatch(lines[first].cells[0]):  # a header with names like 1 and 2
        first += 1
    above = [line for line in lines[:first] if len(line.cells) > 1]
    header = above[-1] if above else None
    if len(above) > 1 and len(above[-2].cells) == len(above[-1].cells) > len(set(above[-1].cells)):
        header = above[-2]  # the row under it holds units
    body = lines[first : last + 1]
    if header is None:  # summaries may stand above it
        named = (line for line in body[:_MOST_ABOVE_HEADER] if len(line.cells) >= len(body[-1].cells) > 1)
        header = next((line for line in named if all(_is_name(cell) for cell in line.cells[1:])), None)
        if header and sum(line.number > header.number for line in body) < 3:
            header = None
    if header:
        body = [
            line
            for line in body
            if line.cells[1:] != header.cells[1:] or (_is_data(line) and line.cells != header.cells)
        ]
    if not body:
        raise InputError("The CSV file has no rows of numbers under its header.")
    return header, body


def _is_name(cell: str) -> bool:
    is_gap = cell.lower() in ("n/a", "na", "nan", "null", "none", "inf") or cell.startswith("#")
    return any(map(str.isalpha, cell)) and not is_gap and not number_text.bare(cell)


def _decimal_mark(columns: list[Column], indexes: list[int], lines: list[int], delimiter: str) -> str:
    cells = [
        pair for at, column in enumerate(columns) if at not in indexes for pair in zip(lines, column.cells, strict=True)
    ]
    found = [(line, number) for line, cell in cells if (number := number_text.bare(cell))]
    marks = number_text.possible_marks(number for _, number in found)
    doubtful = next(((line, number) for line, number in found if "," in number or "." in number), None)
    if len(marks) == 2 and doubtful and ("," in doubtful[1] or delimiter == ";"):
        raise InputError(
            f"CSV line {doubtful[0]}: {doubtful[1]!r} is ambiguous, since its mark could stand for decimals or for "
            'thousands. Set decimal to "." or ",".'
        )
    return marks[0] if marks else "."


def _values(column: Column, lines: list[int], mark: str) -> list[float]:
    name, cells = column.name, list(column.cells)
    while cells and not cells[-1]:  # one series may be shorter than another
        cells.pop()
    values = []
    for line, cell in zip(lines, cells, strict=False):
        number = number_text.bare(cell)
        value = number_text.value(number, mark) if number else None
        if value is None or abs(value) > 1e100:
            cause = f"{cell!r} is not a number with {mark!r} as its decimal mark" if cell else "the cell is empty"
            raise InputError(f"CSV line {line}, column {name!r}: {cause}. A series needs a number in every period.")
        values.append(value)
    return values
