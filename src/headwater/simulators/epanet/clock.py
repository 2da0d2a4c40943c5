"""[TIMES] as EPANET reads it."""

from collections.abc import Iterable
from dataclasses import dataclass

from headwater.simulators.inp import Row, fold, to_number

_HOURS_PER_UNIT = {"SEC": 1 / 3600, "MIN": 1 / 60, "HOU": 1, "DAY": 24}
_MAX_HOURS = 500_000  # the engine counts seconds in 32 bits on Windows


@dataclass(frozen=True)
class Times:
    """A model's time settings in seconds, after the adjustments that the engine makes."""

    duration: int
    hydraulic_step: int
    quality_step: int
    pattern_step: int
    pattern_start: int
    report_step: int
    rule_step: int
    clock_start: int


def read_times(rows: Iterable[Row]) -> Times:
    """The time settings in the rows of [TIMES]."""
    given: dict[str, int] = {}
    for row in rows:
        key = fold(row.tokens[0])[:4]
        if key in ("DURA", "HYDR", "QUAL", "RULE", "STAR", "PATT", "REPO") and len(row.tokens) > 1:
            given[key + (" START" if key in ("PATT", "REPO") and row.has(1, "STAR") else "")] = _seconds(row)
    pattern = given.get("PATT") or 3600
    report = given.get("REPO", 3600) or pattern
    hydraulic = min(given.get("HYDR") or 3600, pattern, report)
    quality, rule = (max(1, min(given.get(key) or hydraulic // 10, hydraulic)) for key in ("QUAL", "RULE"))
    starts = given.get("PATT START", 0), given.get("STAR", 0) % 86400
    return Times(given.get("DURA", 0), hydraulic, quality, pattern, starts[0], report, rule, starts[1])


def _seconds(row: Row) -> int:
    hours = _hours(row.tokens[-1], "")
    if hours is None:
        hours = _hours(row.tokens[-2], fold(row.tokens[-1]))
    if hours is None or not 0 <= hours <= _MAX_HOURS:
        raise row.error(
            f"{' '.join(row.tokens[1:])!r} is not a time of up to {_MAX_HOURS:,} hours. "
            "Write hours:minutes, decimal hours, or a number and a unit."
        )
    return int(3600 * hours + 0.5)


def _hours(token: str, unit: str) -> float | None:
    parts = [to_number(part) for part in token.split(":") if part]
    numbers = [part for part in parts if part is not None]
    if not 1 <= len(numbers) == len(parts) <= 3:
        return None
    hours = sum(number / 60**place for place, number in enumerate(numbers))
    if unit.startswith(("AM", "PM")):
        return hours % 12 + 12 * unit.startswith("PM") if hours < 13 else None
    if len(numbers) == 1 and unit[:3] in _HOURS_PER_UNIT:
        return hours * _HOURS_PER_UNIT[unit[:3]]
    return None if unit else hours
