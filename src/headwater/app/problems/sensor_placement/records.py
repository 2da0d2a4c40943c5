"""A job's scenarios: drawing their spills, simulating them, and keeping what each site would detect."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.base import Simulator
from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.sensor_placement.detections import DetectionTable
from headwater.app.problems.sensor_placement.epanet_scenarios import EpanetScenarios
from headwater.app.problems.sensor_placement.spec import HARM_METRICS, FilledSensorSpec, StartTimes
from headwater.app.problems.sensor_placement.swmm_scenarios import SwmmScenarios
from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.epanet.injection_runs import DetectionRun
from headwater.simulators.epanet.injection_setting import Injections
from headwater.simulators.models import NetworkModel
from headwater.simulators.simulation import Arrays, Simulation
from headwater.simulators.swmm.model import SwmmModel


@dataclass
class Record:
    """One stream's first scenarios. The lists are by scenario, and hold arrays by spill."""

    minutes: DetectionTable
    impacts: DetectionTable
    """What the objective counts: the minutes again, or one kind of harm."""
    misses: list[Floats] = field(default_factory=list)
    sources: list[NDArray[np.int_]] = field(default_factory=list)
    checks: dict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))

    @property
    def scenarios(self) -> range:
        return range(len(self.misses))


@dataclass(frozen=True)
class Drawn:
    """One scenario's spills, and the simulations that find their detections."""

    draws: Draws
    sources: NDArray[np.int_]
    starts_s: Floats
    levels: Floats
    run: Simulation
    more_runs: Sequence[Simulation] = ()
    """The rest, if the scenario is simulated in parts."""


