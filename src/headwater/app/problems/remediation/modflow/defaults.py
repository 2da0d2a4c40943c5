"""Checking a remediation spec against a MODFLOW model, and filling in what it leaves out."""

from typing import Any

import numpy as np

from headwater.app.problems.remediation.modflow.spec import AroundCalibrated, FilledModelSpec, FilledUnits, ModelWells
from headwater.app.problems.remediation.spec import (
    Compliance,
    LogNormal,
    Place,
    Realisations,
    RemediationSpec,
    refuse_settings,
)
from headwater.errors import InputError, some
from headwater.schema import fill, or_default
from headwater.simulators.modflow.fields import GivenField, fields_in, given_field
from headwater.simulators.modflow.grid import Cell
from headwater.simulators.modflow.model import DAYS, METRES, ModflowModel

_SCREENING_ONLY = (
    "grid", "aquifer", "plume", "conductivity.geometric_mean_m_d", "conductivity.refinement", "wells.radius_m",
    "exposure.points", "exposure.longitudinal_dispersivity_m", "exposure.transverse_dispersivity_m",
)  # fmt: skip
_CORRELATED_CELLS, _MOST_FIELDS_TAKEN_WHOLE = 5, 100


def with_defaults(spec: RemediationSpec, model: ModflowModel) -> tuple[FilledModelSpec, list[GivenField]]:
    """The filled spec, and the user's own fields if it gives any."""
    reason = (
        "this describes the screening aquifer. A MODFLOW model brings its own site, and is judged at compliance.cells."
    )
    refuse_settings(spec, _SCREENING_ONLY, reason)
    units = fill(
        FilledUnits,
        spec.units,
        length=spec.units.length or model.length_unit or "meters",
        time=spec.units.time or model.time_unit or "days",
    )
    days = float(model.arrays.period_lengths.sum()) * DAYS[units.time]
    wells, compliance = _wells(spec, model, days), _compliance(spec.compliance, model, days)
    field, fields = spec.conductivity, []
    conductivity: AroundCalibrated | Realisations
    if isinstance(field, LogNormal):
        usual_m = float(f"{_CORRELATED_CELLS * model.arrays.grid.usual_width * METRES[units.length]:.2g}")
        conductivity = AroundCalibrated(
            ln_variance=field.ln_variance,
            correlation_length_m=or_default(field.correlation_length_m, min(max(usual_m, 1e-3), 1e6)),
            layer_correlation=field.layer_correlation,
        )
    else:
        fields = _fields(field, model, units)
        conductivity = fill(
            Realisations, field, hold_out=or_default(field.hold_out, len(fields) > _MOST_FIELDS_TAKEN_WHOLE)
        )
        if conductivity.hold_out and len(fields) < 2:
            raise InputError("problem.conductivity.hold_out: this needs at least two fields.")
    names = {part.name.upper(): part.name for part in model.structure.solutes}
    solute = names.get((spec.transport_model or next(iter(names))).upper())
    if solute is None:
        raise InputError(f"problem.transport_model: the simulation's are {some(names.values())}.")
    kept: dict[str, Any] = {name: value for name, value in spec if name in FilledModelSpec.model_fields}
    kept.update(compliance=compliance, units=units, conductivity=conductivity, wells=wells, transport_model=solute)
    return FilledModelSpec.model_construct(None, **kept), fields


def _wells(spec: RemediationSpec, model: ModflowModel, days: float) -> ModelWells:
    wells, where = spec.wells, "problem.wells.candidates"
    if not wells.candidates:
        raise InputError(f"{where}: list the cells where a well may go, each as {_form(model)}, counting from 1.")
    cells: list[Cell] = []
    for index, cell in enumerate(wells.candidates):
        if isinstance(cell, Place):
            raise InputError(f"{where}[{index}]: on a MODFLOW model a candidate is a cell, {_form(model)}.")
        model.arrays.grid.check(cell, f"{where}[{index}]")
        cells.append(cell)
    if wells.start_day >= days:
        raise InputError(f"problem.wells.start_day: the simulation ends on day {days:g}.")
    if wells.start_day + (wells.pumping_days or 0) > days * (1 + 1e-6):
        raise InputError(
            f"problem.wells.pumping_days: the simulation ends on day {days:g}, before the wells would stop."
        )
    kept = {name: value for name, value in wells if name in ModelWells.model_fields}
    kept.update(candidates=list(dict.fromkeys(cells)))
    return ModelWells.model_construct(None, **kept)


def _compliance(given: Compliance | None, model: ModflowModel, days: float) -> Compliance:
    if given is None:
        raise InputError(
            f"problem.compliance.cells: list the cells where the water is judged, each as {_form(model)}. Give "
            "compliance.max_mg_l for a limit on concentration, or leave it out for one on risk."
        )
    for index, cell in enumerate(given.cells):
        model.arrays.grid.check(cell, f"problem.compliance.cells[{index}]")
    if (given.from_day or 0) > days * (1 + 1e-6):
        raise InputError(f"problem.compliance.from_day: the simulation ends on day {days:g}.")
    if given.until_day is not None and (given.until_day < (given.from_day or 0) or not given.until_day):
        raise InputError("problem.compliance.until_day: it must be above 0, and not before from_day.")
    return fill(Compliance, given, cells=list(dict.fromkeys(given.cells)))


def _fields(given: Realisations, model: ModflowModel, units: FilledUnits) -> list[GivenField]:
    grid, fields = model.arrays.grid, []
    if given.files:
        return fields_in(model.source, given.files, grid, "problem.conductivity.files")
    for index, nested in enumerate(given.fields_m_d or []):
        where = f"problem.conductivity.fields_m_d[{index}]"
        try:
            values = np.array(nested, dtype=float)
        except ValueError:
            raise InputError(f"{where}: its rows are of different lengths.") from None
        if values.size == grid.is_active.size and values.squeeze().shape != np.empty(grid.shape).squeeze().shape:
            raise InputError(f"{where}: its shape is {list(values.shape)}, and the grid's is {list(grid.shape)}.")
        fields.append(given_field(values * DAYS[units.time] / METRES[units.length], grid, where))
    return fields


def _form(model: ModflowModel) -> str:
    return f"[{', '.join(model.arrays.grid.parts)}]"
