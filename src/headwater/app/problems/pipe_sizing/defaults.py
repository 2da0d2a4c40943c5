"""Checking a pipe-sizing spec against its model, and filling in what it leaves out."""

from importlib.util import find_spec
from typing import Any

import numpy as np

from headwater.app.problems.criteria.defaults import (
    checked_cases,
    filled_criteria,
    states_limits,
    usual_criteria,
    usual_long_run_h,
)
from headwater.app.problems.names import Names
from headwater.app.problems.pipe_sizing.spec import (
    CostCurve,
    Diameters,
    FilledConstraints,
    FilledDiameters,
    FilledLeaks,
    FilledPipeSpec,
    Leaks,
    PipeSizingSpec,
    Weighted,
)
from headwater.app.problems.quantities import Quantity, check_start
from headwater.errors import InputError, some
from headwater.schema import fill, or_default
from headwater.simulators.epanet.leaks_by_wntr import obstacles
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import are_placeholders

_STANDARD_IN = (4, 6, 8, 10, 12, 14, 16, 18, 20, 24, 30, 36, 42, 48, 54, 60, 72, 84, 96, 108, 120, 144, 180, 216)
_STANDARD_MM = (
    100, 150, 200, 250, 300, 350, 400, 450, 500, 600, 700, 800, 900, 1000, 1200, 1400, 1600, 1800, 2000, 2400, 3000,
)  # fmt: skip
_LARGEST_FOR_PLACEHOLDERS_M = 1.2
_REQUIRED_PRESSURE_PSI = 25
_SMALLEST_PRESSURE_GAP = 0.1
_RELAXED_BY = {
    "min_pressure": "allow_present_pressure",
    "max_pressure": "allow_present_pressure",
    "max_velocity": "allow_present_flow",
    "max_headloss_gradient": "allow_present_flow",
}


def with_defaults(spec: PipeSizingSpec, model: EpanetModel) -> FilledPipeSpec:
    if spec.engine == "wntr" and find_spec("wntr") is None:
        raise InputError("problem.engine: WNTR is not installed. Install it with `pip install wntr`, or use 'epanet'.")
    if spec.engine == "wntr" and (found := obstacles(model)):
        raise InputError(f"problem.engine: WNTRSimulator cannot run a model with {some(found)}. Use 'epanet'.")
    if spec.front_against == "resilience" and spec.constraints.min_served_fraction is not None:
        raise InputError(
            "problem.constraints.min_served_fraction: a front against resilience does not search under leaks. "
            "Leave it out, or set problem.objective.against to served_fraction."
        )
    if spec.front_against == "served_fraction" and spec.leaks is None:
        raise InputError("problem.leaks: a front against served_fraction needs leaks. Leave it out for the usual ones.")
    model.check_steps(spec.horizon_h * 3600, "problem.horizon_h")
    has_own_limits = isinstance(spec.objective, Weighted) or states_limits(spec.constraints, spec.loading_cases)
    is_usual = or_default(spec.usual_criteria, not has_own_limits)
    constraints = _constraints(spec, is_usual, model)
    names = Names("pipe", (pipe.id for pipe in model.pipes))
    chosen = _pipes(spec, model, names)
    return fill(
        FilledPipeSpec,
        spec,
        diameters=_diameters(spec.diameters, set(chosen["pipes"]) - set(chosen["fixed"]), model),
        leaks=spec.leaks and _leaks(spec.leaks, spec.horizon_h, model, names),
        demand_cv=or_default(spec.demand_cv, 1 / 3 if spec.leaks else 0),
        constraints=constraints,
        usual_criteria=is_usual,
        loading_cases=checked_cases(spec.loading_cases, model),
        reline_roughness=_reline_roughness(spec, model),
        **chosen,
        **_pressures(spec, model),
    )


def _pipes(spec: PipeSizingSpec, model: EpanetModel, names: Names) -> dict[str, Any]:
    pipes = names.many(or_default(spec.pipes, [pipe.id for pipe in model.pipes]), "problem.pipes")
    fixed, new = names.many(spec.fixed, "problem.fixed"), names.many(spec.new_pipes, "problem.new_pipes")
    if new and spec.works is None:
        raise InputError("problem.new_pipes: it needs problem.works. Without that, every sized pipe is new.")
    if spec.works is not None and isinstance(spec.objective, Weighted):
        raise InputError("problem.works: the weighted objective sums diameters, and cannot price works. Use the cost.")
    if spec.works == [] and not new:
        raise InputError(
            "problem.works: it allows nothing. List replace, parallel or reline, or give problem.new_pipes."
        )
    if both := [pipe for pipe in new if pipe in fixed]:
        raise InputError(f"problem.new_pipes: {some(both)} cannot be both new and fixed.")
    pipes = list(dict.fromkeys([*pipes, *new]))
    sized = set(pipes) - set(fixed)
    if not sized:
        hint = " Fix fewer of them." if fixed else ""
        raise InputError(f"problem.pipes: no pipe is left to size.{hint}")
    if stray := [
        p for p in names.many((p for group in spec.groups for p in group), "problem.groups") if p not in sized
    ]:
        raise InputError(f"problem.groups: {some(stray)} must be in problem.pipes, and not in problem.fixed.")
    groups = [names.many(group, "problem.groups") for group in spec.groups]
    if mixed := [group for group in groups if 0 < len(set(group) & set(new)) < len(group)]:
        raise InputError(
            f"problem.groups: {some(mixed[0])} cannot be one group, since only some are in problem.new_pipes."
        )
    factors = names.keys_of(spec.cost_factors, "problem.cost_factors")
    return {"pipes": pipes, "fixed": fixed, "groups": groups, "new_pipes": new, "cost_factors": factors}


