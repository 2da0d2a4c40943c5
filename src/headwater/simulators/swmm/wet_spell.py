"""Finding the period in which a model without base flow carries water."""

import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from headwater.simulators.inp import Row, fold, new_row
from headwater.simulators.swmm.clock import read_series
from headwater.simulators.swmm.model import SwmmModel

_SAMPLES = 2000
_MOST_FILE_LINES = 200_000
_READING = re.compile(r"(\w+[/-]\d+[/-]\d+ )?\d{1,6}([.:]\d{1,6}){0,2} -?\d{0,9}\.?\d{1,20}")
_GAP_S = 2 * 3600
# A spell's ends are left out: the network is still dry at its start, and a spill at its end is not carried away.
_SHARES_OF_VOLUME = (0.1, 0.7)


def wet_spell_s(
    model: SwmmModel, horizon_s: float, from_s: float = 0, no_rain: bool = False
) -> tuple[float, float] | None:
    """The start and end of the main part of the first spell of rain or inflow within the horizon, or None if there is
    none.
    """
    drivers = {fold(row.get(2)) for row in model.rows("INFLOWS") if row.number(5, 1)}
    drivers |= {fold(row.get(5)) for row in _gauges(model, no_rain)}
    series = read_series(_series_rows(model), model.start)
    supplies = [np.array(sorted(series[name])).T for name in sorted(drivers & series.keys())]
    for kind, file in model.file_flows.items():
        if len(file.times_s) and (kind == "INFLOWS" or _it_rains(model, no_rain)):
            supplies.append(np.array([file.times_s, file.supply]))
    times, supply = np.linspace(from_s, horizon_s, _SAMPLES), np.zeros(_SAMPLES)
    for known_times, values in supplies:
        rate = np.interp(times, known_times, values, left=0, right=0).clip(min=0)
        supply += rate / (rate.sum() or 1)
    wet = np.flatnonzero(supply)
    if not len(wet):
        return None
    gaps = np.flatnonzero(np.diff(times[wet]) > max(_GAP_S, 2 * (times[1] - times[0])))
    spell = wet[: gaps[0] + 1] if len(gaps) else wet
    first, last = np.interp(_SHARES_OF_VOLUME, supply[spell].cumsum() / supply[spell].sum(), times[spell])
    return float(first), float(last)


def has_untimed_supply(model: SwmmModel) -> bool:
    """Whether water may enter at times that only a run can tell: from the ground, or from lying snow."""
    lying_snow = any(row.number(6, 0) > 0 for row in model.rows("SNOWPACKS") if not row.has(1, "REMOVAL"))
    return model.has_groundwater or (model.has_snow and lying_snow)


def has_unread_rain(model: SwmmModel, no_rain: bool = False) -> bool:
    """Whether a gauge's file is in a format that only the engine reads, so that no wet spell can be found in it."""
    files = {row.get(5) for row in _gauges(model, no_rain) if row.has(4, "FILE")}
    return bool(files and files - {row.tokens[0] for row in _series_rows(model)})


def _it_rains(model: SwmmModel, no_rain: bool) -> bool:
    return not no_rain and not model.is_on("IGNORE_RAINFALL")


def _gauges(model: SwmmModel, no_rain: bool) -> list[Row]:
    """The rain gauges whose rain reaches the network, through a subcatchment or as RDII."""
    used = set(model.gauges.values())
    if model.has_rdii and "RDII" not in model.file_flows:
        used |= {fold(row.get(1)) for row in model.rows("HYDROGRAPHS") if len(row.tokens) == 2}
    return [row for row in model.rows("RAINGAGES") if fold(row.get(0)) in used and _it_rains(model, no_rain)]


def _series_rows(model: SwmmModel) -> Iterator[Row]:
    """The model's time-series rows and those in its data files.

    A rain file in SWMM's own format counts, under its name.
    """
    for row in model.rows("TIMESERIES"):
        if row.has(1, "FILE"):
            yield from (
                new_row(row.tokens[0], *cells)
                for cells in _lines(model, row.get(2))
                if _READING.fullmatch(" ".join(cells))
            )
        else:
            yield row
    for name, station in {(row.get(5), fold(row.get(6))) for row in model.rows("RAINGAGES") if row.has(4, "FILE")}:
        for cells in _lines(model, name):
            if (
                len(cells) == 7
                and fold(cells[0]) == station
                and _READING.fullmatch(reading := "{2}/{3}/{1} {4}:{5} {6}".format(*cells))
            ):
                yield new_row(name, *reading.split())


def _lines(model: SwmmModel, name: str) -> Iterator[list[str]]:
    lines = islice(io.BytesIO(model.files.get(name, b"")), _MOST_FILE_LINES)
    return (line.decode(errors="replace").split() for line in lines)
