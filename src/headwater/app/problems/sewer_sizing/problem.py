"""Sewer sizing, as the job's loop sees it."""

from collections.abc import Iterator, Mapping, Sequence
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
from headwater.app.problems.quantities import Draws, Stream
from headwater.app.problems.sewer_sizing import report, verdicts
from headwater.app.problems.sewer_sizing.defaults import filled_spec
from headwater.app.problems.sewer_sizing.limits import SOUNDNESS, Limits
from headwater.app.problems.sewer_sizing.neighbourhood import space_around
from headwater.app.problems.sewer_sizing.reliability import ReliableSearch, aim_for, miss_of
from headwater.app.problems.sewer_sizing.search import SewerSearch
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.spec import FilledSewerSpec, SewerDesign, SewerSizingSpec
from headwater.app.problems.sewer_sizing.storm_spec import DesignStorms, ModelStorm, RandomStorms
from headwater.app.problems.sewer_sizing.storms import NamedStorm, design_storms, model_storm, random_storm
from headwater.app.problems.sewer_sizing.trials import Run, runs_of
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.app.problems.statistics import Limit, Sample
from headwater.errors import InputError
from headwater.optimizers.base import SearchSettings
from headwater.optimizers.nested_partitions import NestedPartitionsSettings
from headwater.optimizers.spaces import Grid, SpaceKind
from headwater.schema import filled
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.sewer_run import SewerRun

# The designs that a search may try by default: the most on up to 100 conduits, and the fewest on 1,000 or more.
_MOST_DESIGNS, _FEWEST_DESIGNS = 2000, 40
_SWEEPS_OF_RANDOM_STORMS = 6
_NOTABLY_CHEAPER = 0.98
# The search for fixed storms usually tries between these many designs for each conduit.
_DESIGNS_A_CONDUIT = (0.5, 30)


