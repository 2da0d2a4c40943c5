"""A job's scenarios: drawing their spills, simulating them, and keeping what each site would detect."""

from collections import defaultdict
from dataclasses import dataclass, field
from itertools import count

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.base import Simulator
from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.sensor_placement.detections import DetectionTable
from headwater.app.problems.sensor_placement.epanet_scenarios import EpanetScenarios
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec, StartTimes
from headwater.app.problems.sensor_placement.swmm_scenarios import SwmmScenarios
from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.models import Model
from headwater.simulators.simulation import Arrays, Simulation
from headwater.simulators.swmm.model import SwmmModel


@dataclass
class Record:
    """One stream's first scenarios. The lists are by scenario, and hold arrays by spill."""

    minutes: DetectionTable
    impacts: DetectionTable
    """What the objective counts: the minutes again, or the contaminated volume."""
    misses: list[Floats] = field(default_factory=list)
    sources: list[NDArray[np.int_]] = field(default_factory=list)
    checks: dict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))

    @property
    def scenarios(self) -> range:
        return range(len(self.misses))


@dataclass(frozen=True)
class Drawn:
    draws: Draws
    sources: NDArray[np.int_]
    starts_s: Floats
    levels: Floats
    run: Simulation


class Records:
    def __init__(self, spec: FilledSensorSpec, model: Model, names: Names, seed: int) -> None:
        self._spec, self._seed, spills = spec, seed, spec.spills
        # In the model's order, so that the order of a list in the spec does not change the scenarios.
        self.sources = tuple(names.in_model_order(spills.nodes))
        # Spill nodes are recorded too, so that narrowing the candidates seldom changes the cache key.
        self.sites = tuple(names.in_model_order({*spec.candidates, *spec.fixed, *self.sources}))
        self.physics = (
            SwmmScenarios(spec, model, self.sites)
            if isinstance(model, SwmmModel)
            else EpanetScenarios(spec, model, self.sites)
        )
        chances = np.array([spills.weights.get(node, 1) for node in self.sources], dtype=float)
        self._chances, size = chances / chances.sum(), spills.per_scenario
        self.is_sampled = size < len(self.sources)
        starts = spills.start_h.count if isinstance(spills.start_h, StartTimes) else 1
        self.weights = np.repeat(np.full(size, 1 / size) if self.is_sampled else self._chances, starts) / starts
        size *= starts
        quantities = (spills.start_h, spills.duration_min, spills.mass_kg, spec.inflow_multiplier)
        is_fixed = all(quantity.is_constant for quantity in quantities) and not self.is_sampled
        self.is_deterministic = is_fixed and self.physics.is_deterministic and not spec.miss_probability
        self._streams: dict[Stream, Record] = {}
        for stream in Stream:
            minutes, volumes = DetectionTable(size, len(self.sites)), DetectionTable(size, len(self.sites))
            self._streams[stream] = Record(minutes, volumes if spec.objective == "contaminated_volume" else minutes)

    def __getitem__(self, stream: Stream) -> Record:
        return self._streams[stream]

    def grown(self, simulator: Simulator, stream: Stream, scenarios: int, more_to_come: bool = False) -> Record:
        record = self._streams[stream]
        if wanted := range(len(record.scenarios), scenarios):
            self.physics.prepare(simulator, lambda: self.draw(Draws(0, Stream.PILOT, 0)).run)
            drawn = [self.draw(Draws(self._seed, stream, scenario)) for scenario in simulator.watched(wanted)]
            upcoming = (
                (self.draw(Draws(self._seed, stream, n)).run for n in count(scenarios))
                if more_to_come and not self.is_deterministic
                else ()
            )
            for each, output in zip(drawn, simulator.outputs([each.run for each in drawn], upcoming), strict=True):
                self._add(record, each, output)
        return record

    def draw(self, draws: Draws) -> Drawn:
        spills, size = self._spec.spills, self._spec.spills.per_scenario
        sources = np.arange(size)
        if self.is_sampled:  # one from each of `size` equally likely stretches of the nodes
            points = (sources + draws.uniforms("spill node", size)) / size
            sources = np.minimum(self._chances.cumsum().searchsorted(points, side="right"), len(self.sources) - 1)
        if isinstance(spills.start_h, StartTimes):
            starts_s = np.tile(60.0 * spills.start_h.every_min * np.arange(spills.start_h.count), size)
            sources, size = np.repeat(sources, spills.start_h.count), len(starts_s)
        else:
            starts_s = 3600 * draws.many("spill start", spills.start_h, size)
        durations_s = 60 * draws.many("spill duration", spills.duration_min, size)
        levels = self._spec.threshold_mg_l / draws.many("spill mass", spills.mass_kg, size)
        events = tuple(map(Spill, (self.sources[index] for index in sources), starts_s.tolist(), durations_s.tolist()))
        return Drawn(draws, sources, starts_s, levels, self.physics.run(events, levels, draws))

    def _add(self, record: Record, drawn: Drawn, output: Arrays) -> None:
        highs = ConcentrationRecords.from_arrays(output)
        spills, sites, places = highs.first_records(drawn.levels)
        if chance := self._spec.miss_probability:
            noticed = drawn.draws.uniforms("sensor miss", len(spills)) >= chance
            spills, sites, places = spills[noticed], sites[noticed], places[noticed]
        record.minutes.add(spills, sites, (highs.time_s[places] - drawn.starts_s[spills]).clip(min=0) / 60)
        if record.impacts is record.minutes:
            record.misses.append(np.full(len(self.weights), self._spec.miss_penalty_min, dtype=float))
        else:
            record.impacts.add(spills, sites, output["consumed_m3"][places])
            record.misses.append(output["all_consumed_m3"].astype(np.float32).astype(float))
        record.sources.append(drawn.sources)
        for name in output.keys() & set(self.physics.checks):
            record.checks[name].append(output[name].copy())
