"""Finding the columns that say which period or run a row is, and so are no alternatives."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from itertools import groupby, pairwise
from statistics import median
from typing import NamedTuple

from headwater import number_text

LABELS = re.compile(
    r"|years?|time|t|i|n|periods?|index|date|step|run|scenario|no\.?|#|jahr|ann[ée]e|a[ñn]o", re.IGNORECASE
)
# Random seeds and shuffled run numbers follow no rule, so a name is all that can give them away.
_WHOLE_LABELS = re.compile(
    r"(.*[ _])?(seeds?|semilla|semente|graine|seme|ziarno|startwert)([ _].*)?|unnamed: 0"
    r"|(month|week|day|hour|quarter|(water |calendar )?year|run|rep|replicat(e|ion)|trial|iteration|sample"
    r"|sim(ulation)?|reali[sz]ation|scenario|row|id|nr\.?)([ _]?(id|no\.?|nr\.?|number|#))?",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"\d+|\d{1,3}([., ]\d{3})+")
_DATE_FORMS = (
    r"(?P<year>\d{4})\.?(?P<month>\d\d)(\.?(?P<day>\d\d)(?P<time>(\d\d){0,3}))?",
    r"(?P<month>\d\d?)\.(?P<year>\d{4})",
)
_YEARS = range(1800, 2301)
# This much of a large table is enough to judge a column by.
_SAMPLE_ROWS, _SAMPLE_COLUMNS = 2000, 8


class Column(NamedTuple):
    name: str
    cells: list[str]


def find_indexes(columns: Sequence[Column]) -> dict[int, str]:
    """What each index column is, by its place. The others are the alternatives."""
    columns = [Column(name, cells[:_SAMPLE_ROWS]) for name, cells in columns]
    found = {place: "no numbers" for place, column in enumerate(columns) if _is_text(column.cells)}
    for place, (name, cells) in enumerate(columns):
        is_named = (LABELS.fullmatch(name) and (len(name) > 1 or place == 0)) or (
            _WHOLE_LABELS.fullmatch(name) and all(_WHOLE.fullmatch(cell) for cell in cells if cell)
        )
        if is_named and len(columns) > 2:
            found[place] = "an index, by its name"
    for place, column in enumerate(columns):
        others = [other.cells for at, other in enumerate(columns) if at != place and at not in found]
        if place not in found and ":" not in column.name:
            is_leading = all(before in found for before in range(place))
            kind = _kind(column.cells, others[:_SAMPLE_COLUMNS], is_leading)
            if kind and (
                len(others) > 1 or (place == 0 and len(column.cells) > 3 and kind in ("counts up by one", "dates"))
            ):
                found[place] = kind
    return found


def likely_indexes(columns: Sequence[Column]) -> list[int]:
    """The index columns of a table that may still have summary rows, judged on the rows that are in sequence."""
    found = set(find_indexes(columns))
    columns = [Column(name, cells[:_SAMPLE_ROWS]) for name, cells in columns]
    for column in (*columns[:_SAMPLE_COLUMNS], *columns[_SAMPLE_COLUMNS:][-1:]):
        steady = _steady_stretch(column.cells)
        filled = [row for row, cell in enumerate(column.cells) if number_text.bare(cell)]
        for rows in (steady, filled):
            if 3 <= len(rows) < len(column.cells) and (rows is filled or 3 * len(rows) > len(filled)):
                trimmed = [Column(name, [cells[row] for row in rows]) for name, cells in columns]
                found |= {place for place in find_indexes(trimmed) if columns[place] is column}
    return sorted(found)


def in_sequence(columns: Sequence[Sequence[str]], count: int) -> list[bool | None]:
    """For each row, whether its index cells are like the others'. None if the labels follow no pattern."""
    for cells in columns:
        shapes = [re.sub(r"[^\W\d]+", "a", re.sub(r"\d+", "9", cell)) for cell in cells]
        counts = Counter(shape for shape in shapes if "9" in shape)
        usual, times = max(counts.items(), key=lambda pair: pair[1], default=("", 0))
        if times >= 3 and (shapes.count("") < times or _are_together(shapes, usual)):
            like = [shape == usual for shape in shapes]
            steady = _steady_stretch(cells)
            if 2 * len(steady) > times and len(steady) > 3:
                # A formula that was dragged across gives the sum or the mean of the years too.
                span = [_number(cells[row]) or 0 for row in steady]
                for row in set(range(count)) - set(steady):
                    value = _number(cells[row])
                    if value is not None and (
                        min(span) <= value <= max(span) or not 0.5 < value / (max(span) or 1) < 2
                    ):
                        like[row] = like[row] and times - len(steady) > 8
            return list(like)
    for cells in columns:
        # Labels on a few rows at the ends alone, where the data have none.
        if cells.count("") >= 3 and any(cells) and _are_together(cells, ""):
            return [False if cell else None for cell in cells]
    return [None] * count