class SewerSizing(Problem[Design]):
    spec: FilledSewerSpec

    def __init__(self, spec: SewerSizingSpec, model: SwmmModel, seed: int) -> None:
        self.spec, self._model, self._seed = filled_spec(spec, model), model, seed
        works = self._works = Works(self.spec, model)
        self._limits, self._rule = Limits(works), SizeRule(works)
        self._least = works.design(self._rule.raised(0 * works.top))
        self.baseline = None if self.spec.new_pipes else works.present
        self._search: SewerSearch | None = None
        self._reliable: ReliableSearch | None = None
        storms = self.spec.storms
        self._random = storms if isinstance(storms, RandomStorms) else None
        self._storms: list[NamedStorm] = design_storms(storms) if isinstance(storms, DesignStorms) else []
        if isinstance(storms, ModelStorm):
            self._storms = [model_storm(storms, model)]
        self.traits = self._traits()

    def _traits(self) -> Traits:
        conduits = np.log([100, self._works.link_count or 1, 1000])
        designs = round(np.exp(np.interp(conduits[1], conduits[::2], np.log([_MOST_DESIGNS, _FEWEST_DESIGNS]))))
        version = engine.describe_version()
        if self._random is None:
            passing = Limit("reliability", 1, is_shown=False)
            simulations = designs * len(self._storms)
            return Traits(version, [passing], default_simulations=simulations, simulations_per_design=len(self._storms))
        wanted, count = self._random.min_reliability, filled(self._random.scenarios)
        limits = [Limit("reliability", wanted), Limit("reliability", aim_for(wanted, count), is_shown=False)]
        return Traits(version, limits, False, designs + _SWEEPS_OF_RANDOM_STORMS * count, 2 * count)

    def write_design(self, design: Design) -> SewerDesign:
        return self._works.write(design)

    def read_design(self, written: Mapping[str, Any], where: str) -> Design:
        return self._works.read(written, where)

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        if self._random is None:  # every scenario is the same
            once = self._measure(simulator, stream, [Trial(trial.design, range(1)) for trial in trials])
            return [
                {name: own._replace(values=own.values.repeat(len(trial.scenarios))) for name, own in samples.items()}
                for trial, samples in zip(trials, once, strict=True)
            ]
        return self._measure(simulator, stream, trials)

    def _measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        cases = [[self._scenario(stream, number) for number in trial.scenarios] for trial in trials]
        distinct = list(
            dict.fromkeys(
                (trial.design, storm)
                for trial, own in zip(trials, cases, strict=True)
                for storms in own
                for storm in storms
            )
        )
        runs = dict(zip(distinct, runs_of(simulator, self._limits, self._works, distinct), strict=True))
        return [
            self._samples(trial.design, [[runs[trial.design, storm] for storm in storms] for storms in own], stream)
            for trial, own in zip(trials, cases, strict=True)
        ]

    def measure_front(self, simulator: Simulator, designs: Sequence[Design], scenarios: range) -> list[Samples]:
        return self.measure(simulator, Stream.VALIDATION, [Trial(design, scenarios) for design in designs])

    def workload(self, simulator: Simulator, simulations: int, scenarios: int) -> Workload:
        storms = self._scenario(Stream.PILOT, 0)
        run = SewerRun(self._model, storms[len(storms) // 2].storm, self._works.for_engine(self._least))
        if self._random:
            return Workload([Load(run, (simulations / 4, simulations), (2 * scenarios, 4 * scenarios))])
        few, many = (min(simulations, len(storms) * len(self.spec.conduits) * each) for each in _DESIGNS_A_CONDUIT)
        return Workload([Load(run, (few, many), (len(storms), 8 * len(storms)))])

    def findings(self, simulator: Simulator, design: Design) -> list[Finding]:
        runs = self._runs(simulator, design, self._storms)
        hydraulic = verdicts.hydraulic_findings(self._works, self._limits, runs) if runs else []
        return [*hydraulic, *verdicts.size_findings(self._works, self._rule, design)]

    def breaches(self, design: Design) -> list[Finding]:
        return verdicts.breaches(self._works, design)

    def solve(self, simulator: Simulator) -> Iterator[Step[Design]]:
        self._check_budget(simulator, len(self._storms))
        self._search = SewerSearch(simulator, self._works, self._limits, self._rule, self._storms)
        return self._search.steps()

    def space_kinds(self) -> tuple[SpaceKind, ...]:
        return (Grid,)

    def default_search(self) -> SearchSettings | None:
        return NestedPartitionsSettings() if self._random else None

    def search_space(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> SearchSpace[Design]:
        """Around the answer of the fixed-storm search."""
        budget = simulator.remaining
        if self._random is None:
            with simulator.limited_to(max(max_simulations // 2, len(self._storms))):
                *_, last = self.solve(simulator)
            start, room = last.designs[0], max_simulations
        else:
            count = filled(self._random.scenarios)
            self._check_budget(simulator, 3 * count)
            storms = [self._scenario(Stream.SEARCH, number)[0] for number in range(count)]
            aim = self.traits.limits[-1].bound
            self._reliable = ReliableSearch(simulator, self._works, self._limits, self._rule, storms, aim)
            start, self._search = self._reliable.start(), self._reliable.search
            room = min(max_simulations, budget - simulator.remaining + max(3 * count, max_simulations // 4))
        left = max(1, min(room - (budget - simulator.remaining), simulator.remaining))
        return space_around(self._works, self._rule, start, self.traits.outline(), left)

    def polish(self, simulator: Simulator, designs: list[Design], start: Design | None) -> Finalists[Design]:
        """The search saw few storms with each design, so one replaces the start only if it passes enough of all."""
        works, first = self._works, filled(start)
        for design in sorted(designs, key=lambda design: works.weight(works.levels(design))):
            is_cheaper = works.weight(works.levels(design)) < works.weight(works.levels(first))
            if is_cheaper and not self._rule.broken(design) and self._passes(simulator, design):
                return Finalists([design, first], is_ranked=True)
        return Finalists([first], is_ranked=True)

    def report(self, simulator: Simulator, answer: Validated[Design]) -> Report:
        trials = self._search.trials if self._search else None
        storms = self._storms[::-1] or (trials.storms if trials else [self._typical_storm()])
        runs = self._runs(simulator, self._least, storms), self._runs(simulator, answer.design, storms)
        made = report.report(self._works, self._limits, self._rule, answer.design, runs, trials)
        unsound = answer.samples["unsound_share"].values if self._random else np.zeros(0)
        if unsound.any():
            count = f"{np.count_nonzero(unsound)} of the {len(unsound)} validation storms"
            return report.with_warnings(made, f"In {count}, SWMM's run was not sound, and so counts as a failure.")
        if trials and trials.cheapest_unsound < _NOTABLY_CHEAPER * self._works.cost(answer.design):
            made = report.with_warnings(
                made,
                f"A design that costs {trials.cheapest_unsound:,.0f} was refused only because SWMM's run of it was not "
                "sound. Shorten the model's ROUTING_STEP and run again, or you may pay only to steady SWMM.",
            )
        if self._search and not self._search.is_trimmed and self._works.built(answer.design):
            advice = "Some pipes may still go down a size. Resume with more simulations and time for a cheaper design."
            return report.with_warnings(made, f"The search stopped before it had tried every pipe. {advice}")
        return made

    def _passes(self, simulator: Simulator, design: Design) -> bool:
        if self._reliable:
            return self._reliable.passes_enough(design)
        return not any(miss_of(self._limits, run) for run in self._runs(simulator, design, self._storms))

    def _check_budget(self, simulator: Simulator, least: int) -> None:
        if simulator.remaining < least:
            raise InputError(f"budget.max_simulations: these storms need at least {least:,}.")

    def _scenario(self, stream: Stream, number: int) -> list[NamedStorm]:
        if self._random is None:
            return self._storms
        return [random_storm(self._random, self._model, Draws(self._seed, stream, number))]

    def _typical_storm(self) -> NamedStorm:
        """The search's storm that is as large as the reliability asks."""
        random = filled(self._random)
        storms = [self._scenario(Stream.SEARCH, number)[0] for number in range(filled(random.scenarios))]
        storms.sort(key=lambda each: each.depth_mm or each.storm.rain_multiplier * each.storm.inflow_multiplier)
        return storms[int(random.min_reliability * len(storms))]

    def _runs(self, simulator: Simulator, design: Design, storms: Sequence[NamedStorm]) -> list[Run]:
        return runs_of(simulator, self._limits, self._works, [(design, storm) for storm in storms])

    def _samples(self, design: Design, scenarios: list[list[Run]], stream: Stream) -> Samples:
        """A scenario's figures are the worst of its storms. A run that broke down has none."""
        limits, cost = self._limits, np.full(len(scenarios), self._works.cost(design))

        def worst(runs: list[Run]) -> list[float]:
            if any("failed" in run.output for run in runs):
                return [np.nan] * 3
            floods = np.array([run.output["flood"] for run in runs])
            outflow = max(limits.outflows(run.output).max(initial=0) for run in runs)
            return [floods.sum(axis=1).max(), floods.any(axis=0).sum(), outflow]

        columns = np.array([worst(runs) for runs in scenarios], dtype=float).T
        samples = {"cost": Sample(cost, is_exact=True)}
        samples |= dict(zip(("flood_volume", "flooded_nodes", "peak_outflow"), map(Sample, columns), strict=True))
        if self._random or stream is not Stream.VALIDATION:
            passes = [not any(miss_of(limits, run) for run in runs) for runs in scenarios]
            samples["reliability"] = Sample(np.array(passes, dtype=float), is_share=True)
        if self._random:
            unsound = [
                any(own.excess.any() for name, own in runs[0].readings.items() if name in SOUNDNESS)
                for runs in scenarios
            ]
            samples["unsound_share"] = Sample(np.array(unsound, dtype=float), is_share=True)
        return samples
