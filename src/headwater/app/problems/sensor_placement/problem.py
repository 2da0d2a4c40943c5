"""Sensor placement: detect spills as early as possible while detecting enough of them (Park 2013, chapter 3)."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from headwater.app.problems.base import (
    Exact,
    Finalists,
    Finding,
    Load,
    Problem,
    Report,
    Samples,
    SearchSpace,
    Simulator,
    Step,
    Traits,
    Trial,
    Validated,
    Workload,
    breach,
)
from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Stream
from headwater.app.problems.sensor_placement import chama_tables, coverage
from headwater.app.problems.sensor_placement.defaults import with_defaults
from headwater.app.problems.sensor_placement.details import SensorDetails
from headwater.app.problems.sensor_placement.measures import Measures
from headwater.app.problems.sensor_placement.physics_report import physics_report
from headwater.app.problems.sensor_placement.records import Record, Records
from headwater.app.problems.sensor_placement.site_order import order_by_branch, order_by_quality
from headwater.app.problems.sensor_placement.siting import Sites, Siting
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec, SensorDesign, SensorPlacementSpec
from headwater.app.problems.statistics import Limit, estimate
from headwater.errors import InputError, some
from headwater.optimizers.base import TOLERANCE, NetworkAids, SearchSettings
from headwater.optimizers.spaces import Point, SpaceKind, Subsets
from headwater.schema import parse_as
from headwater.simulators.models import NetworkModel

if TYPE_CHECKING:
    from headwater.app.problems.sensor_placement.solver import Choice, Solver


Sensors = tuple[str, ...]
"""Node IDs, in the model's order."""
# The choice of sites seldom settles on fewer scenarios. It takes this long for each sensor, spill and site reached.
_FEWEST_SCENARIOS, _SECONDS_A_PAIR = 16, 1e-5


