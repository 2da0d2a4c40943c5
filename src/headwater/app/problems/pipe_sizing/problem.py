"""Pipe sizing: the least cost, or Dalsimer's (2022) blend of unserved demand and diameter, within limits of service."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from headwater.app.problems.base import (
    Finalists,
    Finding,
    Problem,
    Report,
    Samples,
    SearchSpace,
    Simulator,
    Traits,
    Trial,
    Validated,
    breach,
)
from headwater.app.problems.names import Names
from headwater.app.problems.pipe_sizing.defaults import with_defaults
from headwater.app.problems.pipe_sizing.engine_check import check_wntr
from headwater.app.problems.pipe_sizing.repair import Refiner, Tried
from headwater.app.problems.pipe_sizing.report import Answer, report_on
from headwater.app.problems.pipe_sizing.scenarios import Scenarios
from headwater.app.problems.pipe_sizing.service_limits import ServiceLimits
from headwater.app.problems.pipe_sizing.sizes import Sizes
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec, PipeDesign, PipeSizingSpec, Weighted
from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.statistics import Limit, Sample
from headwater.errors import InputError, some
from headwater.optimizers.base import Formula, SearchSettings
from headwater.optimizers.evolution import EvolutionSettings
from headwater.optimizers.spaces import Box, Grid, Point, SpaceKind
from headwater.optimizers.spsa import SpsaSettings
from headwater.schema import parse_as
from headwater.simulators.epanet.model import EpanetModel

_SECONDS_PER_HOUR = 3600
# Default budgets shrink with a run's work, counted as links x steps, so that a default job takes about a minute.
_SEARCH_WORK, _VALIDATION_WORK = 4e7, 4e6


Design = tuple[float, ...]
"""A diameter for each sized pipe, in the model's order."""


