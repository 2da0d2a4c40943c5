"""The one loop that drives any optimizer on any problem, within the budget."""

import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from typing import Any, Generic, cast

import numpy as np

from headwater.app.jobs.progress import Progress
from headwater.app.jobs.simulator import CachedSimulator
from headwater.app.jobs.spec import Auto, Evaluate, FilledJobSpec, SelectBest
from headwater.app.problems.base import (
    AidsSearches,
    BudgetSpentError,
    D,
    Exact,
    ExactlySolvable,
    Finalists,
    HasChallengers,
    HasFront,
    Polishable,
    Problem,
    RunsOptimizers,
    Samples,
    Searchable,
    Solvable,
    Step,
    Trial,
    breaches_of,
)
from headwater.app.problems.quantities import Stream
from headwater.app.results import Best, HistoryEntry
from headwater.errors import InputError
from headwater.optimizers.base import Observations, Optimizer, SearchSettings
from headwater.optimizers.selection import KimNelson
from headwater.optimizers.spaces import Point

# Of the budget and of the time. The rest is for making the finalists buildable and choosing among them.
_SEARCH_SHARE = 0.9
_CLEAN_UP_CONFIDENCE, _CLEAN_UP_FIRST_STAGE = 0.9, 20


@dataclass(frozen=True)
class Found(Generic[D]):
    designs: list[D]
    stop_reason: str
    optimizer: Mapping[str, Any]
    warnings: list[str] = field(default_factory=list)
    is_ranked: bool = True
    front: Sequence[D] = ()
    front_against: str | None = None


