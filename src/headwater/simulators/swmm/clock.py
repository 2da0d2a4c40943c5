"""Dates, times and time series as SWMM spells them."""

import calendar
import re
from collections.abc import Iterable
from datetime import datetime, timedelta

from headwater.simulators.inp import Row, fold, to_number

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_DATE = re.compile(r"([A-Z]{3}|\d{1,2})[-/](\d{1,2})[-/](\d{1,4})", re.ASCII)
_TIME = re.compile(r"(\d{1,9})(?::(\d{1,9}))?(?::(\d{1,9}))?", re.ASCII)
_MAX_HOURS = 1e7


def to_date(token: str) -> datetime | None:
    match = _DATE.match(fold(token))
    if match is None:
        return None
    name, day, year = match[1], int(match[2]), int(match[3])
    month = _MONTHS.index(name) + 1 if name in _MONTHS else int(name) if name.isdigit() else 0
    if year < 1 or not 1 <= month <= 12 or not 1 <= day <= calendar.monthrange(year, month)[1]:
        return None
    return datetime(year, month, day)


def read_date(row: Row, index: int) -> datetime:
    date = to_date(row.get(index))
    if date is None or date.year > 8000:
        raise row.error(f"{row.get(index)!r} is not a date. Write month/day/year.")
    return date


def read_seconds(row: Row, index: int) -> float:
    """A time in seconds, from a token in decimal hours or hours:minutes:seconds."""
    hours = to_number(row.get(index))
    if hours is None and (match := _TIME.match(row.get(index))):
        hours = sum(int(part or 0) * scale for part, scale in zip(match.groups(), (3600, 60, 1), strict=True)) / 3600
    if hours is None or abs(hours) > _MAX_HOURS:
        raise row.error(f"{row.get(index)!r} is not a time. Write hours:minutes:seconds or decimal hours.")
    return round(hours * 3600, 6)


def read_series(rows: Iterable[Row], start: datetime) -> dict[str, list[tuple[float, float]]]:
    """(Seconds after `start`, value) for each series, by folded name. A date holds until the next one."""
    series: dict[str, list[tuple[float, float]]] = {}
    origins: dict[str, float] = {}
    for row in rows:
        name, index = fold(row.tokens[0]), 1
        while index + 1 < len(row.tokens):
            if date := to_date(row.tokens[index]):
                origins[name] = (date - start).total_seconds()
                index += 1
            if index + 1 < len(row.tokens):
                point = (origins.get(name, 0) + read_seconds(row, index), row.number(index + 1))
                series.setdefault(name, []).append(point)
            index += 2
    return series


def spell_seconds(seconds: int) -> str:
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def spell_moment(start: datetime, seconds: int) -> tuple[str, str]:
    moment = start + timedelta(seconds=seconds)
    return f"{moment.month:02}/{moment.day:02}/{moment.year:04}", f"{moment:%H:%M:%S}"