def _are_together(cells: Sequence[str], value: str) -> bool:
    return sum(key == value for key, _ in groupby(cells)) == 1


def _is_text(cells: Sequence[str]) -> bool:
    """Whether the cells hold text. Dates such as 01.02.2001 count as text."""
    filled = [cell for cell in cells if cell]
    return 4 * sum(_number(cell) is not None for cell in filled) <= len(filled)


@lru_cache(maxsize=2**16)
def _number(cell: str) -> float | None:
    if cell.isascii() and cell.isdecimal():
        return float(cell)
    bare = number_text.bare(cell)
    marks = number_text.possible_marks([bare]) if bare else []
    return number_text.value(bare, marks[0]) if bare and marks else None


def _steady_stretch(cells: Sequence[str]) -> list[int]:
    """The longest run of rows that rise or fall by one and the same step, as numbers or as months."""
    values = [day.year * 12 + day.month if len(cell) < 8 and (day := _date(cell)) else _number(cell) for cell in cells]
    steps = [None if a is None or b is None else round(b - a, 9) for a, b in pairwise(values)]
    runs = [list(rows) for step, rows in groupby(range(len(steps)), steps.__getitem__) if step]
    longest = max(runs, key=len, default=[])
    return [*longest, longest[-1] + 1] if longest else []


def _date(cell: str) -> date | None:
    for form in _DATE_FORMS:
        if (parts := re.fullmatch(form, cell)) and int(parts["year"]) in _YEARS:
            try:
                return date(int(parts["year"]), int(parts["month"]), int(parts.groupdict().get("day") or 1))
            except ValueError:
                return None
    return None


def _kind(cells: list[str], others: list[list[str]], is_leading: bool) -> str | None:
    values = _all_numbers(cells)
    if len(values) < 3:
        return None
    steps = [round(b - a, 9) for a, b in pairwise(values)]
    is_whole = all(value.is_integer() for value in values)
    is_ordered = (min(steps) >= 0 or max(steps) <= 0) and any(steps)
    if is_whole and set(steps) == {1} and (is_leading or len(values) > 3):
        return "counts up by one"
    if not is_whole and not is_ordered and not _date(cells[0]):
        return None
    rest = [found for other in others if len(found := _all_numbers([cell for cell in other if cell])) > 1]
    # Where the other columns rise or fall throughout too, as running totals do, order says nothing.
    stands_out = not rest or any(other != sorted(other) and other != sorted(other, reverse=True) for other in rest)
    is_alike = any(0.5 < median(other) / (median(values) or 1) < 2 for other in rest)
    is_steady = len(_steady_stretch(cells)) == len(cells)
    if all(days := list(map(_date, cells))) and days == sorted(filter(None, days)) and (is_steady or not is_alike):
        return "dates" if len(set(cells)) > 1 else None
    if len(values) < 4:
        return None
    is_calendar = not is_alike or (is_leading and stands_out and median(map(abs, steps)) <= 1)
    if is_whole and is_ordered and is_calendar and all(int(value) in _YEARS for value in values):
        return "years"
    if is_steady and stands_out and (is_leading or not is_alike):
        return "changes in equal steps"
    if not is_whole:
        return None
    if _is_cyclic(values, steps) and len(values) > (11 if is_alike else 5):
        return "counts up and starts again"
    is_long = len(values) > 23 or len(set(values)) > (9 if is_alike else 4)
    if is_leading and is_ordered and stands_out and is_long:
        return "whole numbers in order"
    if not is_alike and len(values) > 4 and sorted(values) == [min(values) + step for step in range(len(values))]:
        return "consecutive numbers, shuffled"
    largest = max((abs(value) for other in rest for value in other), default=0)
    is_scattered = len(set(values)) == len(values) and max(values) - min(values) > max(10 * largest, median(values) / 2)
    has_fractions = all(not all(value.is_integer() for value in other) for other in rest)
    if is_scattered and min(values) >= 0 and (has_fractions or max(values) > 1000 * largest):
        return "whole numbers far from the other columns', like random seeds"
    return None


def _is_cyclic(values: list[float], steps: list[float]) -> bool:
    """Whether the values count up and start again, as months do each year."""
    restarts = {(values[row], values[row + 1]) for row, step in enumerate(steps) if step != 1}
    return restarts == {(max(values), min(values))} and min(values) in (0, 1) and max(values) > 1


def _all_numbers(cells: Sequence[str]) -> list[float]:
    values = [value for cell in cells if (value := _number(cell)) is not None]
    return values if len(values) == len(cells) else []
