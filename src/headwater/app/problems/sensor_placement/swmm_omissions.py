"""What the settings of a job leave untouched in a SWMM model, as warnings for its result."""

from collections.abc import Iterator

from headwater.app.problems.sensor_placement.spec import (
    FilledPatterns,
    FilledSensorSpec,
    FilledStorms,
    ModelRain,
    NoRain,
)
from headwater.errors import some
from headwater.simulators.inp import fold, to_number
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.wet_spell import has_unread_rain


def omissions(spec: FilledSensorSpec, model: SwmmModel) -> list[str]:
    warnings = [*_of_multiplier(spec, model), *_of_inflow_file(spec, model)]
    if isinstance(spec.rain, NoRain) and (left := _stored_water(model)):
        warnings.append(f"problem.rain is none, but water still comes from {', '.join(left)}.")
    if isinstance(spec.rain, FilledStorms | FilledPatterns):
        warnings += _of_random_rain(spec.rain, model)
    if isinstance(spec.rain, ModelRain) and not model.has_base_flow and has_unread_rain(model):
        warnings.append(
            "SWMM uses the model's rain file, but Headwater cannot read the times of rain from its format. For spills "
            "in rain alone, set problem.spills.start_h, and set problem.base_flow to 0."
        )
    return warnings


def _stored_water(model: SwmmModel) -> list[str]:
    sources = {
        "groundwater": model.has_groundwater,
        "snow melt": model.has_snow,
        "the hot-start file": model.used_file("HOTSTART") is not None,
    }
    return [name for name, is_present in sources.items() if is_present]


def _of_multiplier(spec: FilledSensorSpec, model: SwmmModel) -> Iterator[str]:
    if spec.inflow_multiplier.support == (1, 1):
        return
    is_random = isinstance(spec.rain, FilledStorms | FilledPatterns)
    it_rains = is_random or not (isinstance(spec.rain, NoRain) or model.is_on("IGNORE_RAINFALL"))
    sources = {"runoff": it_rains and bool(model.gauges), "RDII": it_rains and model.has_rdii}
    left = [name for name, is_present in sources.items() if is_present] + _stored_water(model)
    has_inflow = any(model.dry_weather_flows.values()) or any(model.rows("INFLOWS")) or "INFLOWS" in model.file_flows
    if not has_inflow and not spec.base_flow:
        yield "problem.inflow_multiplier has no effect: the model has no dry-weather flow or external inflow to scale."
    elif left:
        yield f"problem.inflow_multiplier scales dry-weather flows and external inflows, and not {', '.join(left)}."


def _of_inflow_file(spec: FilledSensorSpec, model: SwmmModel) -> Iterator[str]:
    if (file := model.file_flows.get("INFLOWS")) is None:
        return
    if file.strangers:
        yield f"The inflows file's flow at nodes that the model lacks is left out: {some(file.strangers)}."
    horizon_s = round(spec.horizon_h * 3600)
    if not len(file.times_s) or file.times_s[-1] <= 0 or file.times_s[0] >= horizon_s:
        yield "The inflows file supplies no water: its dates lie outside the simulated period."
    elif file.times_s[-1] < horizon_s:
        yield f"The inflows file ends after {file.times_s[-1] / 3600:g} h, and supplies no water from then on."


def _of_random_rain(rain: FilledStorms | FilledPatterns, model: SwmmModel) -> Iterator[str]:
    if model.has_rdii:
        followed = "the RDII file" if "RDII" in model.file_flows else "the model's own rain"
        yield f"The random rain falls on subcatchments only: [RDII] inflows follow {followed}."
    if isinstance(rain, FilledPatterns):
        grouped = {fold(name) for group in rain.groups for name in group.subcatchments}
        if others := [name for name in model.gauges if fold(name) not in grouped]:
            yield f"Subcatchments in none of problem.rain.groups keep the model's own rain: {some(others)}."
    if model.is_on("IGNORE_RAINFALL"):
        yield "IGNORE_RAINFALL is switched off, so that the random rain can fall."
    factors = [token for row in model.rows("ADJUSTMENTS") if row.has(0, "RAIN") for token in row.tokens[1:13]]
    if any(to_number(factor) != 1 for factor in factors):
        yield "The monthly rainfall factors in [ADJUSTMENTS] multiply the random rain too."
    if model.has_snow:
        yield "On subcatchments with a snow pack, the random rain falls as snow when it is cold enough."
    if any(row.has(1, "GAGE") or row.has(3, "GAGE") or row.has(5, "GAGE") for row in model.rows("CONTROLS")):
        yield "Control rules that read a rain gauge do not see the random rain."
