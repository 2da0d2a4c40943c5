"""Checking a sensor-placement spec against its model, and filling in what it leaves out."""

from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Quantity, check_start
from headwater.app.problems.sensor_placement import epanet_scenarios, swmm_defaults
from headwater.app.problems.sensor_placement.engine_defaults import EngineDefaults
from headwater.app.problems.sensor_placement.spec import (
    HARM_METRICS,
    FilledSensorSpec,
    FilledSpills,
    SensorPlacementSpec,
    Spills,
    StartTimes,
)
from headwater.errors import InputError, TooLargeError, some
from headwater.schema import fill, or_default
from headwater.simulators.models import NetworkModel
from headwater.simulators.swmm.model import SwmmModel

_MAX_REPORTS = 200_000
_MOST_FOR_FEWEST = 50
_MAX_SPILLS = 10_000_000


def with_defaults(spec: SensorPlacementSpec, model: NetworkModel) -> FilledSensorSpec:
    if isinstance(model, SwmmModel):
        usual = swmm_defaults.engine_defaults(spec, model)
    else:
        usual = epanet_scenarios.engine_defaults(spec, model)
    every_node = [node.id for node in model.layout.nodes]
    nodes = Names("node", every_node)
    if spec.max_detection_time_min and not spec.fewest_sensors:
        raise InputError("problem.max_detection_time_min: it is the target of fewest_sensors. Set that to true.")
    if spec.max_detection_time_min and spec.objective in HARM_METRICS:
        raise InputError("problem.max_detection_time_min: it needs an objective that is a detection time.")
    return fill(
        FilledSensorSpec,
        spec,
        horizon_h=usual.horizon_h,
        report_step_min=_report_step_min(usual.report_step_min, usual.horizon_h),
        miss_penalty_min=or_default(spec.miss_penalty_min, usual.horizon_h * 60),
        spills=_spills(spec.spills, usual, nodes),
        rain=usual.rain,
        population=_population(spec, model, nodes),
        base_flow=usual.base_flow,
        **_sites(spec, nodes, every_node),
    )


def _sites(spec: SensorPlacementSpec, nodes: Names, every_node: list[str]) -> dict[str, object]:
    candidates = nodes.many(or_default(spec.candidates, every_node), "problem.candidates")
    fixed, forbidden = nodes.many(spec.fixed, "problem.fixed"), nodes.many(spec.forbidden, "problem.forbidden")
    costs = dict(zip(nodes.many(spec.site_costs, "problem.site_costs"), spec.site_costs.values(), strict=True))
    allowed = {*candidates, *fixed} - set(forbidden)
    if spec.sensors is None and not spec.fewest_sensors:
        raise InputError("problem.sensors: required, but missing.")
    sensors = spec.sensors or max(1, len(fixed), min(len(allowed), _MOST_FOR_FEWEST))
    if both := [node for node in fixed if node in forbidden]:
        raise InputError(f"problem.fixed: {some(both)} cannot be both fixed and forbidden.")
    if len(fixed) > sensors:
        raise InputError(f"problem.fixed: {len(fixed)} nodes are fixed, but problem.sensors is only {sensors}.")
    if sensors > len(allowed):
        raise InputError(
            f"problem.sensors: {sensors} sensors are more than the {len(allowed)} candidate nodes. "
            "Ask for fewer sensors or allow more candidates."
        )
    prices = {node: costs.get(node, spec.usual_site_cost) for node in allowed}
    least = sum(map(prices.__getitem__, fixed)) if fixed else min(prices.values())
    if spec.max_cost is not None and least > spec.max_cost:
        raise InputError(
            f"problem.max_cost: it is below {least:g}, the cost of the {'fixed sites' if fixed else 'cheapest site'}."
        )
    return {"sensors": sensors, "candidates": candidates, "fixed": fixed, "forbidden": forbidden, "site_costs": costs}


def _population(spec: SensorPlacementSpec, model: NetworkModel, nodes: Names) -> dict[str, float] | None:
    if spec.population is None:
        return None
    people = dict(zip(nodes.many(spec.population, "problem.population"), spec.population.values(), strict=True))
    if stray := [node.id for node in model.layout.nodes if node.id in people and node.kind != "junction"]:
        raise InputError(f"problem.population: only junctions draw water, so it cannot list {some(stray)}.")
    if not any(people.values()):
        raise InputError("problem.population: it holds nobody. Leave it out to count people from the demand.")
    return people


def _report_step_min(minutes: float, horizon_h: float) -> float:
    seconds = max(1, round(minutes * 60))
    if seconds > round(horizon_h * 3600):
        raise InputError(f"problem.report_step_min: {seconds / 60:g} min is longer than the {horizon_h:g} h horizon.")
    if horizon_h * 3600 / seconds > _MAX_REPORTS:
        raise InputError(
            f"problem.report_step_min: the horizon would hold more than {_MAX_REPORTS:,} reports. "
            "Lengthen the step or shorten horizon_h."
        )
    return seconds / 60


def _spills(given: Spills, usual: EngineDefaults, nodes: Names) -> FilledSpills:
    places = nodes.many(usual.spill_nodes, "problem.spills.nodes")
    weights = dict(zip(nodes.many(given.weights, "problem.spills.weights"), given.weights.values(), strict=True))
    if stray := weights.keys() - set(places):
        raise InputError(f"problem.spills.weights: {some(sorted(stray))} must also be in problem.spills.nodes.")
    if not any(weights.get(node, 1) for node in places):
        raise InputError("problem.spills.weights: every weight is 0. Give at least one node a positive weight.")
    check_start(usual.spill_start_h, usual.horizon_h, "problem.spills.start_h")
    per_scenario = min(usual.spills_per_scenario or len(places), len(places))
    if isinstance(starts := usual.spill_start_h, StartTimes) and per_scenario * starts.count > _MAX_SPILLS:
        raise TooLargeError(
            f"problem.spills.start_h: {starts.count:,} starts at {per_scenario:,} nodes are more than {_MAX_SPILLS:,} "
            "spills. Raise every_min."
        )
    return fill(
        FilledSpills,
        given,
        nodes=places,
        weights=weights,
        per_scenario=per_scenario,
        engine_per_scenario=usual.engine_spills_per_scenario and min(usual.engine_spills_per_scenario, per_scenario),
        start_h=usual.spill_start_h,
        duration_min=given.duration_min or Quantity(min(60, usual.horizon_h * 60 / 4)),
    )
