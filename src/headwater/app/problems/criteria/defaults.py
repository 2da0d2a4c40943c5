"""Checking criteria against their model, and filling in the usual ones."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from headwater.app.problems.criteria.spec import (
    MAX_HORIZON_H,
    Criteria,
    FilledFireFlow,
    FilledOutages,
    FireFlow,
    LoadingCase,
    Outages,
)
from headwater.app.problems.names import Names
from headwater.errors import InputError, some
from headwater.schema import fill, or_default
from headwater.simulators.epanet.model import MAX_STEPS, EpanetModel

EMERGENCY_PRESSURE_PSI = 20
_LOWEST_PRESSURE_PSI, _HIGHEST_PRESSURE_PSI = 35, 100
_TOP_VELOCITY_FT_S, _TOP_VELOCITY_M_S, _TOP_GRADIENT = 5, 1.5, 10
_WEEK_H = 168
_NO_LIMITS = {"never_relaxed", "junctions", "period_h", "tank_recovery", "allow_present_pressure", "allow_present_flow"}
_WHERE = "problem.constraints"


def states_limits(given: Criteria, cases: Sequence[LoadingCase]) -> bool:
    """Whether the spec has limits of its own, so that it does not get the usual ones."""
    return bool(given.model_fields_set - _NO_LIMITS) or any(
        case.min_pressure is not None or case.min_pressure_at for case in cases
    )


def usual_criteria(model: EpanetModel) -> dict[str, Any]:
    scales = model.scales
    return {
        "min_pressure": scales.from_psi(_LOWEST_PRESSURE_PSI),
        "max_pressure": scales.from_psi(_HIGHEST_PRESSURE_PSI),
        "max_velocity": _TOP_VELOCITY_FT_S if scales.is_us else _TOP_VELOCITY_M_S,
        "max_headloss_gradient": _TOP_GRADIENT,
        "pumps_and_valves": True,
    }


def usual_long_run_h(given: Criteria, model: EpanetModel) -> float | None:
    """A week, for a model that runs over time, has tanks, and is not run that long already."""
    is_short = given.period_h is None and 0 < model.times.duration < _WEEK_H * 3600
    return _WEEK_H if is_short and model.tanks and model.steps_in(_WEEK_H * 3600) <= MAX_STEPS else None


def filled_criteria(given: Criteria, model: EpanetModel, defaults: Mapping[str, Any]) -> dict[str, Any]:
    """The values that make `given` a `FilledCriteria`. `defaults` are for fields that it leaves out.

    Raises `InputError` for a name that the model lacks, or for limits that contradict each other.
    """
    junctions = Names("junction", model.junctions)
    values = dict(given) | {name: value for name, value in defaults.items() if name not in given.model_fields_set}
    for name in ("allow_present_pressure", "allow_present_flow", "tank_recovery", "pumps_and_valves"):
        values[name] = or_default(values[name], bool(defaults.get(name)))
    for name in ("min_pressure_at", "max_pressure_at"):
        values[name] = junctions.keys_of(values[name], f"{_WHERE}.{name}")
    values["fire_flow"] = given.fire_flow and _fire_flow(given.fire_flow, model, junctions)
    values["outages"] = given.outages and _outages(given.outages, model)
    values["period_h"] = or_default(given.period_h, min(model.times.duration / 3600, MAX_HORIZON_H))
    for name in ("period_h", "long_run_h"):
        model.check_steps(3600 * (values[name] or 0), f"{_WHERE}.{name}")
    for node in (None, *values["min_pressure_at"], *values["max_pressure_at"]):
        low, high = (values[f"{end}_pressure_at"].get(node, values[f"{end}_pressure"]) for end in ("min", "max"))
        if low is not None and high is not None and low > high:
            place = f" at {node}" if node else ""
            raise InputError(f"{_WHERE}.max_pressure: {high:g} is below the lowest pressure allowed{place}, {low:g}.")
    return values


def checked_cases(cases: Sequence[LoadingCase], model: EpanetModel) -> list[LoadingCase]:
    """With the model's own spelling of each ID. Raises `InputError`."""
    for name, count in Counter(case.name for case in cases).items():
        if count > 1:
            raise InputError(f"problem.loading_cases: {name!r} is the name of {count} cases. Give each its own.")
    junctions, links = Names("junction", model.junctions), Names("link", (link.id for link in model.layout.links))
    checked = []
    for index, case in enumerate(cases):
        where = f"problem.loading_cases[{index}]"
        update = {
            "added_demand": junctions.keys_of(case.added_demand, f"{where}.added_demand"),
            "min_pressure_at": junctions.keys_of(case.min_pressure_at, f"{where}.min_pressure_at"),
            "closed_links": links.many(case.closed_links, f"{where}.closed_links"),
        }
        checked.append(case.model_copy(update=update))
    return checked


def _fire_flow(fire: FireFlow, model: EpanetModel, junctions: Names) -> FilledFireFlow:
    where, is_anywhere = f"{_WHERE}.fire_flow", fire.nodes == "all"
    nodes = fire.nodes if is_anywhere else junctions.many(fire.nodes, f"{where}.nodes")
    flows = junctions.keys_of(fire.flows, f"{where}.flows")
    if not is_anywhere and (stray := flows.keys() - set(nodes)):
        raise InputError(f"{where}.flows: {some(sorted(stray))} must also be in {where}.nodes.")
    residual = or_default(fire.residual_pressure, model.scales.from_psi(EMERGENCY_PRESSURE_PSI))
    system = residual if is_anywhere and "system_pressure" not in fire.model_fields_set else fire.system_pressure
    return fill(FilledFireFlow, fire, nodes=nodes, flows=flows, residual_pressure=residual, system_pressure=system)


def _outages(outages: Outages, model: EpanetModel) -> FilledOutages:
    names = Names("pipe", (pipe.id for pipe in model.pipes))
    pipes = "all" if outages.pipes == "all" else names.many(outages.pipes, f"{_WHERE}.outages.pipes")
    lowest = or_default(outages.min_pressure, model.scales.from_psi(EMERGENCY_PRESSURE_PSI))
    return fill(FilledOutages, outages, pipes=pipes, min_pressure=lowest)
