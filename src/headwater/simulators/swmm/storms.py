"""A storm, as edits to a model."""

from collections.abc import Iterator
from dataclasses import dataclass

from headwater.errors import InputError
from headwater.simulators.inp import Row, fold, rows_of, to_number
from headwater.simulators.swmm.clock import read_date, read_seconds, spell_moment, spell_seconds, to_date
from headwater.simulators.swmm.edits import Edits, file_blocks, unused_name
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.scenario import scaled_inflow
from headwater.simulators.swmm.sections import spell

_MM_PER_INCH = 25.4
_SOURCE = 4


@dataclass(frozen=True)
class Hyetograph:
    """Rain that falls alike at every gauge, from the model's start or the end of its warm-up."""

    step_s: int
    intensities_mm_h: tuple[float, ...]
    drain_s: int
    """How long the run goes on after the rain."""


@dataclass(frozen=True)
class Storm:
    rain_multiplier: float = 1.0
    """On the model's own rain."""
    inflow_multiplier: float = 1.0
    """On direct inflows and dry-weather flow."""
    rain: Hyetograph | None = None
    """In place of the model's own rain and period."""


def add_storm(edits: Edits, model: SwmmModel, storm: Storm) -> None:
    if storm.inflow_multiplier != 1:
        for section in ("INFLOWS", "DWF"):
            edits.changed |= {row: scaled_inflow(section, row, storm.inflow_multiplier) for row in model.rows(section)}
    if storm.rain:
        _replace_rain(edits, model, storm.rain)
    elif storm.rain_multiplier != 1:
        _scale_rain(edits, model, storm.rain_multiplier)


def events(model: SwmmModel) -> list[Row]:
    """The periods to which the model limits its routing."""
    rows = list(rows_of(file_blocks(model), "EVENTS"))
    for row in rows:
        read_date(row, 0), read_seconds(row, 1), read_date(row, 2), read_seconds(row, 3)
    return [row._replace(tokens=row.tokens[:4]) for row in rows]


def duration_s(model: SwmmModel, storm: Storm) -> float:
    if rain := storm.rain:
        return round(model.warm_up_s) + rain.step_s * len(rain.intensities_mm_h) + rain.drain_s
    return model.duration_s


def _replace_rain(edits: Edits, model: SwmmModel, rain: Hyetograph) -> None:
    name = unused_name(model, "TIMESERIES", "DesignStorm")
    unit = _MM_PER_INCH if model.units["length"] == "ft" else 1
    for step, intensity in enumerate((*rain.intensities_mm_h, 0)):
        time = spell_seconds(round(model.warm_up_s) + step * rain.step_s)
        edits.added["TIMESERIES"].append(Row((name, time, f"{intensity / unit:.6g}")))
    for row in model.rows("RAINGAGES"):
        tokens = (row.tokens[0], "INTENSITY", spell_seconds(rain.step_s), row.get(3), "TIMESERIES", name)
        edits.changed[row] = row._replace(tokens=tokens)
    # The storm is as it was asked for: neither adjusted by month, nor skipped, nor replaced by saved rain.
    unwanted = [row for row in model.rows("ADJUSTMENTS") if row.has(0, "RAINFALL")]
    unwanted += [row for row in rows_of(file_blocks(model), "FILES") if row.has(1, "RAINFALL") or row.has(1, "RUNOFF")]
    edits.changed |= dict.fromkeys([*unwanted, *events(model)])
    date, time = spell_moment(model.start, round(duration_s(model, Storm(rain=rain))))
    for option, value in (("END_DATE", date), ("END_TIME", time), ("IGNORE_RAINFALL", "NO")):
        if given := model.option(option):
            edits.changed[given] = given.replace(1, value)
        else:
            edits.added["OPTIONS"].append(Row((option, value)))


def _scale_rain(edits: Edits, model: SwmmModel, multiplier: float) -> None:
    """Give each gauge a scaled copy of its rain.

    The engine's own monthly factors miss a gauge's first two readings, so they serve only for rain files in formats
    that the engine alone reads.
    """
    gauges = list(model.rows("RAINGAGES"))
    readings = [list(_readings(model, gauge)) for gauge in gauges]
    is_unread = any(gauge.has(_SOURCE, "FILE") and not own for gauge, own in zip(gauges, readings, strict=True))
    if is_unread or model.used_file("RAINFALL"):
        _scale_monthly_factors(edits, model, multiplier)
        return
    names: dict[tuple[str, ...], str] = {}
    for gauge, own in zip(gauges, readings, strict=True):
        if not own:
            continue
        source = tuple(map(fold, gauge.tokens[_SOURCE:]))
        if source not in names:
            name = names[source] = unused_name(model, "TIMESERIES", f"ScaledRain{len(names) + 1}")
            edits.added["TIMESERIES"] += [Row((name, *when, spell(value * multiplier))) for when, value in own]
        edits.changed[gauge] = gauge._replace(tokens=(*gauge.tokens[:_SOURCE], "TIMESERIES", names[source]))


def _scale_monthly_factors(edits: Edits, model: SwmmModel, multiplier: float) -> None:
    rows = [row for row in model.rows("ADJUSTMENTS") if row.has(0, "RAINFALL")]
    for row in rows:
        factors = (spell(row.number(month) * multiplier) for month in range(1, 13))
        edits.changed[row] = row._replace(tokens=(row.tokens[0], *factors))
    if not rows:
        edits.added["ADJUSTMENTS"].append(Row(("RAINFALL", *[spell(multiplier)] * 12)))


def _readings(model: SwmmModel, gauge: Row) -> Iterator[tuple[tuple[str, ...], float]]:
    """A gauge's readings in the model's units, each after its time as a time series would spell it."""
    if gauge.has(_SOURCE, "FILE"):
        yield from _file_readings(model, gauge)
        return
    for row in model.rows("TIMESERIES"):
        if fold(row.tokens[0]) != fold(gauge.get(_SOURCE + 1)):
            continue
        for cells in _lines(model, row.get(2)) if row.has(1, "FILE") else [list(row.tokens[1:])]:
            while len(cells) >= 2:
                size = 2 if to_date(cells[0]) and len(cells) > 2 else 1
                if (value := to_number(cells[size])) is None:
                    raise InputError(f"The rain series {row.tokens[0]!r} has {cells[size]!r} in place of a number.")
                yield tuple(cells[:size]), value
                cells = cells[size + 1 :]


def _file_readings(model: SwmmModel, gauge: Row) -> Iterator[tuple[tuple[str, ...], float]]:
    """Those of a file in SWMM's own format: station, year, month, day, hour, minute and value."""
    scale = (_MM_PER_INCH if gauge.has(7, "IN") else 1) / (_MM_PER_INCH if model.units["length"] == "ft" else 1)
    first_day = to_date(gauge.get(8))
    for cells in _lines(model, gauge.get(_SOURCE + 1)):
        if len(cells) >= 7 and fold(cells[0]) == fold(gauge.get(6)) and all(map(str.isdecimal, cells[1:6])):
            year, month, day, hour, minute = map(int, cells[1:6])
            date, value = to_date(f"{month}/{day}/{year}"), to_number(cells[6])
            if date and value is not None and date >= (first_day or date):
                yield (f"{month:02}/{day:02}/{year:04}", f"{hour}:{minute:02}"), value * scale


def _lines(model: SwmmModel, name: str) -> Iterator[list[str]]:
    text = model.files.get(name, b"").decode(errors="replace")
    return (line.partition(";")[0].replace(",", " ").split() for line in text.splitlines())
