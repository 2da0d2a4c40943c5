"""Random injections and demands on an EPANET model."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.base import Report, Simulator
from headwater.app.problems.quantities import Draws, Floats, Quantity
from headwater.app.problems.sensor_placement.engine_defaults import EngineDefaults
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec, Patterns, SensorPlacementSpec, Storms
from headwater.errors import InputError, TooLargeError
from headwater.schema import or_default
from headwater.simulators.concentration_records import Spill
from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.injections import InjectionRun
from headwater.simulators.epanet.model import MAX_STEPS, EpanetModel
from headwater.simulators.simulation import Simulation

_DEFAULT_HORIZON_H, _LONGEST_DEFAULT_HORIZON_H = 24, 48
_DEFAULT_REPORT_STEP_MIN = 5
# Work is counted in nodes x quality steps x injections, of which a core does about five million a second.
_SCENARIO_WORK, _JOB_WORK = 1e8, 2e9
_FEWEST_INJECTIONS = 50


def engine_defaults(spec: SensorPlacementSpec, model: EpanetModel) -> EngineDefaults:
    for field, is_given in (
        ("rain", isinstance(spec.rain, Storms | Patterns)),
        ("base_flow", spec.base_flow),
        ("cell_length", spec.cell_length),
    ):
        if is_given:
            raise InputError(f"problem.{field}: it is for SWMM models, and this is an EPANET model. Remove it.")
    horizon_h = or_default(
        spec.horizon_h, min(max(model.times.duration / 3600, _DEFAULT_HORIZON_H), _LONGEST_DEFAULT_HORIZON_H)
    )
    if horizon_h * 3600 / model.times.quality_step > MAX_STEPS:
        raise TooLargeError(f"problem.horizon_h: it takes more than {MAX_STEPS:,} quality steps. Shorten it.")
    step_min = or_default(spec.report_step_min, min(_DEFAULT_REPORT_STEP_MIN, horizon_h * 60))
    return EngineDefaults(
        horizon_h,
        step_min,
        spec.spills.nodes or list(model.junctions) or [node.id for node in model.layout.nodes],
        spec.spills.start_h or Quantity.uniform(0, horizon_h / 2),
        spec.spills.per_scenario or max(_FEWEST_INJECTIONS, int(_SCENARIO_WORK / _work(model, horizon_h, step_min))),
        spec.rain,
        spec.base_flow,
    )


def _work(model: EpanetModel, horizon_h: float, report_step_min: float) -> float:
    step_s = min(60 * report_step_min, model.times.quality_step)
    return len(model.layout.nodes) * max(1, horizon_h * 3600 / step_s)


class EpanetScenarios:
    engine_version = toolkit.VERSION
    checks = ("delivered", "failed")

    def __init__(self, spec: FilledSensorSpec, model: EpanetModel, recorded: tuple[str, ...]) -> None:
        self._spec, self._model, self._recorded = spec, model, recorded
        self.is_deterministic = not spec.demand_cv
        affordable = _JOB_WORK / (_work(model, spec.horizon_h, spec.report_step_min) * spec.spills.per_scenario)
        self.default_simulations = int(np.clip(affordable, 16, 200))
        self.default_validation_scenarios = int(np.clip(affordable / 2, 10, 100))

    def prepare(self, simulator: Simulator, sample: Callable[[], Simulation]) -> None:
        """Do nothing: EPANET carries the contaminant itself, so there is no fast transport to check."""

    def run(self, spills: tuple[Spill, ...], levels: Floats, draws: Draws) -> Simulation:
        """The simulation of one scenario. `levels` are the detection thresholds for each kg spilt."""
        spec, junctions = self._spec, len(self._model.junctions)
        factors = np.full(junctions, draws.one("inflow multiplier", spec.inflow_multiplier))
        if spec.demand_cv:
            factors *= np.maximum(1 + spec.demand_cv * draws.generator("demand").standard_normal(junctions), 0)
        return InjectionRun(
            self._model,
            round(spec.horizon_h * 3600),
            round(spec.report_step_min * 60),
            spills,
            self._recorded,
            tuple(factors.tolist()) if (factors != 1).any() else (),
            float(spec.decay_per_day),
            tuple(levels.tolist()) if spec.objective == "contaminated_volume" else (),
        )

    def report(self, checks: dict[str, Floats], lost: NDArray[np.bool_], places: str) -> Report:
        """The details and warnings about these runs. `places` names where injections were lost most."""
        warnings = []
        if not self._model.times.duration:
            warnings.append(f"The model has no duration, so {self._spec.horizon_h:g} h were simulated.")
        if lost.any():
            warnings.append(
                f"{lost.sum()} of {lost.size} injections ({lost.mean():.1%}) were mostly lost to stagnant water, "
                f"most often at {places}. Those not detected count as misses."
            )
        if failed := int(checks["failed"].sum()):
            warnings.append(f"EPANET's hydraulics did not balance at some step of {failed} scenarios. Raise TRIALS.")
        return Report(warnings=warnings)
