"""The rain of one return period, by duration."""

from typing import Any

from headwater.app.problems.sewer_sizing.storm_spec import RainFigure
from headwater.app.tables import units
from headwater.app.tables.element_tables import distinct
from headwater.app.tables.table import Cells, Column, Notes, Record, Table
from headwater.simulators.models import Model

# Each unit's field in the spec, and what it is multiplied by there.
_FIELDS = {
    "mm": ("depth_mm", 1), "in": ("depth_in", 1), "mm/h": ("intensity_mm_h", 1), "in/h": ("intensity_in_h", 1),
    "cm": ("depth_mm", 10), "cm/h": ("intensity_mm_h", 10), "mm/min": ("intensity_mm_h", 60),
    "L/s/ha": ("intensity_mm_h", 0.36),
}  # fmt: skip
_DURATION = Column(
    "duration",
    "Duration",
    [r"durations?|dauer\w*|dur[eé]e|duraci[oó]n|dura[cç][aã]o", "time|minutes"],
    units.DURATION,
    least="above 0",
)
_RAIN = Column(
    "rain",
    "Rain",
    [r"depths?|intensit\w+|intensidade?|rain\w*|precip\w*|regen\w*|niederschlag\w*|\d+[- ]?(yr|years?)|mm|inches"],
    units.RAIN,
    least="above 0",
    unless="duration",
)


def table(model: Model | None) -> Table:
    is_us = model is not None and model.units.get("length") == "ft"
    field, depths = ("depth_in", (0.9, 1.6, 2.0)) if is_us else ("depth_mm", (22, 40, 50))
    return Table(
        noun="duration",
        columns=[_DURATION, _RAIN],
        build=_build,
        rows=_rows,
        header=lambda figures: [_DURATION.heading(), _RAIN.heading(_shared_unit(figures) or "mm")],
        example=[{"duration_min": each, field: depth} for each, depth in zip((15, 60, 120), depths, strict=True)],
    )


def _build(records: list[Record], notes: Notes) -> list[dict[str, float]]:
    figures = []
    for minutes, record in distinct(records, lambda row: row.values["duration"], "duration", notes).items():
        field, scale = _FIELDS[record.units["rain"]]
        figures.append({"duration_min": minutes, field: float(f"{scale * record.values['rain']:.12g}")})
    return figures


def _shared_unit(figures: list[dict[str, Any]]) -> str | None:
    return next((unit for unit, (field, _) in _FIELDS.items() if all(each.get(field) for each in figures)), None)


def _rows(figures: list[dict[str, Any]]) -> Cells:
    unit = _shared_unit(figures)
    return [[each["duration_min"], each[_FIELDS[unit][0]] if unit else RainFigure(**each).total_mm] for each in figures]