class Records:
    def __init__(self, spec: FilledSensorSpec, model: NetworkModel, names: Names, seed: int) -> None:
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
        places = {node.id: place for place, node in enumerate(model.layout.nodes)}
        self._places = np.array([places[node] for node in self.sources], np.int32)
        chances = np.array([spills.weights.get(node, 1) for node in self.sources], dtype=float)
        self._chances = chances / chances.sum()
        self._start_afresh(spills.per_scenario)
        quantities = (spills.start_h, spills.duration_min, spills.mass_kg, spec.inflow_multiplier)
        is_fixed = all(quantity.is_constant for quantity in quantities) and not self.is_sampled
        self.is_deterministic = is_fixed and self.physics.is_deterministic and not spec.miss_probability

    def __getitem__(self, stream: Stream) -> Record:
        return self._streams[stream]

    def grown(self, simulator: Simulator, stream: Stream, scenarios: int, more_to_come: bool = False) -> Record:
        if len(self._streams[stream].scenarios) >= scenarios:
            return self._streams[stream]
        self._prepare(simulator)
        record = self._streams[stream]
        twins = [other for other in self._streams.values() if len(other.scenarios) == scenarios]
        if self.is_deterministic and twins:  # a city's table is too large to hold twice
            self._streams[stream] = twins[0]
            return twins[0]
        wanted = simulator.watched(range(len(record.scenarios), scenarios))
        drawn = [self.draw(Draws(self._seed, stream, scenario)) for scenario in wanted]
        upcoming = (
            (self.draw(Draws(self._seed, stream, n)).run for n in count(scenarios))
            if more_to_come and not self.is_deterministic
            else ()
        )
        outputs = simulator.outputs([run for each in drawn for run in (each.run, *each.more_runs)], upcoming)
        for each in drawn:
            add = self._add_parts if isinstance(each.run, DetectionRun) else self._add
            add(record, each, islice(outputs, 1 + len(each.more_runs)))
            record.sources.append(each.sources)
        next(outputs, None)  # lets the simulator finish
        return record

    def draw(self, draws: Draws) -> Drawn:
        sources, spills = self._spills(draws)
        levels, physics = self._spec.detectable_mg_l / spills.mass_kg, self.physics
        if isinstance(physics, EpanetScenarios) and not physics.serves_any_threshold(len(spills)):
            first, *rest = physics.parts(spills, draws)
            return Drawn(draws, sources, spills.start_s, levels, first, rest)
        nodes = (self.sources[index] for index in sources)
        events = tuple(map(Spill, nodes, spills.start_s.tolist(), spills.duration_s.tolist()))
        return Drawn(draws, sources, spills.start_s, levels, physics.run(events, levels, draws))

    def sample(self, simulator: Simulator) -> tuple[Simulation, int]:
        """A simulation of one scenario, and how many like it the scenario takes."""
        self._prepare(simulator)
        drawn = self.draw(Draws(0, Stream.PILOT, 0))
        return drawn.run, 1 + len(drawn.more_runs)

    def injections(self, stream: Stream, scenario: int) -> tuple[Injections, Draws]:
        draws = Draws(self._seed, stream, scenario)
        return self._spills(draws)[1], draws

    def _start_afresh(self, nodes_per_scenario: int) -> None:
        size, start_h = nodes_per_scenario, self._spec.spills.start_h
        self.nodes_per_scenario, self.is_sampled = size, size < len(self.sources)
        starts = start_h.count if isinstance(start_h, StartTimes) else 1
        self.weights = np.repeat(np.full(size, 1 / size) if self.is_sampled else self._chances, starts) / starts
        self._streams: dict[Stream, Record] = {}
        for stream in Stream:
            minutes, harms = (DetectionTable(len(self.weights), len(self.sites)) for _ in range(2))
            self._streams[stream] = Record(minutes, harms if self._spec.objective in HARM_METRICS else minutes)

    def _prepare(self, simulator: Simulator) -> None:
        pilot = Draws(0, Stream.PILOT, 0)
        if isinstance(self.physics, SwmmScenarios):
            self.physics.prepare(simulator, lambda: self.draw(pilot).run)
            return
        self.physics.prepare(simulator, lambda: (self._spills(pilot)[1], pilot))
        fewer = self._spec.spills.engine_per_scenario or self.nodes_per_scenario
        if not self.physics.is_fast and not self.is_deterministic and fewer < self.nodes_per_scenario:
            self._start_afresh(fewer)

    def _spills(self, draws: Draws) -> tuple[NDArray[np.int_], Injections]:
        """A scenario's spills, and the place of each in `sources`."""
        spills, size = self._spec.spills, self.nodes_per_scenario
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
        masses_kg = draws.many("spill mass", spills.mass_kg, size)
        return sources, Injections(self._places[sources], starts_s, durations_s, masses_kg)

    def _add(self, record: Record, drawn: Drawn, outputs: Iterable[Arrays]) -> None:
        (output,) = outputs
        highs = ConcentrationRecords.from_arrays(output)
        spills, sites, times_s = highs.first_reaching(drawn.levels)
        if chance := self._spec.miss_probability:
            noticed = drawn.draws.uniforms("sensor miss", len(spills)) >= chance
            spills, sites, times_s = spills[noticed], sites[noticed], times_s[noticed]
        record.minutes.add(spills, sites, (times_s - drawn.starts_s[spills]).clip(min=0) / 60)
        record.misses.append(np.full(len(self.weights), self._spec.miss_penalty_min, dtype=float))
        for name in output.keys() & set(self.physics.checks):
            record.checks[name].append(output[name].copy())

    def _add_parts(self, record: Record, drawn: Drawn, outputs: Iterable[Arrays]) -> None:
        spec, random, first = self._spec, drawn.draws.generator("sensor miss"), 0
        misses, delivered = np.full(len(self.weights), spec.miss_penalty_min, dtype=float), np.empty(len(self.weights))
        for output in outputs:
            counts, size = output["pairs_per_site"], len(output["delivered"])
            noticed: slice | NDArray[np.bool_] = slice(None)
            if spec.miss_probability:
                noticed = random.random(len(output["spill"])) >= spec.miss_probability
                counts = np.bincount(np.repeat(np.arange(len(counts)), counts)[noticed], minlength=len(counts))
            counts, spills = counts.copy(), output["spill"][noticed].copy()  # views would keep the whole output alive
            times_s = output["report"][noticed] * float(round(60 * spec.report_step_min))
            record.minutes.add_part(size, counts, spills, (times_s - drawn.starts_s[first:][spills]).clip(min=0) / 60)
            if record.impacts is not record.minutes:
                record.impacts.add_part(size, counts, spills, output["harm"][noticed])
                misses[first : first + size] = output["all_harm"]
            delivered[first : first + size], failed = output["delivered"], output["failed"].copy()
            first += size
        record.misses.append(misses)
        record.checks["delivered"].append(delivered)
        record.checks["failed"].append(failed)