def _diameters(given: Diameters, sized: set[str], model: EpanetModel) -> FilledDiameters:
    scales = model.scales
    present = [pipe.diameter for pipe in model.pipes if pipe.id in sized]
    real = [diameter for diameter in present if not are_placeholders(np.array(diameter), model)]
    standard: tuple[float, ...] = _STANDARD_IN if scales.is_us else _STANDARD_MM
    wanted = max(
        1.5 * max(real, default=0), 0 if real == present else _LARGEST_FOR_PLACEHOLDERS_M / scales.m_per_diameter
    )
    low, high = (
        min(standard[0], *real, standard[0]),
        max([next((s for s in standard if s >= wanted), standard[-1]), *real]),
    )
    sizes, keep_present = given.sizes, or_default(given.keep_present, False)
    if listed := [item.diameter for item in given.catalog or []] or sizes:
        low, high = min(listed), max(listed)
    elif given.min is None and given.max is None:
        sizes, keep_present = [size for size in standard if size <= high], or_default(given.keep_present, True)
    low, high = or_default(given.min, min(low, given.max or low)), or_default(given.max, max(high, given.min or high))
    if listed and not any(low <= size <= high for size in listed):
        raise InputError(f"problem.diameters: no listed diameter lies between min {low:g} and max {high:g}.")
    hanoi = CostCurve(coefficient=float(f"{1.1 * scales.m_per_length * (scales.m_per_diameter / 0.0254) ** 1.5:.6g}"))
    curve = None if given.catalog else given.cost_curve or hanoi
    return fill(FilledDiameters, given, min=low, max=high, sizes=sizes, keep_present=keep_present, cost_curve=curve)


def _leaks(leaks: Leaks, horizon_h: float, model: EpanetModel, names: Names) -> FilledLeaks:
    pipes = names.many(or_default(leaks.pipes, [pipe.id for pipe in model.pipes]), "problem.leaks.pipes")
    count = leaks.count or Quantity({"integers": [0, min(6, len(pipes))]})
    if count.support[0] > len(pipes):
        raise InputError(
            f"problem.leaks.count: it is at least {count.support[0]:g}, but only {len(pipes)} pipes can fail."
        )
    start_h = leaks.start_h or Quantity.uniform(min(1, horizon_h / 24), min(6, horizon_h / 4))
    check_start(start_h, horizon_h, "problem.leaks.start_h")
    return fill(FilledLeaks, leaks, pipes=pipes, count=count, start_h=start_h)


def _pressures(spec: PipeSizingSpec, model: EpanetModel) -> dict[str, float]:
    minimum, required = 0.0, model.scales.from_psi(_REQUIRED_PRESSURE_PSI)
    if model.is_pressure_driven:
        minimum = model.setting("MINI", "", 0)
        required = model.setting("REQ", "", minimum + _SMALLEST_PRESSURE_GAP + 1e-9)
    minimum, required = or_default(spec.minimum_pressure, minimum), or_default(spec.required_pressure, required)
    if required - minimum < _SMALLEST_PRESSURE_GAP:
        raise InputError(
            f"problem.required_pressure: {required:g} must be at least {_SMALLEST_PRESSURE_GAP} above "
            f"problem.minimum_pressure, which is {minimum:g}."
        )
    return {"minimum_pressure": minimum, "required_pressure": required}


def _constraints(spec: PipeSizingSpec, is_usual: bool, model: EpanetModel) -> FilledConstraints:
    """The weighted objective is left as the thesis has it, with no limit that is not asked for."""
    given, usual, cases = spec.constraints, usual_criteria(model), spec.loading_cases
    defaults: dict[str, Any] = {}
    if is_usual:
        defaults = usual | dict.fromkeys(("tank_recovery", *_RELAXED_BY.values()), True)
        defaults["long_run_h"] = usual_long_run_h(given, model)
        stated = [
            name
            for name, switch in _RELAXED_BY.items()
            if getattr(given, name) is not None and getattr(given, switch) is None
        ]
        defaults["never_relaxed"] = stated or None
    elif not isinstance(spec.objective, Weighted):
        defaults = {"tank_recovery": True}
        cases_have_floors = cases and all(case.min_pressure is not None or case.min_pressure_at for case in cases)
        if not ("min_pressure" in given.model_fields_set or given.min_pressure_at or cases_have_floors):
            # With nothing to hold them up, the cheapest pipes would win.
            defaults |= {"min_pressure": usual["min_pressure"], "allow_present_pressure": True}
    return fill(FilledConstraints, given, **filled_criteria(given, model, defaults))


def _reline_roughness(spec: PipeSizingSpec, model: EpanetModel) -> float | None:
    if "reline" not in (spec.works or ()):
        return spec.reline_roughness
    if all(item.reline_cost_per_length is None for item in spec.diameters.catalog or ()):
        raise InputError(
            "problem.works: reline needs prices. Give reline_cost_per_length in problem.diameters.catalog."
        )
    usual = {"H-W": 120, "D-W": 0.8 if model.scales.is_us else 0.25, "C-M": 0.012}[model.head_loss]
    return or_default(spec.reline_roughness, usual)
