"""Checking a sensor-placement spec against its model, and filling in what it leaves out."""

import math
from collections import defaultdict

from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Quantity, check_start
from headwater.app.problems.sensor_placement.spec import (
    MAX_HORIZON_H,
    Group,
    ModelRain,
    Patterns,
    SensorPlacementSpec,
    Spills,
    Storms,
)
from headwater.errors import InputError, TooLargeError, some
from headwater.schema import filled, or_default
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.wet_spell import wet_spell_s

_LONGEST_DEFAULT_HORIZON_H = 168
_LONGEST_DEFAULT_REPORT_STEP_S = 120
_MAX_REPORTS = 200_000
_MAX_ROUTING_STEPS = 100_000_000
# For a model in which no flow can be found: 1 L/s.
_TRICKLE = {"CFS": 0.0353, "GPM": 15.9, "MGD": 0.0228, "CMS": 0.001, "LPS": 1, "MLD": 0.0864}


def with_defaults(spec: SensorPlacementSpec, model: SwmmModel) -> SensorPlacementSpec:
    nodes = Names("node", (node.id for node in model.layout.nodes))
    own_period_h = model.duration_s / 3600 if model.duration_s > 0 else 24
    horizon_h = or_default(
        spec.horizon_h, min(own_period_h, model.warm_up_s / 3600 + _LONGEST_DEFAULT_HORIZON_H, MAX_HORIZON_H)
    )
    if horizon_h * 3600 / model.routing_step_s > _MAX_ROUTING_STEPS:
        raise TooLargeError(
            f"problem.horizon_h: {horizon_h:g} h is more than {_MAX_ROUTING_STEPS:,} routing steps. "
            "Shorten it, or lengthen the model's ROUTING_STEP."
        )
    spec = spec.model_copy(
        update={
            "horizon_h": horizon_h,
            "report_step_min": _report_step_min(spec, model, horizon_h),
            "miss_penalty_min": or_default(spec.miss_penalty_min, horizon_h * 60),
            "rain": _rain(spec, model, horizon_h),
        }
        | _sites(spec, nodes, [node.id for node in model.layout.nodes])
    )
    from_h = model.warm_up_s / 3600 if model.warm_up_s < horizon_h * 3600 else 0
    is_wet = model.has_base_flow or bool(spec.base_flow) or isinstance(spec.rain, Storms | Patterns)
    spell_s = None if is_wet else wet_spell_s(model, horizon_h * 3600, from_h * 3600)
    base_flow = or_default(spec.base_flow, 0 if is_wet or spell_s else _TRICKLE[model.units["flow"]])
    spills = _spills(spec, nodes, model, _default_start_h(from_h, horizon_h, spell_s))
    return spec.model_copy(update={"spills": spills, "base_flow": base_flow})


def _sites(spec: SensorPlacementSpec, nodes: Names, every_node: list[str]) -> dict[str, list[str]]:
    candidates = nodes.many(or_default(spec.candidates, every_node), "problem.candidates")
    fixed, forbidden = nodes.many(spec.fixed, "problem.fixed"), nodes.many(spec.forbidden, "problem.forbidden")
    if both := [node for node in fixed if node in forbidden]:
        raise InputError(f"problem.fixed: {some(both)} cannot be both fixed and forbidden.")
    if len(fixed) > spec.sensors:
        raise InputError(f"problem.fixed: {len(fixed)} nodes are fixed, but problem.sensors is only {spec.sensors}.")
    allowed = len({*candidates, *fixed} - set(forbidden))
    if spec.sensors > allowed:
        raise InputError(
            f"problem.sensors: {spec.sensors} sensors are more than the {allowed} candidate nodes. "
            "Ask for fewer sensors or allow more candidates."
        )
    return {"candidates": candidates, "fixed": fixed, "forbidden": forbidden}


def _report_step_min(spec: SensorPlacementSpec, model: SwmmModel, horizon_h: float) -> float:
    default_s = min(max(model.report_step_s, model.routing_step_s, 1), _LONGEST_DEFAULT_REPORT_STEP_S)
    default_s = max(default_s, 60 * math.floor(horizon_h * 60 / 5000))
    seconds = round(or_default(spec.report_step_min, default_s / 60) * 60)
    if seconds > round(horizon_h * 3600):
        raise InputError(f"problem.report_step_min: {seconds / 60:g} min is longer than the {horizon_h:g} h horizon.")
    if horizon_h * 3600 / seconds > _MAX_REPORTS:
        raise InputError(
            f"problem.report_step_min: the horizon would hold more than {_MAX_REPORTS:,} reports. "
            "Lengthen the step or shorten horizon_h."
        )
    return seconds / 60


def _spills(spec: SensorPlacementSpec, nodes: Names, model: SwmmModel, usual_start_h: Quantity) -> Spills:
    given, horizon_h = spec.spills, filled(spec.horizon_h)
    places = nodes.many(or_default(given.nodes, [node.id for node in model.layout.nodes]), "problem.spills.nodes")
    weights = dict(zip(nodes.many(given.weights, "problem.spills.weights"), given.weights.values(), strict=True))
    if stray := weights.keys() - set(places):
        raise InputError(f"problem.spills.weights: {some(sorted(stray))} must also be in problem.spills.nodes.")
    if not any(weights.get(node, 1) for node in places):
        raise InputError("problem.spills.weights: every weight is 0. Give at least one node a positive weight.")
    start_h = given.start_h or usual_start_h
    check_start(start_h, horizon_h, "problem.spills.start_h")
    duration_min = given.duration_min or Quantity(min(60, horizon_h * 60 / 4))
    return given.model_copy(
        update={"nodes": places, "weights": weights, "start_h": start_h, "duration_min": duration_min}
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
        return rain.model_copy(update={"start_h": start_h})
    return rain.model_copy(update={"groups": _groups(rain, model)})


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
