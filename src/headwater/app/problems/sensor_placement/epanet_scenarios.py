"""Random injections and demands on an EPANET model."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.base import Report, Simulator
from headwater.app.problems.quantities import Draws, Floats, Quantity
from headwater.app.problems.sensor_placement.details import SensorDetails, Transport
from headwater.app.problems.sensor_placement.engine_defaults import EngineDefaults
from headwater.app.problems.sensor_placement.spec import (
    HARM_METRICS,
    FilledSensorSpec,
    Patterns,
    SensorPlacementSpec,
    StartTimes,
    Storms,
)
from headwater.errors import InputError, TooLargeError
from headwater.schema import or_default
from headwater.simulators.concentration_records import Spill
from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.harm import KINDS, Harm, Probit
from headwater.simulators.epanet.injection_runs import DetectionRun, HarmRun
from headwater.simulators.epanet.injection_setting import Injections, Setting
from headwater.simulators.epanet.injections import InjectionRun, tolerance_for
from headwater.simulators.epanet.model import MAX_STEPS, EpanetModel
from headwater.simulators.epanet.transport_check import trial
from headwater.simulators.simulation import Simulation
from headwater.simulators.transport_verdict import ASKED_FOR

_DEFAULT_HORIZON_H, _LONGEST_DEFAULT_HORIZON_H = 24, 48
_DEFAULT_REPORT_STEP_MIN = 5
# Work is counted in nodes x quality steps x injections, of which a core does about five million a second.
_SCENARIO_WORK, _JOB_WORK = 1e8, 2e9
_FEWEST_INJECTIONS = 50
# On a large model, the kernel carries at least this many injections in the time that the engine carries one.
_KERNEL_GAIN = 250
# A scenario is simulated in parts, which the workers share.
_KERNEL_PART = 4096
# Records that serve any threshold take far more room than one threshold's detections.
_MOST_PAIRS_WITH_HIGHS = 100_000
_KINDS = dict(
    zip(("population_exposed", "mass_consumed", "contaminated_volume", "contaminated_length"), KINDS, strict=True)
)
HARM_COLUMNS = {HARM_METRICS[objective]: kind for objective, kind in _KINDS.items()}
"""Each metric's place in the output of a `HarmRun`."""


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
    by_engine = by_default = max(_FEWEST_INJECTIONS, _affordable(model, horizon_h, step_min))
    if spec.transport == "auto":
        is_listed = isinstance(spec.spills.start_h, StartTimes)
        by_default = len(model.layout.nodes) if is_listed else _KERNEL_GAIN * _affordable(model, horizon_h, step_min)
    return EngineDefaults(
        horizon_h,
        step_min,
        spec.spills.nodes or list(model.junctions) or [node.id for node in model.layout.nodes],
        spec.spills.start_h or Quantity.uniform(0, horizon_h / 2),
        spec.spills.per_scenario or max(by_default, by_engine),
        spec.rain,
        spec.base_flow,
        spec.spills.engine_per_scenario or spec.spills.per_scenario or by_engine,
    )


def _affordable(model: EpanetModel, horizon_h: float, report_step_min: float) -> int:
    """How many injections the engine can afford in one scenario."""
    return int(_SCENARIO_WORK / _work(model, horizon_h, report_step_min))


def _work(model: EpanetModel, horizon_h: float, report_step_min: float) -> float:
    step_s = min(60 * report_step_min, model.times.quality_step)
    return len(model.layout.nodes) * max(1, horizon_h * 3600 / step_s)


