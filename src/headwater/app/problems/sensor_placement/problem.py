"""Sensor placement: detect spills as early as possible while detecting enough of them (Park 2013, chapter 3)."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from headwater.app.problems.base import Breach, Design, Exact, Problem, Report, Samples, Simulator, Step, Trial
from headwater.app.problems.names import Names
from headwater.app.problems.quantities import Stream
from headwater.app.problems.sensor_placement import explaining
from headwater.app.problems.sensor_placement.defaults import with_defaults
from headwater.app.problems.sensor_placement.indexing import order_by_quality
from headwater.app.problems.sensor_placement.objectives import Objective, with_misses
from headwater.app.problems.sensor_placement.records import Record, Records
from headwater.app.problems.sensor_placement.siting import Sites, Siting
from headwater.app.problems.sensor_placement.spec import SensorDesign, SensorPlacementSpec
from headwater.app.problems.statistics import Limit, Sample, estimate
from headwater.errors import InputError, some
from headwater.optimizers.base import TOLERANCE, Candidate, Task
from headwater.optimizers.spaces import Point, SpaceKind, Subsets
from headwater.schema import filled, parse
from headwater.simulators.models import Model

if TYPE_CHECKING:
    from headwater.app.problems.sensor_placement.solving import Solver

_KINDS: dict[str, Literal["conditional", "cvar", "worst"]] = {
    "conditional_mean": "conditional",
    "cvar": "cvar",
    "worst": "worst",
}
_LOST_BELOW = 0.5


class SensorPlacement(Problem):
    """A design is a tuple of node IDs, in the model's order."""

    spec: SensorPlacementSpec
    spaces = (Subsets,)

    def __init__(self, spec: SensorPlacementSpec, model: Model, seed: int) -> None:
        self.spec = spec = with_defaults(spec, model)
        self._model, self._seed, self._sensors = model, seed, filled(spec.sensors)
        self._names = Names("node", (node.id for node in model.layout.nodes))
        self._records = records = Records(spec, model, self._names, seed)
        self._column = {node: index for index, node in enumerate(records.sites)}
        self._free = self._names.in_model_order(set(filled(spec.candidates)) - {*spec.fixed, *spec.forbidden})
        self._allowed = [*spec.fixed, *self._free]
        self._objective = Objective(_KINDS.get(spec.objective, "mean"), records.weights, spec.cvar_level)
        self._is_out_of_reach = False

        self.objective = "contaminated_volume_m3" if spec.objective == "contaminated_volume" else "detection_time_min"
        self.limits = [Limit("reliability", spec.min_reliability, scale=0.1)]
        if spec.max_detection_time_min:
            self.limits.append(Limit(self.objective, spec.max_detection_time_min, False, spec.max_detection_time_min))
        if spec.max_cost is not None:
            self.limits.append(Limit("cost", spec.max_cost, False, spec.max_cost or 1))
        self.is_deterministic, self.engine_version = records.is_deterministic, records.physics.engine_version
        self.default_simulations = records.physics.default_simulations
        self.default_validation_scenarios = records.physics.default_validation_scenarios

    def check_optimizer(self, name: str) -> None:
        if self.spec.fewest_sensors and name in ("np_pfm", "noisy_ga"):
            raise InputError(
                f"optimizer.type: {name} places a set number of sensors. For fewest_sensors use auto or exact."
            )

    def outline(self) -> Task:
        return replace(super().outline(), shared_simulations=True)

    def task(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> Task:
        pilot = min(self.spec.pilot_scenarios, max_simulations // 4)
        record = self._records.grown(simulator, Stream.PILOT if pilot else Stream.SEARCH, pilot or 1)
        quality = record.minutes.quality(self._records.weights)[self._columns(self._free)]
        self._free = order_by_quality(self._free, quality, self._model.layout)
        space = Subsets(len(self._free), self._sensors - len(self.spec.fixed))
        return replace(self.outline(), space=space, max_simulations=max_simulations - pilot)

    def design_at(self, point: Point) -> Design:
        """Over the budget, the dearest sites are left out. With none left, the cheapest stands in."""
        chosen = sorted((self._free[index] for index in point), key=self._price)
        while (
            self.spec.max_cost is not None
            and sum(map(self._price, [*self.spec.fixed, *chosen])) > self.spec.max_cost + TOLERANCE
        ):
            chosen.pop()
        return tuple(self._names.in_model_order([*self.spec.fixed, *chosen] or [min(self._free, key=self._price)]))

    def solve(self, simulator: Simulator, exact: Exact | None) -> Iterator[Step]:
        def siting_on(scenarios: int) -> Siting:
            return self._siting(self._records.grown(simulator, Stream.SEARCH, scenarios))

        solver, scenarios = self._solver(simulator), 1 if self.is_deterministic else simulator.remaining
        for choice in (
            [solver.exact(siting_on(min(exact.scenarios, scenarios)))] if exact else solver.automatic(siting_on)
        ):
            merits = list(map(choice.siting.merit, choice.ranked))
            self._is_out_of_reach = bool(merits[0].shortfall)
            leaders = [
                Candidate(self._design(s), m.value, not m.shortfall) for s, m in zip(choice.ranked, merits, strict=True)
            ]
            yield Step(leaders, choice.details, choice.stop_reason)

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial]) -> list[Samples]:
        scenarios = max(trial.scenarios.stop for trial in trials)
        record = self._records.grown(simulator, stream, scenarios, more_to_come=stream is Stream.SEARCH)
        misses = np.array(record.misses)
        return [self._samples(record, misses, *trial) for trial in trials]

    def finalists(self, simulator: Simulator, designs: list[Design]) -> list[Design]:
        """If the search's best is not reliable enough, lead with a design that is, or else with the most reliable."""
        siting = self._searched(simulator)
        starts = list(map(self._sites, designs))
        if not siting.merit(starts[0]).shortfall:
            return designs
        best = self._solver(simulator).reliable(siting, starts)
        self._is_out_of_reach = bool(siting.merit(best).shortfall)
        return [self._design(best), *designs]

    def challengers(self, simulator: Simulator, answer: Design) -> list[Design]:
        siting, start = self._searched(simulator), self._sites(answer)
        best = self._solver(simulator).safest(siting, [start])
        return [self._design(best)] * (siting.merit(best)[:2] < siting.merit(start)[:2])

    def report(self, simulator: Simulator, trial: Trial) -> Report:
        records, record, searched = self._records, self._records[Stream.VALIDATION], self._records[Stream.SEARCH]
        report = explaining.explain(records, record, self._model.layout, self._columns(trial.design))
        report.artifacts.extend(
            explaining.chama_tables(records, searched if searched.scenarios else record, self._columns(self._allowed))
        )
        if self._is_out_of_reach:
            self._explain_shortfall(report, record, trial.design)
        report.warnings.extend(self._saturation_warnings(record, trial))
        if searched.scenarios:
            smaller = self._solver(simulator).curve(replace(self._siting(searched), sensors=len(trial.design)))
            report.details["trade_off"] = self._trade_off(record, [*map(self._design, smaller), trial.design])

        checks = {name: np.array(values) for name, values in record.checks.items()}
        lost = ~(checks["delivered"] >= _LOST_BELOW)
        losses = np.bincount(np.array(record.sources)[lost], minlength=len(records.sources))
        engine = records.physics.report(
            checks, lost, some(records.sources[i] for i in np.argsort(-losses, kind="stable") if losses[i])
        )
        report.details.update(engine.details, spills={"total": lost.size, "lost": int(lost.sum())})
        report.warnings.extend(engine.warnings)
        if records.is_sampled:
            report.warnings.append(
                f"Each scenario holds a random sample of {len(records.weights)} of the {len(records.sources):,} spill "
                "nodes (problem.spills.per_scenario), and the intervals allow for that."
            )
        return report

    def write_design(self, design: Design) -> dict[str, Any]:
        return {"sensors": list(design)}

    def read_design(self, written: dict[str, Any], where: str) -> Design:
        sensors = self._names.many(parse(SensorDesign, written, where).sensors, f"{where}.sensors")
        for node in sensors:
            if node not in self._column:
                raise InputError(f"{where}.sensors: node {node!r} is not a candidate. Add it to problem.candidates.")
            if node in self.spec.forbidden:
                raise InputError(f"{where}.sensors: node {node!r} is in problem.forbidden.")
        if absent := [node for node in self.spec.fixed if node not in sensors]:
            raise InputError(f"{where}.sensors: it lacks {some(absent)} of problem.fixed.")
        return tuple(self._names.in_model_order(sensors))

    def breaches(self, design: Design) -> list[Breach]:
        found = []
        if len(design) > self._sensors:
            message = f"it has {len(design)} sensors, and problem.sensors allows {self._sensors}."
            found.append(Breach("sensor_count", self._sensors, len(design), message))
        if stray := [node for node in design if node not in self._allowed]:
            found.append(Breach("unlisted_sites", 0, len(stray), f"problem.candidates does not list {some(stray)}."))
        return found

    def _solver(self, simulator: Simulator) -> "Solver":
        from headwater.app.problems.sensor_placement.solving import Solver  # Numba takes a while to import

        return Solver(self.spec, simulator, self._seed, not self.is_deterministic)

    def _columns(self, nodes: Iterable[str]) -> list[int]:
        return [self._column[node] for node in nodes]

    def _price(self, node: str) -> float:
        return self.spec.site_costs.get(node, self.spec.usual_site_cost)

    def _design(self, sites: Sites) -> Design:
        return tuple(self._names.in_model_order(self._allowed[site] for site in sites))

    def _sites(self, design: Design) -> Sites:
        return tuple(sorted(map(self._allowed.index, design)))

    def _searched(self, simulator: Simulator) -> Siting:
        """The choice on every scenario that the search has simulated."""
        return self._siting(self._records.grown(simulator, Stream.SEARCH, 1))

    def _siting(self, record: Record) -> Siting:
        spec, matrix = self.spec, record.impacts.matrix[:, self._columns(self._allowed)]
        prices, budget = (
            np.array(list(map(self._price, self._allowed)), dtype=float),
            np.inf if spec.max_cost is None else spec.max_cost,
        )
        misses = np.array(record.misses)
        return Siting(
            matrix, misses, self._objective, self._sensors, spec.min_reliability, len(spec.fixed), prices, budget
        )

    def _samples(self, record: Record, misses: Any, design: Iterable[str], scenarios: range) -> Samples:
        columns, objective, cutoff = self._columns(design), self._objective, None
        impacts = record.impacts.earliest(columns, scenarios)
        if objective.kind == "cvar" and scenarios != record.scenarios:
            every = record.impacts.earliest(columns, record.scenarios)
            cutoff = objective.value_at_risk(with_misses(every, misses))
        samples = {self.objective: objective.sample(impacts, misses[scenarios.start : scenarios.stop], cutoff)}
        if record.impacts is not record.minutes:
            minutes = record.minutes.earliest(columns, scenarios)
            samples["detection_time_min"] = replace(objective, kind="conditional").sample(minutes, 0)
        samples["reliability"] = objective.reliability(impacts)
        if self.spec.max_cost is not None or self.spec.site_costs:
            samples["cost"] = Sample(np.full(len(scenarios), float(sum(map(self._price, design)))), is_exact=True)
        return samples

    def _trade_off(self, record: Record, designs: list[Design]) -> list[dict[str, Any]]:
        points: list[dict[str, Any]] = []
        misses, before = np.array(record.misses), dict[str, float | None]()
        for design in {len(design): design for design in designs}.values():
            samples = self._samples(record, misses, design, record.scenarios)
            metrics = {name: estimate(sample, self.is_deterministic).model_dump() for name, sample in samples.items()}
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

    def _saturation_warnings(self, record: Record, trial: Trial) -> list[str]:
        if self._objective.is_sum:
            return []
        spec, value = self.spec, self._samples(record, np.array(record.misses), *trial)[self.objective].mean
        warning = (
            f"So many spills are missed that the {spec.objective} time is just the miss penalty, and says nothing of "
            "the design. Add sensors, leave the blind spots out of problem.spills.nodes, or use penalized_mean."
        )
        return [warning] * math.isclose(value, filled(spec.miss_penalty_min))

    def _explain_shortfall(self, report: Report, record: Record, design: Design) -> None:
        reached, ceiling = (
            self._objective.reliability(record.minutes.earliest(self._columns(nodes), record.scenarios)).mean
            for nodes in (design, self._allowed)
        )
        wanted = self.spec.min_reliability
        if reached < wanted - TOLERANCE:
            report.details.update(
                highest_reliability=round(reached, 12), reliability_with_every_candidate=round(ceiling, 12)
            )
            remedy = (
                "Add sensors" if ceiling >= wanted else "Allow more candidates, lower threshold_mg_l, raise horizon_h"
            )
            report.warnings.append(
                f"A reliability of {wanted:g} is out of reach with {len(design)} sensors: the highest that can be "
                f"reached is {reached:.3f}, with this design. A sensor at every candidate would give {ceiling:.3f}. "
                f"{remedy}, or lower min_reliability."
            )