class PipeSizing(Problem[Design]):
    spec: FilledPipeSpec

    def __init__(self, given: PipeSizingSpec, model: EpanetModel, seed: int) -> None:
        self.spec = spec = with_defaults(given, model)
        self._model, self._seed, constraints = model, seed, spec.constraints
        self._weights = spec.objective if isinstance(spec.objective, Weighted) else None
        self._sizes = sizes = Sizes(spec, model)
        self._service = ServiceLimits(constraints, model, sizes)
        self._scenarios = Scenarios(spec, model)
        self._is_engine_checked = spec.engine == "epanet"
        self._leaks_matter = (
            bool(self._weights and self._weights.shortfall) or constraints.min_served_fraction is not None
        )
        self.baseline = None if sizes.has_placeholders else tuple(sizes.present.tolist())
        self.traits = self._traits()

    def _traits(self) -> Traits:
        spec, model, constraints, limits = self.spec, self._model, self.spec.constraints, list(self._service.limits)
        if constraints.min_served_fraction is not None:
            room = max(1 - constraints.min_served_fraction, 0.001)
            limits.append(Limit("served_fraction", constraints.min_served_fraction, scale=min(1, 10 * room)))
        if constraints.max_cost is not None:
            limits.append(Limit("cost", constraints.max_cost, at_least=False, scale=constraints.max_cost))
        leak_work = (
            len(model.layout.links) * model.steps_in(spec.horizon_h * 3600) * (100 if spec.engine == "wntr" else 1)
        )
        work, most = len(model.layout.links) * model.steps_in(constraints.period_h * 3600), 100_000
        if self._leaks_matter:
            work, most = leak_work + (work if self._service.limits else 0), 4000
        is_noisy = self._leaks_matter and not self._scenarios.is_deterministic
        return Traits(
            self._scenarios.setup.engine_version,
            limits,
            self._scenarios.is_deterministic,
            default_simulations=int(np.clip(_SEARCH_WORK / work, 200, most)),
            default_validation_scenarios=int(np.clip(_VALIDATION_WORK / leak_work, 20, 200)),
            is_search_noisy=is_noisy,
            simulations_per_design=bool(self._service.limits) + (self._leaks_matter and not is_noisy),
        )

    def space_kinds(self) -> tuple[SpaceKind, ...]:
        return (Grid, Box) if self._sizes.ladders else (Box,)

    def default_search(self) -> SearchSettings:
        return SpsaSettings() if self.traits.is_search_noisy else EvolutionSettings()

    def search_space(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> SearchSpace[Design]:
        sizes, before = self._sizes, simulator.remaining
        self._service.survey(simulator)
        start = self._present()
        if self._service.limits:
            start = self._refined(simulator, [start], max_simulations // 2)[0]
        ladders = sizes.ladders if kind is Grid else None

        def diameters_at(point: Point | Floats) -> Floats:
            values = list(map(list.__getitem__, ladders, point)) if ladders else point
            return np.array(values, dtype=float).take(sizes.variable)

        def formula(by_pipe: Callable[[Floats], Floats], slopes: Callable[[Floats], Floats]) -> Formula:
            return Formula(
                lambda point: float(by_pipe(diameters_at(point)).sum()),
                lambda point: sizes.by_variable(slopes(diameters_at(point))),
            )

        cost, margins = formula(sizes.costs, sizes.cost_slopes), {}
        if budget := self.spec.constraints.max_cost:
            margin = Formula(lambda point: 1 - cost.value(point) / budget, lambda point: -cost.gradient(point) / budget)
            margins = {len(self.traits.limits) - 1: margin}
        task = replace(
            self.traits.outline(),
            space=Grid(tuple(map(len, ladders)))
            if ladders
            else Box((sizes.low,) * sizes.count, (sizes.high,) * sizes.count),
            max_simulations=max_simulations - (before - simulator.remaining),
            start=tuple(map(list.index, ladders, start.tolist()) if ladders else start.tolist()),
            known_objective=formula(self._prices, self._price_slopes),
            known_margins=margins,
        )
        return SearchSpace(task, lambda point: tuple(diameters_at(point).tolist()))

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        everything = stream is Stream.VALIDATION
        designs = [np.array(trial.design) for trial in trials]
        exact = [{"cost": float(self._sizes.costs(design).sum())} for design in designs]
        if everything or self._service.limits:
            for metrics, checked in zip(exact, self._service.check(simulator, designs), strict=True):
                metrics |= checked.metrics
        measured = [
            {name: Sample(np.full(len(trial.scenarios), value), is_exact=True) for name, value in metrics.items()}
            for trial, metrics in zip(trials, exact, strict=True)
        ]
        if everything or self._leaks_matter:
            for samples, more in zip(measured, self._under_leaks(simulator, stream, trials), strict=True):
                samples |= more
        for design, samples in zip(designs, measured, strict=True):
            samples["loss"] = self._loss(design, samples)
        return [{"loss": samples["loss"]} | samples for samples in measured]

    def polish(self, simulator: Simulator, designs: list[Design], start: Design | None) -> Finalists[Design]:
        """Rounded to sizes that can be bought, and repaired, so that what is validated is what would be built."""
        sizes, noisy = self._sizes, self.traits.is_search_noisy
        found = [sizes.values_of(np.array(design)) for design in designs]
        candidates = [*map(sizes.rounded, found), sizes.rounded(found[0], up=True)]
        if self.spec.constraints.min_served_fraction is not None:
            candidates += [sizes.stepped(candidates[-1], 1), self._present()]
        if budget := self.spec.constraints.max_cost:
            candidates.append(sizes.stepped(found[0] * (1 + 1e-9), -1, 0.001))
            candidates.sort(key=lambda values: self._sizes.costs(values[sizes.variable]).sum() > budget)
        if self._service.limits:
            candidates = self._refined(
                simulator, [*candidates, sizes.values_of(np.array(start))], simulator.remaining // (2 if noisy else 1)
            )
        return Finalists([tuple(values[sizes.variable].tolist()) for values in candidates])

    def report(self, simulator: Simulator, answer: Validated[Design]) -> Report:
        diameters, samples = np.array(answer.design), answer.samples
        (checked,) = self._service.check(simulator, [diameters])
        worst = answer.scenarios[int(np.argsort(samples["shortfall_m3"].values)[int(0.95 * len(answer.scenarios))])]
        bad_day = self._scenarios.run(self._sizes.in_model(diameters), Draws(self._seed, Stream.VALIDATION, worst))
        (output,) = simulator.outputs([bad_day])
        if self.spec.engine == "wntr":
            check_wntr(simulator, [bad_day])
        found = Answer(self.spec, self._model, self._sizes, self._service, diameters, checked, samples)
        return report_on(found, answer.baseline, bad_day, output)

    def write_design(self, design: Design) -> PipeDesign:
        return {"diameters": {pipe.id: diameter for pipe, diameter in zip(self._sizes.pipes, design, strict=True)}}

    def read_design(self, written: Mapping[str, Any], where: str) -> Design:
        given = parse_as(PipeDesign, written, where)["diameters"]
        names = Names("pipe", (pipe.id for pipe in self._model.pipes)).many(given, f"{where}.diameters")
        diameters = dict(zip(names, given.values(), strict=True))
        design = tuple(float(diameters.pop(pipe.id, pipe.diameter)) for pipe in self._sizes.pipes)
        for pipe in self._model.pipes:
            if diameters.get(pipe.id, pipe.diameter) != pipe.diameter:
                raise InputError(f"{where}.diameters: pipe {pipe.id!r} is not being sized. Add it to problem.pipes.")
        return design

    def breaches(self, design: Design) -> list[Finding]:
        """A pipe or group that stays as it is breaks no rule."""
        sizes, diameters = self._sizes, np.array(design)
        names, changed = np.array([pipe.id for pipe in sizes.pipes]), diameters != sizes.present
        unlisted = changed & ~sizes.allows(diameters)
        is_split = sizes.by_variable(diameters != sizes.values_of(diameters)[sizes.variable]) > 0
        split = is_split & (sizes.by_variable(changed) > 0)
        found = [
            breach(
                "unlisted_sizes",
                0,
                unlisted.sum(),
                f"problem.diameters does not allow the size of {some(names[unlisted])}.",
            ),
            breach(
                "split_groups",
                0,
                split.sum(),
                f"problem.groups needs one size in the group of {some(names[split[sizes.variable]])}.",
            ),
        ]
        return [each for each in found if each.value]

    def _present(self) -> Floats:
        """Today's design within what is allowed; the widest, where today's has placeholders."""
        sizes = self._sizes
        return sizes.rounded(np.full(sizes.count, sizes.high) if sizes.has_placeholders else sizes.today(), up=True)

    def _refined(self, simulator: Simulator, candidates: list[Floats], allowance: int) -> list[Floats]:
        """Repaired, and trimmed unless leaks have a say. The best comes first."""
        refiner = Refiner(simulator, self._sizes, self._service, self._prices, allowance)

        def merit(design: Tried) -> tuple[float, float]:
            return design.checked.violation, 0 if self._leaks_matter else refiner.price(design.values)

        tried = refiner.tried(list({values.tobytes(): values for values in reversed(candidates)}.values()))[::-1]
        tried = sorted(map(refiner.repair, tried), key=merit)
        if not self._leaks_matter:
            tried = sorted(
                (design if design.checked.violation else refiner.trim(design) for design in tried), key=merit
            )
        return [design.values for design in tried] or candidates[::-1]

    def _prices(self, diameters: Floats) -> Floats:
        """What each pipe adds to the objective."""
        if self._weights:
            return self._weights.diameter * self._model.scales.m_per_diameter * diameters
        return self._sizes.costs(diameters)

    def _price_slopes(self, diameters: Floats) -> Floats:
        return self._prices(np.ones(len(diameters))) if self._weights else self._sizes.cost_slopes(diameters)

    def _under_leaks(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        if not self._is_engine_checked:
            present = self._sizes.in_model(self._present()[self._sizes.variable])
            pilot = self._scenarios.run(present, Draws(0, Stream.PILOT, 0))
            check_wntr(simulator, [replace(pilot, leaks=(), demand_factors=np.ones(len(pilot.demand_factors))), pilot])
            self._is_engine_checked = True
        runs = []
        for design, scenarios in trials:
            diameters = self._sizes.in_model(np.array(design))
            runs += [self._scenarios.run(diameters, Draws(self._seed, stream, i)) for i in simulator.watched(scenarios)]
        totals = iter(
            [
                (output["required_m3"].sum(), output["delivered_m3"].sum(), output["leaked_m3"], output["failed"])
                for output in simulator.outputs(runs)
            ]
        )
        measured = []
        for trial in trials:
            required, delivered, leaked, failed = np.array(list(islice(totals, len(trial.scenarios))), dtype=float).T
            served = np.divide(delivered, required, out=1 - failed, where=required > 0)
            measured.append(
                {
                    "shortfall_m3": Sample(required - delivered, failed=failed > 0),
                    "served_fraction": Sample(served, is_share=True, failed=failed > 0),
                    "leaked_m3": Sample(leaked),
                }
            )
        return measured

    def _loss(self, diameters: Floats, samples: Samples) -> Sample:
        if not self._weights:
            return samples["cost"]
        known = float(self._prices(diameters).sum())
        if not self._weights.shortfall:
            return samples["cost"]._replace(values=np.full(len(samples["cost"].values), known))
        shortfall = samples["shortfall_m3"]
        return shortfall._replace(values=known + self._weights.shortfall * shortfall.values / _SECONDS_PER_HOUR)