class Search(Generic[D]):
    def __init__(
        self, spec: FilledJobSpec, problem: Problem[D], simulator: CachedSimulator, progress: Progress
    ) -> None:
        self._spec, self._problem, self._simulator, self._progress = spec, problem, simulator, progress
        self._started, self._iteration = time.monotonic(), 0

    def run(self) -> Found[D]:
        """`prepare` has checked that the problem offers what the optimizer needs."""
        settings, problem, simulator = self._spec.optimizer, self._problem, self._simulator
        if isinstance(settings, Evaluate):
            designs = [problem.read_design(design, "optimizer.designs") for design in settings.designs]
            return Found(designs, "evaluated", {"type": "evaluate"}, is_ranked=False)
        simulator.budget = self._spec.budget.max_simulations
        simulator.deadline = self._started + self._spec.budget.max_seconds
        method = (
            problem.default_search() if isinstance(settings, Auto) and isinstance(problem, Searchable) else settings
        )
        if isinstance(method, SelectBest):
            found = self._select(method)
        elif problem.spec.front_against:
            chosen = settings if isinstance(settings, SearchSettings) else None
            found = self._follow(cast(HasFront[D], problem).trace_front(simulator, chosen))
        elif isinstance(method, SearchSettings) and isinstance(problem, RunsOptimizers) and problem.runs_itself(method):
            found = self._follow(problem.solve_with(simulator, method))
        elif isinstance(method, SearchSettings):
            found = self._search(method, cast(Searchable[D], problem))
        elif isinstance(method, Exact):
            found = self._follow(cast(ExactlySolvable[D], problem).solve_exactly(simulator, method))
        else:
            found = self._follow(cast(Solvable[D], problem).solve(simulator))
        if found.stop_reason == "max_seconds":
            found.warnings.append(
                "The search ran out of time, so a rerun may go further. Resume with a larger max_seconds."
            )
        return found

    def _follow(self, steps: Iterator[Step[D]]) -> Found[D]:
        self._progress.phase = "search"
        for step in steps:
            self._iteration += 1
            self._record(step.designs[0], step.objective, step.feasible)
            self._simulator.report_progress()
        designs = list(dict.fromkeys(step.designs))[: 1 + self._spec.validation.alternatives]
        return Found(designs, step.stop_reason, step.details, front=step.front, front_against=step.front_against)

    def _select(self, settings: SelectBest) -> Found[D]:
        problem, task = self._problem, self._problem.traits.outline()
        designs = list(dict.fromkeys(problem.read_design(design, "optimizer.designs") for design in settings.designs))
        # A design that breaks the spec cannot win, unless all do. It is validated, and listed last.
        contenders = [design for design in designs if not breaches_of(problem, design)] or designs
        self._progress.phase = "selection"
        # A simulated limit may rest on one run of the present design.
        task = replace(task, max_simulations=self._simulator.remaining - task.simulations_per_point)
        selection = settings.build(task, _places(contenders))
        ranked, stop_reason = self._rank(selection, contenders)
        ranked += [design for design in designs if design not in contenders]
        short = (
            "The budget ran out before the best design was known with that confidence. Resume with more simulations."
        )
        warnings = [short] if stop_reason == "max_simulations" else []
        return Found(ranked, stop_reason, {"type": settings.type} | selection.details(), warnings)

    def _search(self, settings: SearchSettings, searchable: Searchable[D]) -> Found[D]:
        problem, simulator = self._problem, self._simulator
        budget, seconds = simulator.remaining, self._spec.budget.max_seconds
        simulator.deadline = self._started + _SEARCH_SHARE * seconds
        kind = next(kind for kind in settings.spaces if kind in searchable.space_kinds())
        if isinstance(problem, AidsSearches):
            problem.aid(settings)
        space = searchable.search_space(simulator, kind, math.ceil(_SEARCH_SHARE * budget))
        task, optimizer = space.task, settings.build(space.task, self._spec.seed)
        self._progress.phase = "search"
        simulator.budget = min(budget, simulator.used + task.max_simulations + 1)
        stop_reason = self._drive(optimizer, Stream.SEARCH, space.design_at)
        details = {"type": settings.type, "iterations": self._iteration} | optimizer.details()
        simulator.budget, simulator.deadline = budget, self._started + seconds
        self._progress.phase = "selection"
        count = 1 + self._spec.validation.alternatives
        start = None if task.start is None else space.design_at(task.start)
        designs = [space.design_at(candidate.point) for candidate in optimizer.ranking(max(count, 3))]
        if not designs:
            if start is None:
                raise InputError("budget.max_simulations is too small for one step of the search.")
            designs = [start]
        finalists = problem.polish(simulator, designs, start) if isinstance(problem, Polishable) else Finalists(designs)
        designs = list(dict.fromkeys(finalists.designs))
        if task.is_noisy and len(designs) > 1 and not finalists.is_ranked:
            # On fresh scenarios: the search's own favour its picks, and those of validation must choose nothing.
            room = min(simulator.remaining, max(budget - task.max_simulations, simulator.used // 4))
            selection = KimNelson(
                replace(task, max_simulations=room),
                _places(designs),
                None,
                _CLEAN_UP_CONFIDENCE,
                _CLEAN_UP_FIRST_STAGE,
                trust_order=True,
            )
            designs, reason = self._rank(selection, designs)
            details["clean_up"] = {"stop_reason": reason} | selection.details()
        if count > 1 and isinstance(problem, HasChallengers):
            designs[1:1] = problem.challengers(simulator, designs[0])
        return Found(list(dict.fromkeys(designs))[:count], stop_reason, details)

    def _rank(self, selection: Optimizer, designs: list[D]) -> tuple[list[D], str]:
        """Run a selection among the `_places` of these designs. Gives them best first, and the stop reason."""
        stop_reason = self._drive(selection, Stream.SELECTION, lambda point: designs[point[0]])
        return [designs[candidate.point[0]] for candidate in selection.ranking(len(designs))], stop_reason

    def _drive(self, optimizer: Optimizer, stream: Stream, design_at: Callable[[Point], D]) -> str:
        """Answer the optimizer's requests until it stops or the budget is spent, and give the reason."""
        stop_reason = None
        is_recorded = stream is Stream.SEARCH or isinstance(self._spec.optimizer, SelectBest)
        while stop_reason is None and (requests := optimizer.ask()):
            trials = [Trial(design_at(point), scenarios) for point, scenarios in requests]
            try:
                measured = self._problem.measure(self._simulator, stream, trials)
            except BudgetSpentError:
                stop_reason = "max_simulations"
            else:
                optimizer.tell([self._observations(samples) for samples in measured])
                self._iteration += 1
                stop_reason = optimizer.stop_reason or ("max_seconds" if self._simulator.out_of_time else None)
            if is_recorded and (stop_reason or self._progress.wants(self._iteration)):
                for point, objective, feasible in optimizer.ranking(1):
                    self._record(design_at(point), objective, feasible)
            self._simulator.report_progress()
        return stop_reason or optimizer.stop_reason or "converged"

    def _observations(self, samples: Samples) -> Observations:
        objective = samples[self._problem.spec.metric]
        margins = np.empty((len(objective.values), len(self._problem.traits.limits)))
        for index, limit in enumerate(self._problem.traits.limits):
            margins[:, index] = limit.margins(samples[limit.metric])
        weights = np.ones(len(margins)) if objective.weights is None else objective.weights
        return Observations(objective.values, weights, margins)

    def _record(self, design: D, value: float, feasible: bool) -> None:
        objective = value if math.isfinite(value) else None
        self._progress.best = Best(design=self._problem.write_design(design), objective=objective, feasible=feasible)
        entry = HistoryEntry(
            iteration=self._iteration,
            simulations=self._simulator.used,
            seconds=round(time.monotonic() - self._started, 3),
            objective=objective,
            feasible=feasible,
        )
        self._progress.record(entry)


def _places(designs: Sized) -> list[Point]:
    """Points that stand for these designs in a selection."""
    return [(place,) for place in range(len(designs))]
