"""Pipe sizing: the least cost, or Dalsimer's (2022) blend of unserved demand and diameter, within the criteria."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from headwater.app.problems.base import (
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
)
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.criteria.readings import Checked
from headwater.app.problems.criteria.verdicts import verdicts
from headwater.app.problems.pipe_sizing import measures, spaces, written
from headwater.app.problems.pipe_sizing.defaults import with_defaults
from headwater.app.problems.pipe_sizing.design import Design
from headwater.app.problems.pipe_sizing.engine_check import check_wntr
from headwater.app.problems.pipe_sizing.leak_measures import LeakMeasures
from headwater.app.problems.pipe_sizing.leak_search.descent import suits
from headwater.app.problems.pipe_sizing.leak_search.search import LeakSearch
from headwater.app.problems.pipe_sizing.present import stated_limits, survey
from headwater.app.problems.pipe_sizing.reasons import reasons
from headwater.app.problems.pipe_sizing.report import Answer, report_on
from headwater.app.problems.pipe_sizing.resilience import resilience_of
from headwater.app.problems.pipe_sizing.search.front import resilience_front
from headwater.app.problems.pipe_sizing.search.least_cost import LeastCost
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign, PipeSizingSpec, Weighted
from headwater.app.problems.pipe_sizing.works import Works
from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.statistics import Limit, Sample
from headwater.errors import InputError
from headwater.optimizers.base import SearchSettings
from headwater.optimizers.evolution import EvolutionSettings
from headwater.optimizers.spaces import SpaceKind
from headwater.optimizers.spsa import SpsaSettings
from headwater.schema import filled
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.period import PeriodRun
from headwater.simulators.simulation import Arrays

_SECONDS_PER_HOUR = 3600
# Default budgets shrink with a run's work, counted as links x steps, so that a default job takes a few minutes at most.
_LEAK_SEARCH_WORK, _INTACT_SEARCH_WORK, _VALIDATION_WORK = 4e7, 8e8, 4e6
# A general optimizer starts from a quick least-cost design, found with at most this share of its budget.
_STARTING_EFFORT, _STARTING_SHARE = 0.3, 0.5
_DESIGNS_AT_ONCE = 32
# For each pipe that it sizes, the least-cost search takes about this many simulations, and seconds of its own.
_RUNS_A_PIPE, _SECONDS_A_PIPE, _FEWEST_PIPES = (0.5, 20), (0.01, 0.25), 20


class PipeSizing(Problem[Design]):
    spec: FilledPipeSpec

    def __init__(self, given: PipeSizingSpec, model: EpanetModel, seed: int) -> None:
        self.spec = spec = with_defaults(given, model)
        self._model, self._seed = model, seed
        self._weights = spec.objective if isinstance(spec.objective, Weighted) else None
        self._works = works = Works(spec, model)
        self._stated, self._leaks = stated_limits(spec, model, works), LeakMeasures(spec, model, works, seed)
        self._search_limits = measures.search_limits(self._stated)
        has_share = spec.constraints.min_served_fraction is not None or spec.front_against == "served_fraction"
        self._leaks_matter = has_share or bool(self._weights and self._weights.shortfall)
        self._has_leak_search = has_share and not self._weights
        self._surveyed: tuple[Checker, Arrays] | None = None
        self._least_cost: LeastCost | None = None
        self._leak_search: LeakSearch | None = None
        self.baseline = None if works.has_placeholders else works.as_it_stands
        self.traits = self._traits()

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        everything, designs = stream is Stream.VALIDATION, [trial.design for trial in trials]
        exact = [{"cost": float(self._works.costs(design).sum())} for design in designs]
        if everything:
            exact = self._intact_metrics(simulator, designs)
        elif self._search_limits:
            known = self._least_cost.trials if self._least_cost else None
            checked = self._checker(simulator).check(
                simulator.outputs, list(map(self._works.pipework, designs)), known.binding if known else None
            )
            for metrics, each in zip(exact, checked, strict=True):
                metrics |= measures.search_margins(
                    each, self._search_limits, known.by_reading(known.accepted) if known else None
                )
        measured = [_constant(metrics, len(trial.scenarios)) for trial, metrics in zip(trials, exact, strict=True)]
        if everything or self._leaks_matter:
            for samples, more in zip(measured, self._leaks.measure(simulator, stream, trials), strict=True):
                samples |= more
        return [
            {"loss": self._loss(design, samples)} | samples for design, samples in zip(designs, measured, strict=True)
        ]

    def workload(self, simulator: Simulator, simulations: int, scenarios: int) -> Workload:
        cases, pipework = self._stated.cases, self._works.pipework(self._present())
        is_long = self.spec.front_against or any(case.fires or case.outages for case in cases)
        effort = max(_FEWEST_PIPES, len(set(self.spec.pipes) - set(self.spec.fixed))) * (3 if is_long else 1)
        few, many = (min(simulations, effort * each) for each in _RUNS_A_PIPE)
        loads = [Load(PeriodRun(case.loading, pipework, None), (few / 2, many / 2)) for case in (cases[0], cases[-1])]
        leak = self._leaks.scenarios.run(pipework.diameters, Draws(0, Stream.PILOT, 0))
        searched = (simulations / 4, simulations) if self._leaks_matter else (0, 0)
        designs = 1 if self.traits.is_deterministic else scenarios
        loads.append(Load(leak, searched, (designs, designs * (12 if self._leaks_matter else 2))))
        return Workload(loads, (effort * _SECONDS_A_PIPE[0], effort * _SECONDS_A_PIPE[1]))

    def findings(self, simulator: Simulator, design: Design) -> list[Finding]:
        return verdicts(self._checker(simulator), self._check(simulator, design))

    def solve(self, simulator: Simulator) -> Iterator[Step[Design]]:
        search = self._least_cost = LeastCost(
            simulator, self._works, self._checker(simulator), self._prices, self._seed
        )
        for best in search.run():
            details = {"type": "structured", "rounds": search.rounds, "binding_events": len(search.trials.binding)}
            yield Step([self._works.design(best.chosen)], best.cost, best.checked.passes, details, search.stop_reason)

    def runs_itself(self, settings: SearchSettings) -> bool:
        return self._has_leak_search and suits(settings)

    def solve_with(self, simulator: Simulator, settings: SearchSettings) -> Iterator[Step[Design]]:
        search = LeakSearch(simulator, self.spec, self._works, self._checker(simulator), self._leaks, self._seed)
        self._leak_search, self._least_cost = search, search.least_cost
        return search.run(settings)

    def check_front_search(self, settings: SearchSettings) -> None:
        if self.spec.front_against == "resilience":
            raise InputError(f"optimizer.type: {settings.type} cannot trace a front against resilience. Use auto.")
        if not suits(settings):
            raise InputError(
                "optimizer: a front against served_fraction needs auto, spsa or noisy_ga, and steps by whole sizes. "
                "Leave out start, perturbation, first_step, gain, signal and penalty weights."
            )

    def trace_front(self, simulator: Simulator, settings: SearchSettings | None) -> Iterator[Step[Design]]:
        if self._has_leak_search:
            yield from self.solve_with(simulator, settings or SpsaSettings())
            return
        for step in self.solve(simulator):
            yield step
        search, budget = filled(self._least_cost), self.spec.constraints.max_cost or math.inf
        for points in resilience_front(simulator, search, self._works, self._checker(simulator)):
            tried = [point.tried for point in points if not search.trials.miss(point.tried)] or [points[0].tried]
            tried = [each for each in tried if each.cost <= budget] or tried[:1]
            front = [self._works.design(each.chosen) for each in tried]
            step = replace(step, designs=front[:1], objective=tried[0].cost, front=front)
            yield step
        if simulator.out_of_time:
            yield replace(step, stop_reason="max_seconds")

    def measure_front(self, simulator: Simulator, designs: Sequence[Design], scenarios: range) -> list[Samples]:
        if self._has_leak_search:
            measured = self.measure(simulator, Stream.VALIDATION, [Trial(design, scenarios) for design in designs])
            return [{name: sample for name, sample in each.items() if name != "loss"} for each in measured]
        return [_constant(metrics, len(scenarios)) for metrics in self._intact_metrics(simulator, designs)]

    def space_kinds(self) -> tuple[SpaceKind, ...]:
        return spaces.space_kinds(self._works)

    def default_search(self) -> SearchSettings | None:
        if not self._leaks_matter:
            return None
        if not self.traits.is_search_noisy:
            return EvolutionSettings()
        return SpsaSettings()

    def search_space(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> SearchSpace[Design]:
        works, space, before = self._works, spaces.PipeSpace(self._works, kind), simulator.remaining
        checker, start = self._checker(simulator), self._present()
        if self._search_limits:
            search = self._least_cost = LeastCost(simulator, works, checker, self._prices, self._seed)
            with simulator.limited_to(int(_STARTING_SHARE * max_simulations)):
                *_, best = search.run(_STARTING_EFFORT)
            start = works.design(best.chosen)
        budget = self.spec.constraints.max_cost
        task = replace(
            self.traits.outline(),
            space=space.space,
            max_simulations=max_simulations - (before - simulator.remaining),
            start=space.point_of(start),
            relatives=space.relatives(start, self._seed) if self._weights and self._leaks_matter else (),
            known_objective=space.formula(self._prices),
            known_margins={len(self.traits.limits) - 1: space.formula(works.costs, -1 / budget, 1)} if budget else {},
        )
        return SearchSpace(task, space.design_at)

    def polish(self, simulator: Simulator, designs: list[Design], start: Design | None) -> Finalists[Design]:
        """Rounded to sizes that can be bought, and repaired, so that what is validated is what would be built."""
        works, constraints = self._works, self.spec.constraints
        candidates = [*map(self._rounded, designs), self._rounded(designs[0], upwards=True)]
        if constraints.min_served_fraction is not None:
            candidates += [self._stepped(candidates[-1], 1), self._present()]
        if budget := constraints.max_cost:
            candidates.append(self._stepped(self._rounded(designs[0], upwards=True), -1, 0.001))
            candidates.sort(key=lambda design: works.costs(design).sum() > budget)
        if (search := self._least_cost) is None:
            return Finalists(candidates)
        with simulator.limited_to(simulator.remaining // (2 if self.traits.is_search_noisy else 1)):
            tried = [search.repaired(works.nearest(design, upwards=True)) for design in dict.fromkeys(candidates)]
        tried = sorted(
            [*tried, search.trials.best],
            key=lambda each: (search.trials.miss(each), 0 if self._leaks_matter else each.cost),
        )
        return Finalists(
            [works.design(each.chosen) for each in tried if search.trials.miss(each) == search.trials.miss(tried[0])]
        )

    def report(self, simulator: Simulator, answer: Validated[Design]) -> Report:
        design, checker, checked = answer.design, self._checker(simulator), self._check(simulator, answer.design)
        worst = int(np.argsort(answer.samples["shortfall_m3"].values)[int(0.95 * len(answer.scenarios))])
        (bad_day,) = self._leaks.runs(simulator, Stream.VALIDATION, Trial(design, answer.scenarios[worst : worst + 1]))
        (output,) = simulator.outputs([bad_day])
        if self.spec.engine == "wntr":
            check_wntr(simulator, [bad_day])
        trials, why = self._least_cost.trials if self._least_cost else None, [""] * len(design.works)
        if self._search_limits:
            why = reasons(simulator, self._works, checker, design, checked, trials.binding if trials else ())
        highest = trials.by_reading(trials.highest) if trials else None
        has_converged = self._least_cost is not None and self._least_cost.stop_reason == "converged"
        found = Answer(
            self.spec,
            self._works,
            checker,
            design,
            checked,
            answer.samples,
            self._survey(simulator)[1],
            why,
            highest,
            has_converged,
        )
        report = report_on(found, answer.baseline, bad_day, output)
        return replace(report, warnings=report.warnings + (self._leak_search.warnings() if self._leak_search else []))

    def write_design(self, design: Design) -> PipeDesign:
        return written.write(design, self._works)

    def read_design(self, given: Mapping[str, Any], where: str) -> Design:
        return written.read(given, where, self._works, self._model)

    def breaches(self, design: Design) -> list[Finding]:
        return written.breaches(design, self._works)

    def _traits(self) -> Traits:
        spec, model, constraints, limits = self.spec, self._model, self.spec.constraints, list(self._search_limits)
        if constraints.min_served_fraction is not None:
            room = max(1 - constraints.min_served_fraction, 0.001)
            limits.append(Limit("served_fraction", constraints.min_served_fraction, scale=min(1, 10 * room)))
        if constraints.max_cost is not None:
            limits.append(Limit("cost", constraints.max_cost, at_least=False, scale=constraints.max_cost))
        links, cases, scenarios = len(model.layout.links), self._stated.cases, self._leaks.scenarios
        leak_work = links * model.steps_in(spec.horizon_h * 3600) * (100 if spec.engine == "wntr" else 1)
        intact_work = links * sum(model.steps_in(case.loading.duration_s) for case in cases)
        runs_each = sum(1 + bool(case.fires) + bool(case.outages) for case in cases) if self._search_limits else 0
        if self._has_leak_search:
            simulations = np.clip(_LEAK_SEARCH_WORK / leak_work, 1000, 10_000)
        elif self._leaks_matter:
            simulations = np.clip(_LEAK_SEARCH_WORK / (leak_work + (intact_work if runs_each else 0)), 200, 4000)
        else:  # each tank adds steps of its own, as it fills, empties and switches its pumps
            simulations = np.clip(
                _INTACT_SEARCH_WORK * max(1, runs_each) / (intact_work * (1 + len(model.tanks) / 6)), 200, 100_000
            )
        is_noisy = self._leaks_matter and not scenarios.is_deterministic
        return Traits(
            scenarios.setup.engine_version,
            limits,
            scenarios.is_deterministic,
            default_simulations=int(simulations),
            default_validation_scenarios=int(np.clip(_VALIDATION_WORK / leak_work, 20, 200)),
            is_search_noisy=is_noisy,
            simulations_per_design=runs_each + int(self._leaks_matter and not is_noisy),
        )

    def _survey(self, simulator: Simulator) -> tuple[Checker, Arrays]:
        firm = self.spec.constraints.never_relaxed or ()
        self._surveyed = self._surveyed or survey(self._stated, self._works, simulator.uncounted, firm)
        return self._surveyed

    def _checker(self, simulator: Simulator) -> Checker:
        return self._survey(simulator)[0]

    def _check(self, simulator: Simulator, design: Design) -> Checked:
        """In every loading case, fire and outage."""
        return self._checker(simulator).check(simulator.outputs, [self._works.pipework(design)])[0]

    def _intact_metrics(self, simulator: Simulator, designs: Sequence[Design]) -> list[dict[str, float]]:
        """The metrics in which chance plays no part."""
        works, checker, found = self._works, self._checker(simulator), []
        for first in range(0, len(designs), _DESIGNS_AT_ONCE):
            batch = designs[first : first + _DESIGNS_AT_ONCE]
            pipeworks = list(map(works.pipework, batch))
            checked = checker.check(simulator.outputs, pipeworks)
            own = [{"cost": float(works.costs(design).sum())} for design in batch]
            if self.spec.front_against == "resilience":
                indexes = resilience_of(checker, simulator.uncounted, list(zip(pipeworks, checked, strict=True)))
                own = [metrics | {"resilience": index} for metrics, index in zip(own, indexes, strict=True)]
            found += [a | measures.metrics(checker, b, works) for a, b in zip(own, checked, strict=True)]
        return found

    def _present(self) -> Design:
        """Today's design within what is allowed; the widest, where today's has placeholders."""
        works = self._works
        return (
            works.design(np.diff(works.first_option) - 1)
            if works.has_placeholders
            else self._rounded(works.as_it_stands, upwards=True)
        )

    def _rounded(self, design: Design, upwards: bool = False) -> Design:
        works = self._works
        if works.is_continuous and not works.is_upgrade:
            space = spaces.PipeSpace(works, self.space_kinds()[0])
            return space.design_at(space.point_of(design))
        return works.design(works.nearest(design, upwards))

    def _stepped(self, design: Design, direction: int, share: float = 0.1) -> Design:
        """Every pipe one size up or down. Where any size is allowed, that is by `share` of itself."""
        works = self._works
        if works.is_continuous and not works.is_upgrade:
            return self._rounded(works.sized(design.diameters * (1 + share) ** direction))
        return works.design((works.nearest(design) + direction).clip(0, np.diff(works.first_option) - 1))

    def _prices(self, design: Design) -> Floats:
        """What each pipe adds to the objective."""
        if self._weights:
            return np.asarray(self._weights.diameter * self._model.scales.m_per_diameter * design.diameters)
        return self._works.costs(design)

    def _loss(self, design: Design, samples: Samples) -> Sample:
        if not self._weights:
            return samples["cost"]
        known = float(self._prices(design).sum())
        if not self._weights.shortfall:
            return samples["cost"]._replace(values=np.full(len(samples["cost"].values), known))
        shortfall = samples["shortfall_m3"]
        return shortfall._replace(values=known + self._weights.shortfall * shortfall.values / _SECONDS_PER_HOUR)


def _constant(metrics: Mapping[str, float], scenarios: int) -> Samples:
    return {name: Sample(np.full(scenarios, value), is_exact=True) for name, value in metrics.items()}
