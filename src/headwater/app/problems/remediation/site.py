"""Checking a remediation spec, filling in what it leaves out, and building its site."""

import math
from typing import Any

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.remediation.spec import (
    MAX_FINE_CELLS,
    FilledExposure,
    FilledLogNormal,
    FilledPlume,
    FilledRemediationSpec,
    FilledWells,
    LogNormal,
    Place,
    RemediationSpec,
    SiteGrid,
    refuse_settings,
)
from headwater.errors import InputError
from headwater.schema import fill, or_default
from headwater.simulators.groundwater.aquifer import Aquifer
from headwater.simulators.groundwater.fields import upscale
from headwater.simulators.groundwater.pumping import Site

_USUAL_DRAWDOWN_M, _USUAL_PUMPING_DAYS, _USUAL_CORRELATION_M = 3, 365.0, 2.8
_MODEL_ONLY = (
    "compliance", "units", "transport_model", "wells.max_drawdown_m", "wells.start_day", "conductivity.files",
    "conductivity.hold_out", "conductivity.layer_correlation",
)  # fmt: skip
_NEEDS_MODEL = "needs a MODFLOW 6 model. Give its network_id, or send its .zip with the spec."
# What is left after pumping is followed until the slowest of it has crossed the site.
_CROSSINGS = 2.5
_CANDIDATE_COLUMNS, _CANDIDATE_ROWS = (3.5, 5.5, 6.5, 8.5, 10.5), (2.5, 4.5, 6.5)  # on a grid of 16 by 8


def with_defaults(spec: RemediationSpec) -> FilledRemediationSpec:
    refuse_settings(spec, _MODEL_ONLY, f"this {_NEEDS_MODEL}")
    grid, wells = spec.grid, spec.wells
    usual = [
        Place(x_m=x * grid.length_m / 16, y_m=y * grid.width_m / 8) for x in _CANDIDATE_COLUMNS for y in _CANDIDATE_ROWS
    ]
    for index, place in enumerate(wells.candidates or []):
        if not isinstance(place, Place):
            raise InputError(f"problem.wells.candidates[{index}]: a cell {_NEEDS_MODEL}")
        check_inside(place, grid, f"problem.wells.candidates[{index}]")
    points = spec.exposure.points or [Place(x_m=grid.length_m + beyond, y_m=grid.width_m / 2) for beyond in (100, 200)]
    for index, point in enumerate(points):
        if point.x_m <= grid.length_m:
            raise InputError(
                f"problem.exposure.points[{index}]: x_m must be beyond the site's end at {grid.length_m:g} m."
            )
    plume = fill(
        FilledPlume,
        spec.plume,
        x_m=or_default(spec.plume.x_m, grid.length_m / 3),
        y_m=or_default(spec.plume.y_m, grid.width_m / 2),
        spread_x_m=or_default(spec.plume.spread_x_m, grid.length_m / 10),
        spread_y_m=or_default(spec.plume.spread_y_m, grid.width_m / 8),
    )
    check_inside(Place(x_m=plume.x_m, y_m=plume.y_m), grid, "problem.plume")
    field = spec.conductivity
    if isinstance(field, LogNormal) and grid.columns * grid.rows * field.refinement**2 > MAX_FINE_CELLS:
        raise InputError(
            f"problem.conductivity.refinement: the fine grid would pass {MAX_FINE_CELLS:,} cells. Lower it."
        )
    lowest_m = or_default(wells.min_head_m, spec.aquifer.upgradient_head_m - _USUAL_DRAWDOWN_M)
    days = or_default(wells.pumping_days, _USUAL_PUMPING_DAYS)
    wells = fill(FilledWells, wells, candidates=wells.candidates or usual, min_head_m=lowest_m, pumping_days=days)
    if isinstance(field, LogNormal):
        length_m = or_default(field.correlation_length_m, _USUAL_CORRELATION_M)
        field = fill(FilledLogNormal, field, correlation_length_m=length_m)
    exposure = fill(FilledExposure, spec.exposure, points=points)
    return fill(FilledRemediationSpec, spec, plume=plume, wells=wells, exposure=exposure, conductivity=field)


def check_inside(place: Place, grid: SiteGrid, where: str) -> None:
    if not (0 <= place.x_m <= grid.length_m and 0 <= place.y_m <= grid.width_m):
        raise InputError(
            f"{where}: ({place.x_m:g}, {place.y_m:g}) is outside the grid, which runs from (0, 0) to "
            f"({grid.length_m:g}, {grid.width_m:g}) m."
        )


def aquifer_of(spec: RemediationSpec) -> Aquifer:
    sizes = {"columns": spec.grid.columns, "rows": spec.grid.rows}
    measures = {name: float(value) for name, value in (*spec.grid, *spec.aquifer) if name not in sizes}
    return Aquifer(columns=spec.grid.columns, rows=spec.grid.rows, **measures)


def given_fields(spec: RemediationSpec, aquifer: Aquifer) -> list[Floats]:
    fields: list[Any] = [] if isinstance(spec.conductivity, LogNormal) else spec.conductivity.fields_m_d or []
    return [
        upscale(np.log(_table(field, aquifer, f"problem.conductivity.fields_m_d[{index}]", may_be_finer=True)), aquifer)
        for index, field in enumerate(fields)
    ]


def darcy_flux_m_d(spec: RemediationSpec, fields: list[Floats]) -> float:
    """The mean Darcy flux without wells, in m/d."""
    field = spec.conductivity
    mean_m_d = field.geometric_mean_m_d if isinstance(field, LogNormal) else math.exp(float(np.log(fields).mean()))
    return mean_m_d * spec.aquifer.gradient


def site_of(spec: FilledRemediationSpec, aquifer: Aquifer, flux_m_d: float) -> Site:
    crossing_d = aquifer.length_m * aquifer.porosity * aquifer.retardation / flux_m_d
    wells = spec.wells
    return Site(
        aquifer, plume_of(spec.plume, aquifer), float(wells.pumping_days), _CROSSINGS * crossing_d, wells.radius_m
    )


def plume_of(plume: FilledPlume, aquifer: Aquifer) -> Floats:
    if plume.cells_mg_l is not None:
        return _table(plume.cells_mg_l, aquifer, "problem.plume.cells_mg_l")
    x_m, y_m = aquifer.centres()
    exponent = ((x_m - plume.x_m) / plume.spread_x_m) ** 2
    exponent = exponent + ((y_m - plume.y_m) / plume.spread_y_m) ** 2
    return np.asarray(plume.peak_mg_l * np.exp((exponent.min() - exponent) / 2))  # the fullest cell holds the peak


def _table(rows: list[Any], aquifer: Aquifer, where: str, may_be_finer: bool = False) -> Floats:
    if any(isinstance(value, list) for row in rows for value in row[:1]):
        raise InputError(f"{where}: a field with layers {_NEEDS_MODEL}")
    widths = sorted({len(row) for row in rows})
    shape, wanted = (len(rows), widths[0] if widths else 0), (aquifer.rows, aquifer.columns)
    is_multiple = may_be_finer and min(shape) > 0 and shape[0] % wanted[0] == shape[1] % wanted[1] == 0
    if len(widths) != 1 or not (shape == wanted or is_multiple):
        raise InputError(
            f"{where}: it has the wrong shape, {len(rows)} rows of {' or '.join(map(str, widths or [0]))} values. "
            f"The grid needs {wanted[0]} rows of {wanted[1]}{', or a whole multiple of each' if may_be_finer else ''}."
        )
    return np.array(rows, dtype=float)
