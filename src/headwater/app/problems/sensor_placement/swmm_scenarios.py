"""Random spills and rain on a SWMM model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.base import Report, Simulator
from headwater.app.problems.quantities import Draws, Floats
from headwater.app.problems.sensor_placement.details import ContinuityErrors, SensorDetails, Transport
from headwater.app.problems.sensor_placement.spec import FilledPatterns, FilledSensorSpec, FilledStorms, NoRain
from headwater.app.problems.sensor_placement.swmm_omissions import omissions
from headwater.simulators.concentration_records import Spill
from headwater.simulators.record_codec import are_rungs
from headwater.simulators.simulation import Simulation
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.scenario import Conditions, Rain
from headwater.simulators.swmm.spills import SpillRun
from headwater.simulators.swmm.transport_check import trial
from headwater.simulators.transport_verdict import ASKED_FOR, Verdict

_LARGE_FLOW_ERROR_PCT = 5
_LARGE_TRACER_ERROR_PCT = 10
_PAIRS_WORTH_COMPACTING = 5000


class SwmmScenarios:
    checks = ("delivered", "flow_error_pct", "tracer_error_pct")
    default_simulations, default_validation_scenarios = 200, 100

    def __init__(self, spec: FilledSensorSpec, model: SwmmModel, recorded: tuple[str, ...]) -> None:
        self._spec, self._model, self._recorded = spec, model, recorded
        self._verdict: Verdict | None = None

    @property
    def engine_version(self) -> str:
        return engine.describe_version()

    @property
    def is_deterministic(self) -> bool:
        rain = self._spec.rain
        if isinstance(rain, FilledStorms):
            return all(each.is_constant for each in (rain.start_h, rain.duration_h, rain.intensity_mm_h))
        return not isinstance(rain, FilledPatterns) or all(len(g.patterns or rain.patterns) == 1 for g in rain.groups)

    def prepare(self, simulator: Simulator, sample: Callable[[], Simulation]) -> None:
        """Decide whether SWMM or the kernel carries the tracers.

        `sample` gives a scenario that is the same for every seed.
        """
        if self._verdict is None:
            run = sample()
            assert isinstance(run, SpillRun)
            self._verdict = ASKED_FOR if self._spec.transport == "engine" else trial(run, simulator.uncounted)

    def run(self, spills: tuple[Spill, ...], levels: Floats, draws: Draws) -> Simulation:
        spec = self._spec
        conditions = Conditions(
            horizon_s=round(spec.horizon_h * 3600),
            report_step_s=round(spec.report_step_min * 60),
            rain=_rain(spec, self._model, draws),
            no_rain=isinstance(spec.rain, NoRain),
            inflow_multiplier=draws.one("inflow multiplier", spec.inflow_multiplier),
            base_flow=float(spec.base_flow or 0),
            decay_per_day=float(spec.decay_per_day),
        )
        is_fast = self._verdict is not None and self._verdict.is_fast
        cell_length = float(spec.cell_length or 0) if is_fast else 0.0
        run = SpillRun(self._model, conditions, spills, self._recorded, is_fast, cell_length, is_compact=True)
        if len(spills) * len(self._recorded) < _PAIRS_WORTH_COMPACTING:  # kept whole, to serve any threshold
            return replace(run, is_compact=False)
        return run if are_rungs(levels) else replace(run, levels=tuple(levels.tolist()))

    def report(self, checks: dict[str, Floats], lost: NDArray[np.bool_], places: str) -> Report:
        """The details and warnings about these runs. `places` names where spills were lost most."""
        flow_error = float(np.abs(checks["flow_error_pct"]).max())
        verdict = self._verdict
        assert verdict is not None, "scenarios are prepared before they are reported"
        tracer_errors = np.abs(
            np.array(verdict.tracer_errors_pct) if verdict.is_fast else checks["tracer_error_pct"][~lost]
        )
        errors = ContinuityErrors(
            flow_worst=flow_error,
            tracer_median=float(np.median(tracer_errors)) if tracer_errors.size else None,
            tracer_worst=float(tracer_errors.max()) if tracer_errors.size else None,
        )
        warnings = [
            *self._model.departures,
            *_assumptions(self._spec, self._model),
            *omissions(self._spec, self._model),
        ]
        if lost.any():
            warnings.append(
                f"{lost.sum()} of {lost.size} spills ({lost.mean():.1%}) lost most of their mass at a node that was "
                f"dry or had a negative inflow, most often at {places}. Those not detected count as misses. "
                "Set problem.base_flow, or leave such nodes out of problem.spills.nodes."
            )
        if flow_error > _LARGE_FLOW_ERROR_PCT:
            warnings.append(f"SWMM's flow continuity error reached {flow_error:.1f}%. Try a shorter ROUTING_STEP.")
        if tracer_errors.size and (share := float((tracer_errors > _LARGE_TRACER_ERROR_PCT).mean())) > 0.05:
            warnings.append(
                f"SWMM's quality continuity error is above {_LARGE_TRACER_ERROR_PCT}% for {share:.0%} of the spills, "
                "as happens where conduits fill from dry. Their concentrations are rough."
            )
        if not verdict.is_fast and self._spec.transport == "auto":
            ignored = " problem.cell_length was not applied." if self._spec.cell_length else ""
            warnings.append(f"SWMM's own, slower tracers were used, because {verdict.reason}.{ignored}")
        return Report(SensorDetails(continuity_error_pct=errors, transport=Transport.of(verdict)), warnings)


def _assumptions(spec: FilledSensorSpec, model: SwmmModel) -> list[str]:
    horizon_h, own_h, said = spec.horizon_h, model.duration_s / 3600, []
    if own_h <= 0:
        said.append(f"The model has no duration, so {horizon_h:g} h from its start were simulated.")
    elif own_h > 2 * horizon_h:
        said.append(f"Only the first {horizon_h:g} h of the model's {own_h:g} h were simulated (problem.horizon_h).")
    if model.warm_up_s:
        said.append(
            f"The model's reports start after {model.warm_up_s / 3600:g} h. Spill times count from its start, and the "
            f"earliest is at {spec.spills.start_h.support[0]:g} h."
        )
    if spec.base_flow and not model.has_base_flow:
        said.append(
            f"The model has no base flow, so {spec.base_flow:g} {model.units['flow']} enters at each node "
            "(problem.base_flow)."
        )
    return said


def _rain(spec: FilledSensorSpec, model: SwmmModel, draws: Draws) -> tuple[Rain, ...]:
    rain = spec.rain
    if isinstance(rain, FilledStorms):
        count = len(model.gauges)
        starts = (3600 * draws.many("storm start", rain.start_h, count)).tolist()
        durations = (3600 * draws.many("storm duration", rain.duration_h, count)).tolist()
        intensities = draws.many("storm intensity", rain.intensity_mm_h, count).tolist()
        return tuple(
            Rain((name,), (start, start + duration), (intensity,))
            for name, start, duration, intensity in zip(model.gauges, starts, durations, intensities, strict=True)
        )
    if not isinstance(rain, FilledPatterns):
        return ()
    chosen = []
    groups = rain.groups
    for group, share in zip(groups, draws.uniforms("rain pattern", len(groups)), strict=True):
        patterns = group.patterns or rain.patterns
        weights = np.cumsum([pattern.weight for pattern in patterns])
        pattern = patterns[int(np.searchsorted(weights, share * weights[-1]))]
        edges_s = pattern.start_h * 3600 + 60.0 * pattern.step_min * np.arange(len(pattern.intensity_mm_h) + 1)
        chosen.append(Rain(tuple(group.subcatchments), tuple(edges_s.tolist()), tuple(pattern.intensity_mm_h)))
    return tuple(chosen)
