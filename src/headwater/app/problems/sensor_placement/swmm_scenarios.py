"""Random spills and rain on a SWMM model."""

from typing import Any

import numpy as np

from headwater.app.problems.quantities import Draws, Floats
from headwater.app.problems.sensor_placement.spec import NoRain, Patterns, SensorPlacementSpec, Storms
from headwater.errors import some
from headwater.schema import filled
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.scenario import Conditions, Rain, Spill
from headwater.simulators.swmm.spills import SpillRun

_LOST_BELOW = 0.5
_LARGE_FLOW_ERROR_PCT = 5
_LARGE_TRACER_ERROR_PCT = 10


def spill_run(
    spec: SensorPlacementSpec, model: SwmmModel, sources: tuple[str, ...], recorded: tuple[str, ...], draws: Draws
) -> SpillRun:
    starts_s = 3600 * draws.many("spill start", filled(spec.spills.start_h), len(sources))
    durations_s = 60 * draws.many("spill duration", filled(spec.spills.duration_min), len(sources))
    conditions = Conditions(
        horizon_s=round(filled(spec.horizon_h) * 3600),
        report_step_s=round(filled(spec.report_step_min) * 60),
        rain=_rain(spec, model, draws),
        no_rain=isinstance(spec.rain, NoRain),
        inflow_multiplier=draws.one("inflow multiplier", spec.inflow_multiplier),
        base_flow=float(filled(spec.base_flow)),
    )
    return SpillRun(model, conditions, tuple(map(Spill, sources, starts_s.tolist(), durations_s.tolist())), recorded)


def is_deterministic(spec: SensorPlacementSpec) -> bool:
    quantities = [spec.spills.start_h, spec.spills.duration_min, spec.spills.mass_kg, spec.inflow_multiplier]
    if isinstance(spec.rain, Storms):
        quantities += [spec.rain.start_h, spec.rain.duration_h, spec.rain.intensity_mm_h]
    if isinstance(spec.rain, Patterns):
        shared = spec.rain.patterns
        if any(len(group.patterns or shared) > 1 for group in filled(spec.rain.groups)):
            return False
    return all(filled(quantity).is_constant for quantity in quantities)


def engine_report(
    spec: SensorPlacementSpec, model: SwmmModel, sources: tuple[str, ...], checks: dict[str, Floats]
) -> tuple[dict[str, Any], list[str]]:
    """Details and warnings on lost spills and continuity, from the engine's checks by scenario."""
    lost = ~(checks["delivered"] >= _LOST_BELOW)
    flow_error = float(np.abs(checks["flow_error_pct"]).max())
    tracer_errors = np.abs(checks["tracer_error_pct"][~lost])
    details = {
        "spills": {"total": lost.size, "lost": int(lost.sum())},
        "continuity_error_pct": {
            "flow_worst": flow_error,
            "tracer_median": float(np.median(tracer_errors)) if tracer_errors.size else None,
            "tracer_worst": float(tracer_errors.max()) if tracer_errors.size else None,
        },
    }
    warnings = _assumptions(spec, model)
    if lost.any():
        worst = [sources[i] for i in np.argsort(-lost.sum(axis=0), kind="stable") if lost[:, i].any()]
        warnings.append(
            f"{lost.sum()} of {lost.size} spills ({lost.mean():.1%}) lost most of their mass at a node that was dry or "
            f"had a negative inflow, most often at {some(worst)}. Those not detected count as misses. "
            "Set problem.base_flow, or leave such nodes out of problem.spills.nodes."
        )
    if flow_error > _LARGE_FLOW_ERROR_PCT:
        warnings.append(f"SWMM's flow continuity error reached {flow_error:.1f}%. Try a shorter ROUTING_STEP.")
    if tracer_errors.size and (share := float((tracer_errors > _LARGE_TRACER_ERROR_PCT).mean())) > 0.05:
        warnings.append(
            f"SWMM's quality continuity error is above {_LARGE_TRACER_ERROR_PCT}% for {share:.0%} of the spills, "
            "as happens where conduits fill from dry. Their concentrations are rough."
        )
    if isinstance(spec.rain, Storms | Patterns) and any(model.rows("RDII")):
        warnings.append("The random rain falls on subcatchments only: [RDII] inflows follow the model's own rain.")
    return details, warnings


def _assumptions(spec: SensorPlacementSpec, model: SwmmModel) -> list[str]:
    horizon_h, own_h, said = filled(spec.horizon_h), model.duration_s / 3600, []
    if own_h <= 0:
        said.append(f"The model has no duration, so {horizon_h:g} h from its start were simulated.")
    elif own_h > 2 * horizon_h:
        said.append(f"Only the first {horizon_h:g} h of the model's {own_h:g} h were simulated (problem.horizon_h).")
    if model.warm_up_s:
        said.append(
            f"The model's reports start after {model.warm_up_s / 3600:g} h. Spill times count from its start, and the "
            f"earliest is at {filled(spec.spills.start_h).support[0]:g} h."
        )
    if spec.base_flow and not model.has_base_flow:
        said.append(
            f"The model has no base flow, so {spec.base_flow:g} {model.units['flow']} enters at each node "
            "(problem.base_flow)."
        )
    return said


def _rain(spec: SensorPlacementSpec, model: SwmmModel, draws: Draws) -> tuple[Rain, ...]:
    rain = spec.rain
    if isinstance(rain, Storms):
        count = len(model.gauges)
        starts = (3600 * draws.many("storm start", filled(rain.start_h), count)).tolist()
        durations = (3600 * draws.many("storm duration", rain.duration_h, count)).tolist()
        intensities = draws.many("storm intensity", rain.intensity_mm_h, count).tolist()
        return tuple(
            Rain((name,), (start, start + duration), (intensity,))
            for name, start, duration, intensity in zip(model.gauges, starts, durations, intensities, strict=True)
        )
    if not isinstance(rain, Patterns):
        return ()
    chosen = []
    groups = filled(rain.groups)
    for group, share in zip(groups, draws.uniforms("rain pattern", len(groups)), strict=True):
        patterns = group.patterns or rain.patterns
        weights = np.cumsum([pattern.weight for pattern in patterns])
        pattern = patterns[int(np.searchsorted(weights, share * weights[-1]))]
        edges_s = pattern.start_h * 3600 + 60.0 * pattern.step_min * np.arange(len(pattern.intensity_mm_h) + 1)
        chosen.append(Rain(tuple(group.subcatchments), tuple(edges_s.tolist()), tuple(pattern.intensity_mm_h)))
    return tuple(chosen)