class SensorPlacement(Problem[Sensors]):
    spec: FilledSensorSpec

    def __init__(self, given: SensorPlacementSpec, model: NetworkModel, seed: int) -> None:
        self.spec = spec = with_defaults(given, model)
        self._model, self._seed = model, seed
        self._names = Names("node", (node.id for node in model.layout.nodes))
        self._records = records = Records(spec, model, self._names, seed)
        self._column = {node: index for index, node in enumerate(records.sites)}
        self._free = self._names.in_model_order(set(spec.candidates) - {*spec.fixed, *spec.forbidden})
        self._allowed = [*spec.fixed, *self._free]
        self._measures = Measures(spec, records)
        self._is_out_of_reach = False
        self._aids = NetworkAids()
        limits = [Limit("reliability", spec.min_reliability, scale=0.1)]
        if spec.max_detection_time_min:
            limits.append(Limit(spec.metric, spec.max_detection_time_min, False, spec.max_detection_time_min))
        if spec.max_cost is not None:
            limits.append(Limit("cost", spec.max_cost, False, spec.max_cost or 1))
        self.traits = Traits(
            records.physics.engine_version,
            limits,
            records.is_deterministic,
            records.physics.default_simulations,
            records.physics.default_validation_scenarios,
            shared_simulations=True,
        )

    def space_kinds(self) -> tuple[SpaceKind, ...]:
        if self.spec.fewest_sensors:
            raise InputError(
                "optimizer.type: this search places a set number of sensors. For fewest_sensors use auto or exact."
            )
        return (Subsets,)

    def default_search(self) -> None:
        return None

    def aid(self, settings: SearchSettings) -> None:
        if isinstance(settings, NetworkAids):
            self._aids = settings

    def search_space(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> SearchSpace[Sensors]:
        pilot = min(self.spec.pilot_scenarios, max_simulations // 4)
        record = self._records.grown(simulator, Stream.PILOT if pilot else Stream.SEARCH, pilot or 1)
        quality = record.minutes.quality(self._records.weights)[self._columns(self._free)]
        order = order_by_branch if self._aids.follow_network else order_by_quality
        sites, start = order(self._free, quality, self._model.layout), None
        space = Subsets(len(sites), self.spec.sensors - len(self.spec.fixed), self._aids.follow_network)
        if self._aids.greedy_start:
            greedy = self._design(self._solver(simulator).greedy(self._siting(record)))
            # Where the budget left it short, the dearest sites fill the point, since `_design_at` drops them first.
            places = sorted(range(len(sites)), key=lambda i: (sites[i] not in greedy, -self._price(sites[i])))
            start = tuple(sorted(places[: space.size]))
        task = replace(self.traits.outline(), space=space, start=start, max_simulations=max_simulations - pilot)
        return SearchSpace(task, partial(self._design_at, sites))

    def solve(self, simulator: Simulator) -> Iterator[Step[Sensors]]:
        return map(self._step, self._solver(simulator).automatic(partial(self._searched, simulator)))

    def solve_exactly(self, simulator: Simulator, settings: Exact) -> Iterator[Step[Sensors]]:
        scenarios = 1 if self.traits.is_deterministic else min(settings.scenarios, simulator.remaining)
        yield self._step(self._solver(simulator).exact(self._searched(simulator, scenarios)))

    def check_front_search(self, settings: SearchSettings) -> None:
        raise InputError(f"optimizer.type: {settings.type} cannot trace a front of sensors. Use auto.")

    def trace_front(self, simulator: Simulator, settings: SearchSettings | None) -> Iterator[Step[Sensors]]:
        solver = self._solver(simulator)
        for choice in solver.automatic(partial(self._searched, simulator)):
            yield self._step(choice)
        yield self._step(solver.traced(choice))

    def measure_front(self, simulator: Simulator, designs: Sequence[Sensors], scenarios: range) -> list[Samples]:
        return self.measure(simulator, Stream.VALIDATION, [Trial(design, scenarios) for design in designs])

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Sensors]]) -> list[Samples]:
        return self._measures.of_trials(simulator, stream, trials)

    def workload(self, simulator: Simulator, simulations: int, scenarios: int) -> Workload:
        run, parts = self._records.sample(simulator)
        searched, validated = (min(simulations, _FEWEST_SCENARIOS), simulations), scenarios
        if self.traits.is_deterministic:
            searched, validated = (0, 0), 1
        pairs = len(self._records.weights) * len(self._allowed) ** 0.5 * self.spec.sensors
        few, many = (pairs * max(1, each) * _SECONDS_A_PAIR for each in searched)
        load = Load(run, (parts * searched[0], parts * searched[1]), (parts * validated, 2 * parts * validated))
        return Workload([load], (few, many))

    def polish(self, simulator: Simulator, designs: list[Sensors], start: Sensors | None) -> Finalists[Sensors]:
        """Lead with the swap search's best. With `polish` off, do so only if the leader is not reliable enough."""
        siting = self._searched(simulator)
        starts = list(map(self._sites, designs))
        if self._aids.polish:
            if not self.traits.is_deterministic and not simulator.out_of_time:
                # No selection follows, so the scenarios that were kept back for one go to the swap search.
                more = min(simulator.remaining, math.ceil(len(siting.misses) / 4))
                siting = self._searched(simulator, len(siting.misses) + more)
            choice = self._solver(simulator).polished(siting, starts)
            return Finalists(self._step(choice).designs, is_ranked=True)
        if not siting.merit(starts[0]).shortfall:
            return Finalists(designs)
        best = self._solver(simulator).reliable(siting, starts)
        self._is_out_of_reach = bool(siting.merit(best).shortfall)
        return Finalists([self._design(best), *designs])

    def challengers(self, simulator: Simulator, answer: Sensors) -> list[Sensors]:
        if self._aids.polish:
            return []
        siting, start = self._searched(simulator), self._sites(answer)
        best = self._solver(simulator).safest(siting, [start])
        return [self._design(best)] if siting.merit(best)[:2] < siting.merit(start)[:2] else []

    def report(self, simulator: Simulator, answer: Validated[Sensors]) -> Report:
        records, record, searched = self._records, self._records[Stream.VALIDATION], self._records[Stream.SEARCH]
        covered = coverage.explain(records, record, self._model.layout, self._columns(answer.design))
        tables = chama_tables.stored(records, searched if searched.scenarios else record, self._columns(self._allowed))
        shortfall = self._shortfall(record, answer.design) if self._is_out_of_reach else Report()
        trade_off = []
        if searched.scenarios:
            smaller = self._solver(simulator).curve(replace(self._siting(searched), sensors=len(answer.design)))
            trade_off = self._trade_off(record, [*map(self._design, smaller), answer.design])
        engine = physics_report(records, record)
        warnings = [*shortfall.warnings, *self._saturation_warnings(answer), *engine.warnings, *tables.warnings]
        details: dict[str, Any] = {"trade_off": trade_off}
        for part in (covered, shortfall, engine):
            details |= part.details.model_dump(exclude_unset=True)
        return Report(SensorDetails.model_validate(details), warnings, [*covered.artifacts, *tables.artifacts])

    def write_design(self, design: Sensors) -> SensorDesign:
        return {"sensors": list(design)}

    def read_design(self, written: Mapping[str, Any], where: str) -> Sensors:
        sensors = self._names.many(parse_as(SensorDesign, written, where)["sensors"], f"{where}.sensors")
        for node in sensors:
            if node not in self._column:
                raise InputError(f"{where}.sensors: node {node!r} is not a candidate. Add it to problem.candidates.")
            if node in self.spec.forbidden:
                raise InputError(f"{where}.sensors: node {node!r} is in problem.forbidden.")
        if absent := [node for node in self.spec.fixed if node not in sensors]:
            raise InputError(f"{where}.sensors: it lacks {some(absent)} of problem.fixed.")
        return tuple(self._names.in_model_order(sensors))

    def breaches(self, design: Sensors) -> list[Finding]:
        found = []
        if len(design) > self.spec.sensors:
            message = f"it has {len(design)} sensors, and problem.sensors allows {self.spec.sensors}"
            found.append(breach("sensor_count", self.spec.sensors, len(design), message))
        if stray := [node for node in design if node not in self._allowed]:
            found.append(breach("unlisted_sites", 0, len(stray), f"problem.candidates does not list {some(stray)}"))
        return found

    def _solver(self, simulator: Simulator) -> "Solver":
        from headwater.app.problems.sensor_placement.solver import Solver  # Numba takes a while to import

        return Solver(self.spec, simulator, self._seed, not self.traits.is_deterministic)

    def _step(self, choice: "Choice") -> Step[Sensors]:
        merit = choice.siting.merit(choice.ranked[0])
        self._is_out_of_reach = bool(merit.shortfall)
        designs, front = list(map(self._design, choice.ranked)), list(map(self._design, choice.front))
        details = dict(choice.details)
        if faster := choice.passed_over:
            details["passed_over"] = {
                "design": self.write_design(self._design(faster)),
                "value": choice.siting.merit(faster).value,
                "reliability": round(choice.siting.reliability(faster), 6),
            }
        return Step(designs, merit.value, not merit.shortfall, details, choice.stop_reason, front)

    def _design_at(self, sites: Sequence[str], point: Point) -> Sensors:
        """The design at a point.

        Over budget, the dearest sites are dropped, and if none is left the cheapest site is used.
        """
        chosen, fixed, budget = (
            sorted((sites[index] for index in point), key=self._price),
            self.spec.fixed,
            self.spec.max_cost,
        )
        while budget is not None and sum(map(self._price, [*fixed, *chosen])) > budget + TOLERANCE:
            chosen.pop()
        return tuple(self._names.in_model_order([*fixed, *chosen] or [min(sites, key=self._price)]))

    def _columns(self, nodes: Iterable[str]) -> list[int]:
        return [self._column[node] for node in nodes]

    def _price(self, node: str) -> float:
        return self.spec.site_costs.get(node, self.spec.usual_site_cost)

    def _design(self, sites: Sites) -> Sensors:
        return tuple(self._names.in_model_order(self._allowed[site] for site in sites))

    def _sites(self, design: Sensors) -> Sites:
        return tuple(sorted(map(self._allowed.index, design)))

    def _searched(self, simulator: Simulator, scenarios: int = 1) -> Siting:
        """The siting problem on every scenario that the search has simulated, and on at least `scenarios`."""
        return self._siting(self._records.grown(simulator, Stream.SEARCH, scenarios))

    def _siting(self, record: Record) -> Siting:
        spec, matrix, columns = self.spec, record.impacts.matrix, self._columns(self._allowed)
        prices, budget = (
            np.array(list(map(self._price, self._allowed)), dtype=float),
            np.inf if spec.max_cost is None else spec.max_cost,
        )
        misses = np.array(record.misses)
        return Siting(
            matrix,
            misses,
            self._measures.objective,
            spec.sensors,
            spec.min_reliability,
            len(spec.fixed),
            prices,
            budget,
            columns,
        )

    def _trade_off(self, record: Record, designs: list[Sensors]) -> list[dict[str, Any]]:
        points: list[dict[str, Any]] = []
        misses, before = np.array(record.misses), dict[str, float | None]()
        for design in {len(design): design for design in designs}.values():
            samples = self._measures.samples(record, misses, design, record.scenarios)
            metrics = {
                name: estimate(sample, self.traits.is_deterministic).model_dump() for name, sample in samples.items()
            }
            means = {name: metric["mean"] for name, metric in metrics.items()}
            change = {
                name: round(means[name] - old, 9)
                for name, old in before.items()
                if old is not None and means[name] is not None
            }
            points.append(
                {"sensors": len(design), "design": self.write_design(design), "metrics": metrics, "change": change}
            )
            before = means
        return points

    def _saturation_warnings(self, answer: Validated[Sensors]) -> list[str]:
        spec = self.spec
        if self._measures.objective.is_sum or not math.isclose(answer.samples[spec.metric].mean, spec.miss_penalty_min):
            return []
        return [
            f"So many spills are missed that the {spec.objective} time is just the miss penalty, and says nothing of "
            "the design. Add sensors, leave the blind spots out of problem.spills.nodes, or use penalized_mean."
        ]

    def _shortfall(self, record: Record, design: Sensors) -> Report:
        reached, ceiling = (
            self._measures.objective.reliability(record.minutes.earliest(self._columns(nodes), record.scenarios)).mean
            for nodes in (design, self._allowed)
        )
        wanted = self.spec.min_reliability
        if reached >= wanted - TOLERANCE:
            return Report()
        remedy = "Add sensors" if ceiling >= wanted else "Allow more candidates, lower threshold_mg_l, raise horizon_h"
        warning = (
            f"A reliability of {wanted:g} is out of reach with {len(design)} sensors: the highest that can be "
            f"reached is {reached:.3f}, with this design. A sensor at every candidate would give {ceiling:.3f}. "
            f"{remedy}, or lower min_reliability."
        )
        details = SensorDetails(
            highest_reliability=round(reached, 12), reliability_with_every_candidate=round(ceiling, 12)
        )
        return Report(details, [warning])
