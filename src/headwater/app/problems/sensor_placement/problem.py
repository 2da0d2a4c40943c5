"""Sensor placement: detect spills as early as possible while detecting enough of them (Park 2013, chapter 3)."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from headwater.app.problems.base import Artifact, Design, Problem, Report, Samples, Simulator, Trial, csv_artifact
from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.sensor_placement import swmm_scenarios
from headwater.app.problems.sensor_placement.coverage import Coverage, most_reliable
from headwater.app.problems.sensor_placement.defaults import with_defaults
from headwater.app.problems.sensor_placement.detections import DetectionTable
from headwater.app.problems.sensor_placement.indexing import order_by_quality
from headwater.app.problems.sensor_placement.spec import SensorDesign, SensorPlacementSpec
from headwater.app.problems.statistics import Limit, Sample
from headwater.errors import InputError
from headwater.optimizers.base import TOLERANCE, SearchSettings, Task
from headwater.optimizers.nested_partitions import NestedPartitionsSettings
from headwater.optimizers.spaces import Point, SpaceKind, Subsets
from headwater.schema import filled, parse
from headwater.simulators.highs import Highs
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.spills import SpillRun

_CHECKS = ("delivered", "tracer_error_pct", "flow_error_pct")


class SensorPlacement(Problem):
    """A design is a tuple of node IDs."""

    spec: SensorPlacementSpec
    objective = "detection_time_min"
    default_simulations = 200
    default_validation_scenarios = 100
    engine_version = engine.VERSION
    spaces = (Subsets,)

    def __init__(self, spec: SensorPlacementSpec, model: SwmmModel, seed: int) -> None:
        self.spec = spec = with_defaults(spec, model)
        self.limits = [Limit("reliability", spec.min_reliability, scale=0.1)]
        self.is_deterministic = swmm_scenarios.is_deterministic(spec)
        self._model, self._seed = model, seed
        self._names = Names("node", (node.id for node in model.layout.nodes))
        # In the model's order, so that the order of a list in the spec does not change the scenarios.
        self._sources = tuple(self._names.in_model_order(filled(spec.spills.nodes)))
        self._free = self._names.in_model_order(set(filled(spec.candidates)) - {*spec.fixed, *spec.forbidden})
        # Spill nodes are recorded too, so that narrowing the candidates seldom changes the cache key.
        self._recorded = tuple(self._names.in_model_order({*filled(spec.candidates), *spec.fixed, *self._sources}))
        self._column = {node: index for index, node in enumerate(self._recorded)}
        weights = np.array([spec.spills.weights.get(node, 1) for node in self._sources], dtype=float)
        self._weights = weights / weights.sum()
        self._tables = {stream: DetectionTable(len(self._sources), len(self._recorded)) for stream in Stream}
        self._checks: dict[str, list[Floats]] = {name: [] for name in _CHECKS}
        self._highest: Coverage | None = None

    def automatic(self) -> SearchSettings:
        return NestedPartitionsSettings()

    def outline(self) -> Task:
        return replace(super().outline(), shared_simulations=True)

    def task(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> Task:
        pilot = min(self.spec.pilot_scenarios, max_simulations // 4)
        table = self._table(simulator, Stream.PILOT, pilot) if pilot else self._table(simulator, Stream.SEARCH, 1)
        quality = table.quality(self._weights)[self._columns(self._free)]
        self._free = order_by_quality(self._free, quality, self._model.layout)
        space = Subsets(len(self._free), self.spec.sensors - len(self.spec.fixed))
        return replace(self.outline(), space=space, max_simulations=max_simulations - pilot)

    def design_at(self, point: Point) -> Design:
        return tuple(self._names.in_model_order([*self.spec.fixed, *(self._free[index] for index in point)]))

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial]) -> list[Samples]:
        table = self._table(simulator, stream, max(trial.scenarios.stop for trial in trials))
        return [self._samples(table.earliest(self._columns(design), scenarios)) for design, scenarios in trials]

    def finalists(self, simulator: Simulator, designs: list[Design]) -> list[Design]:
        """If the search's best is not reliable enough, lead with a design that is, or else with the most reliable."""
        table = self._table(simulator, Stream.SEARCH, 1)
        if self._rank(self._columns(designs[0]))[0] == 0:
            return designs
        free, fixed = self._columns(self._free), self._columns(self.spec.fixed)
        self._highest = most_reliable(table, self._weights, self.spec.sensors, free, fixed)
        chosen = min([self._highest.sites, *map(self._columns, designs)], key=self._rank)
        while True:
            swaps = [
                [new if site == old else site for site in chosen]
                for old in chosen
                for new in free
                if old not in fixed and new not in chosen
            ]
            best = min([chosen, *swaps], key=self._rank)
            if best is chosen:
                return [tuple(self._recorded[site] for site in sorted(chosen)), *designs]
            chosen = best

    def report(self, simulator: Simulator, trial: Trial) -> Report:
        checks = {name: np.array(values) for name, values in self._checks.items()}
        details, warnings = swmm_scenarios.engine_report(self.spec, self._model, self._sources, checks)
        table = self._tables[Stream.VALIDATION]
        reached = self._samples(table.earliest(self._columns(trial.design), trial.scenarios))["reliability"].mean
        if self._highest and not self.limits[0].holds(self._highest.reliability):
            everywhere = table.earliest(self._columns([*self._free, *self.spec.fixed]), trial.scenarios)
            ceiling = self._samples(everywhere)["reliability"].mean
            details |= {
                "highest_reliability": round(reached, 12),
                "reliability_with_every_candidate": round(ceiling, 12),
            }
            warnings.insert(0, self._unreachable(reached, ceiling))
        return Report(warnings, details, [self._design_csv(trial)])

    def write_design(self, design: Design) -> dict[str, Any]:
        return {"sensors": self._names.in_model_order(design)}

    def read_design(self, written: dict[str, Any], where: str) -> Design:
        sensors = self._names.many(parse(SensorDesign, written, where).sensors, f"{where}.sensors")
        for node in sensors:
            if node not in self._column:
                raise InputError(f"{where}.sensors: node {node!r} is not a candidate. Add it to problem.candidates.")
        return tuple(sensors)

    def _columns(self, nodes: Iterable[str]) -> list[int]:
        return [self._column[node] for node in nodes]

    def _run(self, stream: Stream, scenario: int) -> SpillRun:
        draws = Draws(self._seed, stream, scenario)
        return swmm_scenarios.spill_run(self.spec, self._model, self._sources, self._recorded, draws)

    def _table(self, simulator: Simulator, stream: Stream, scenarios: int) -> DetectionTable:
        """The stream's table, grown to hold its first scenarios."""
        table = self._tables[stream]
        runs = [self._run(stream, scenario) for scenario in range(table.scenarios, scenarios)]
        more = stream is Stream.SEARCH and not self.is_deterministic
        upcoming = (self._run(stream, scenario) for scenario in count(scenarios)) if more else ()
        for run, output in zip(runs, simulator.outputs(runs, upcoming), strict=True):
            draws = Draws(self._seed, stream, table.scenarios)
            masses_kg = draws.many("spill mass", self.spec.spills.mass_kg, len(self._sources))
            spills, sites, times_s = Highs.from_arrays(output).first_reaching(self.spec.threshold_mg_l / masses_kg)
            starts_s = np.array([spill.start_s for spill in run.spills])
            table.add(spills, sites, (times_s - starts_s[spills]).clip(min=0) / 60)
            if stream is Stream.VALIDATION:
                for name in _CHECKS:
                    self._checks[name].append(output[name].copy())
        return table

    def _samples(self, minutes: Floats) -> Samples:
        detected = np.isfinite(minutes)
        reliability = detected @ self._weights
        if self.spec.objective == "conditional_mean":
            time = Sample(np.where(detected, minutes, 0) @ self._weights, reliability)
        else:
            time = Sample(np.where(detected, minutes, filled(self.spec.miss_penalty_min)) @ self._weights)
        return {"detection_time_min": time, "reliability": Sample(reliability, is_share=True)}

    def _rank(self, sites: list[int]) -> tuple[float, float]:
        """Shortfall in reliability, then detection time, on all the search's scenarios."""
        table = self._tables[Stream.SEARCH]
        samples = self._samples(table.earliest(sites, range(table.scenarios)))
        shortfall = self.spec.min_reliability - samples["reliability"].mean
        time = float(np.nan_to_num(samples[self.objective].mean, nan=np.inf))
        return (round(shortfall, 9) if shortfall > TOLERANCE else 0), time

    def _unreachable(self, reached: float, ceiling: float) -> str:
        wanted = self.spec.min_reliability
        remedy = "Add sensors" if ceiling >= wanted else "Allow more candidates, lower threshold_mg_l, raise horizon_h"
        return (
            f"A reliability of {wanted:g} is out of reach with {self.spec.sensors} sensors: the highest that can be "
            f"reached is {reached:.3f}, with this design. A sensor at every candidate would give {ceiling:.3f}. "
            f"{remedy}, or lower min_reliability."
        )

    def _design_csv(self, trial: Trial) -> Artifact:
        table = self._tables[Stream.VALIDATION]
        sensors = self._names.in_model_order(trial.design)
        minutes = np.array([table.earliest([self._column[node]], trial.scenarios) for node in sensors])
        first = np.where(np.isfinite(minutes.min(axis=0)), minutes.argmin(axis=0), -1)
        positions = {node.id: node.position or ("", "") for node in self._model.layout.nodes}
        rows = [
            (node, *positions[node], *(round(float((hits @ self._weights).mean()), 6) for hits in (seen, first == i)))
            for i, (node, seen) in enumerate(zip(sensors, np.isfinite(minutes), strict=True))
        ]
        return csv_artifact("design.csv", ("node", "x", "y", "share_detected", "share_detected_first"), rows)
