"""The defaults of sensor placement that depend on a SWMM model."""

import math
from collections import defaultdict

from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Quantity, check_start
from headwater.app.problems.sensor_placement.engine_defaults import EngineDefaults
from headwater.app.problems.sensor_placement.spec import (
    HARM_METRICS,
    MAX_HORIZON_H,
    FilledPatterns,
    FilledStorms,
    Group,
    ModelRain,
    NoRain,
    Patterns,
    SensorPlacementSpec,
    Storms,
)
from headwater.errors import InputError, TooLargeError
from headwater.schema import fill, or_default
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.wet_spell import has_untimed_supply, wet_spell_s

_LONGEST_DEFAULT_HORIZON_H = 168
_LONGEST_DEFAULT_REPORT_STEP_S = 120
_MAX_ROUTING_STEPS = 100_000_000
_MAX_CELLS = 1_000_000
# For a model in which no flow can be found: 1 L/s.
_TRICKLE = {"CFS": 0.0353, "GPM": 15.9, "MGD": 0.0228, "CMS": 0.001, "LPS": 1, "MLD": 0.0864}


def engine_defaults(spec: SensorPlacementSpec, model: SwmmModel) -> EngineDefaults:
    for field, is_given in (
        ("objective", spec.objective in HARM_METRICS),
        ("demand_cv", spec.demand_cv),
        ("response_delay_min", spec.response_delay_min),
        ("population", spec.population is not None),
        ("harm_threshold_mg_l", spec.harm_threshold_mg_l),
        ("dose_response", spec.dose_response),
        ("harm_over", spec.harm_over != "all"),
    ):
        if is_given:
            remedy = "Choose a detection time, such as penalized_mean" if field == "objective" else "Remove it"
            raise InputError(
                f"problem.{field}: it needs the demands of an EPANET model, and this is a SWMM model. {remedy}."
            )
    if not spec.threshold_mg_l:
        raise InputError("problem.threshold_mg_l: on a SWMM model it must be at least 1e-9.")
    if spec.cell_length:
        if spec.transport == "engine" or model.routing == "steady":
            raise InputError("problem.cell_length: it needs transport 'auto', and kinematic or dynamic wave routing.")
        if (cells := sum(model.cells_in(link, spec.cell_length) for link in model.layout.links)) > _MAX_CELLS:
            raise TooLargeError(
                f"problem.cell_length: it makes {cells:,} cells, and the most is {_MAX_CELLS:,}. Lengthen it."
            )
    own_period_h = model.duration_s / 3600 if model.duration_s > 0 else 24
    horizon_h = or_default(
        spec.horizon_h, min(own_period_h, model.warm_up_s / 3600 + _LONGEST_DEFAULT_HORIZON_H, MAX_HORIZON_H)
    )
    if horizon_h * 3600 / model.routing_step_s > _MAX_ROUTING_STEPS:
        raise TooLargeError(
            f"problem.horizon_h: {horizon_h:g} h is more than {_MAX_ROUTING_STEPS:,} routing steps. "
            "Shorten it, or lengthen the model's ROUTING_STEP."
        )
    from_h = model.warm_up_s / 3600 if model.warm_up_s < horizon_h * 3600 else 0
    is_wet = model.has_base_flow or bool(spec.base_flow) or isinstance(spec.rain, Storms | Patterns)
    no_rain = isinstance(spec.rain, NoRain)
    spell_s = None if is_wet else wet_spell_s(model, horizon_h * 3600, from_h * 3600, no_rain)
    has_flow = is_wet or spell_s is not None or has_untimed_supply(model)
    base_flow = or_default(spec.base_flow, 0 if has_flow else _TRICKLE[model.units["flow"]])
    step_s = min(max(model.report_step_s, model.routing_step_s, 1), _LONGEST_DEFAULT_REPORT_STEP_S, horizon_h * 3600)
    return EngineDefaults(
        horizon_h,
        or_default(spec.report_step_min, max(step_s / 60, math.floor(horizon_h * 60 / 5000))),
        spec.spills.nodes or [node.id for node in model.layout.nodes],
        spec.spills.start_h or _default_start_h(from_h, horizon_h, spell_s),
        spec.spills.per_scenario,
        _rain(spec, model, horizon_h),
        base_flow,
    )


def _default_start_h(from_h: float, horizon_h: float, spell_s: tuple[float, float] | None) -> Quantity:
    half_h = (from_h + horizon_h) / 2
    if spell_s is None:
        return Quantity.uniform(from_h, half_h)
    first_h, last_h = (math.floor(seconds / 36) / 100 for seconds in spell_s)
    return Quantity.uniform(first_h, min(last_h, half_h) if first_h < half_h else last_h)


def _rain(spec: SensorPlacementSpec, model: SwmmModel, horizon_h: float) -> object:
    rain = spec.rain
    if not isinstance(rain, Storms | Patterns):
        return rain
    if not model.gauges:
        raise InputError(
            f"problem.rain: {rain.type} need subcatchments to fall on, and the model has none. "
            f"Use {ModelRain().type!r}, and vary the flow with problem.inflow_multiplier."
        )
    if isinstance(rain, Storms):
        start_h = rain.start_h or Quantity.uniform(0, horizon_h / 2)
        check_start(start_h, horizon_h, "problem.rain.start_h")
        return fill(FilledStorms, rain, start_h=start_h)
    return fill(FilledPatterns, rain, groups=_groups(rain, model))


def _groups(rain: Patterns, model: SwmmModel) -> list[Group]:
    by_gauge = defaultdict(list)
    for subcatchment, gauge in model.gauges.items():
        by_gauge[gauge].append(subcatchment)
    groups = rain.groups or [Group(subcatchments=members) for members in by_gauge.values()]
    names = Names("subcatchment", model.gauges)
    names.many((name for group in groups for name in group.subcatchments), "problem.rain.groups")
    if not rain.patterns and not all(group.patterns for group in groups):
        raise InputError("problem.rain.patterns: give at least one pattern here, or give every group its own.")
    return groups