class EpanetScenarios:
    engine_version = toolkit.VERSION
    checks = ("delivered", "failed")

    def __init__(self, spec: FilledSensorSpec, model: EpanetModel, recorded: tuple[str, ...]) -> None:
        self._spec, self._model, self._recorded = spec, model, recorded
        self.is_deterministic = not spec.demand_cv
        work, spills = _work(model, spec.horizon_h, spec.report_step_min), spec.spills
        starts = spills.start_h.count if isinstance(spills.start_h, StartTimes) else 1
        affordable = _JOB_WORK / (work * (spills.engine_per_scenario or spills.per_scenario) * starts)
        self.default_simulations = int(np.clip(affordable, 16, 200))
        self.default_validation_scenarios = int(np.clip(affordable / 2, 10, 100))
        places = {node.id: place for place, node in enumerate(model.layout.nodes)}
        self._sites = np.array([places[node] for node in recorded], np.int32)
        self._verdict = None if spec.transport == "auto" else ASKED_FOR
        self.delay_s = round(60 * spec.response_delay_min)
        curve, people = spec.dose_response, spec.population
        self._harm = Harm(
            spec.harm_threshold_mg_l or spec.detectable_mg_l,
            tuple(float(people.get(node, 0)) for node in model.junctions) if people else (),
            Probit(curve.median_dose_mg_kg * curve.body_mass_kg, curve.slope, curve.intake_l_day) if curve else None,
        )

    @property
    def is_fast(self) -> bool:
        """Whether the kernel carries the injections, as it does until its trial fails."""
        return self._verdict is None or self._verdict.is_fast

    def prepare(self, simulator: Simulator, sample: Callable[[], tuple[Injections, Draws]]) -> None:
        """Decide whether EPANET or the kernel carries the injections.

        `sample` gives a scenario that is the same for every seed.
        """
        if self._verdict is None:
            injections, draws = sample()
            run = DetectionRun(self._setting(draws), injections, self._sites, self._spec.detectable_mg_l, True)
            self._verdict = trial(run, simulator.uncounted)

    def serves_any_threshold(self, injections: int) -> bool:
        """Whether a scenario is simulated by `run`, and not by `parts`."""
        is_small = not self.is_fast or injections * len(self._sites) <= _MOST_PAIRS_WITH_HIGHS
        return is_small and self._spec.objective not in _KINDS and len(self._slices(injections)) == 1

    def run(self, spills: tuple[Spill, ...], levels: Floats, draws: Draws) -> Simulation:
        """One scenario, recorded for any threshold. `levels` are the detection thresholds for each kg spilt."""
        setting = self._setting(draws)
        return InjectionRun(
            self._model,
            setting.horizon_s,
            setting.report_step_s,
            spills,
            self._recorded,
            setting.demand_factors,
            setting.decay_per_day,
            tolerance=0 if self.is_fast else tolerance_for(levels.min()),
            is_fast=self.is_fast,
        )

    def parts(self, injections: Injections, draws: Draws) -> list[Simulation]:
        """One scenario's detections, for consecutive groups of its injections."""
        spec, setting = self._spec, self._setting(draws)
        whole = DetectionRun(setting, injections, self._sites, spec.detectable_mg_l, self.is_fast)
        if spec.objective in _KINDS:
            whole = replace(whole, harm=self._harm, kind=_KINDS[spec.objective], delay_s=self.delay_s)
        return [
            replace(whole, injections=injections[part], is_extra=part.start > 0)
            for part in self._slices(len(injections))
        ]

    def harm_parts(self, scenarios: Iterable[tuple[Injections, Draws, NDArray[np.int32]]]) -> list[Simulation]:
        """The harm of these scenarios' injections, in order, by the times in each one's row of the array.

        The kernel takes scenarios with the same flows together, since it is fastest on injections at the same place.
        """
        floor, runs = min(self._spec.detectable_mg_l, self._harm.harmful_mg_l), list[Simulation]()
        settled = ((self._setting(draws), injections, until_s) for injections, draws, until_s in scenarios)
        for _, group in groupby(settled, lambda each: each[0].key if self.is_fast else object()):
            settings, injections, times_s = zip(*group, strict=True)
            joined, until_s = Injections.join(injections), np.concatenate(times_s)
            runs += [
                HarmRun(settings[0], joined[part], until_s[part], self._harm, floor, self.is_fast)
                for part in self._slices(len(joined))
            ]
        return runs

    def _slices(self, injections: int) -> list[slice]:
        by_engine = max(_FEWEST_INJECTIONS, _affordable(self._model, self._spec.horizon_h, self._spec.report_step_min))
        size = _KERNEL_PART if self.is_fast else by_engine
        return [slice(first, first + size) for first in range(0, injections, size)]

    def _setting(self, draws: Draws) -> Setting:
        spec, junctions = self._spec, len(self._model.junctions)
        factors = np.full(junctions, draws.one("inflow multiplier", spec.inflow_multiplier))
        if spec.demand_cv:
            factors *= np.maximum(1 + spec.demand_cv * draws.generator("demand").standard_normal(junctions), 0)
        return Setting(
            self._model,
            round(spec.horizon_h * 3600),
            round(spec.report_step_min * 60),
            tuple(factors.tolist()) if (factors != 1).any() else (),
            float(spec.decay_per_day),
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
        verdict = self._verdict
        assert verdict is not None, "scenarios are prepared before they are reported"
        if not verdict.is_fast and self._spec.transport == "auto":
            warnings.append(f"EPANET's own, slower transport was used, because only {verdict.reason}.")
        return Report(SensorDetails(transport=Transport.of(verdict)), warnings)
