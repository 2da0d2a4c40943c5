"""The one loop that drives any optimizer on any problem, within the budget."""

import math
import time
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from headwater.app.jobs.progress import Best, HistoryEntry, Progress
from headwater.app.jobs.simulator import CachedSimulator
from headwater.app.jobs.spec import Auto, Evaluate, JobSpec, SelectBest
from headwater.app.problems.base import BudgetSpentError, Design, Exact, Problem, Samples, Trial
from headwater.app.problems.quantities import Stream
from headwater.errors import InputError
from headwater.optimizers.base import Candidate, Observations, Optimizer, SearchSettings
from headwater.optimizers.selection import KimNelson
from headwater.schema import filled

# Of the budget and of the time. The rest is for making the finalists buildable and choosing among them.
_SEARCH_SHARE = 0.9
_CLEAN_UP_CONFIDENCE, _CLEAN_UP_FIRST_STAGE = 0.9, 20


@dataclass(frozen=True)
class Found:
    designs: list[Design]
    stop_reason: str
    optimizer: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    is_ranked: bool = True


class Search:
    def __init__(self, spec: JobSpec, problem: Problem, simulator: CachedSimulator, progress: Progress) -> None:
        self._spec, self._problem, self._simulator, self._progress = spec, problem, simulator, progress
        self._started, self._iteration = time.monotonic(), 0

    def run(self) -> Found:
        settings, problem = self._spec.optimizer, self._problem
        if isinstance(settings, Evaluate):
            designs = [problem.read_design(design, "optimizer.designs") for design in settings.designs]
            return Found(designs, "evaluated", {"type": "evaluate"}, is_ranked=False)
        self._simulator.budget = filled(self._spec.budget.max_simulations)
        if isinstance(settings, SelectBest):
            found = self._select(settings)
        elif isinstance(settings, Exact):
            found = self._solve(settings)
        else:
            method = problem.automatic() if isinstance(settings, Auto) else settings
            found = self._search(method) if method else self._solve(None)
        if found.stop_reason == "max_seconds":
            found.warnings.append(
                "The search ran out of time, so a rerun may go further. Resume with a larger max_seconds."
            )
        return found

    def _solve(self, exact: Exact | None) -> Found:
        self._simulator.deadline, self._progress.phase = self._started + self._spec.budget.max_seconds, "search"
        for step in self._problem.solve(self._simulator, exact):
            self._iteration += 1
            self._record(step.leaders[0])
            self._simulator.report_progress()
        designs = list(dict.fromkeys(leader.point for leader in step.leaders))
        return Found(designs[: 1 + self._spec.validation.alternatives], filled(step.stop_reason), step.details)

    def _select(self, settings: SelectBest) -> Found:
        problem, simulator = self._problem, self._simulator
        designs = list(dict.fromkeys(problem.read_design(design, "optimizer.designs") for design in settings.designs))
        # A design that breaks the spec cannot win, unless all do. It is validated, and listed last.
        contenders = [design for design in designs if not problem.breaches(design)] or designs
        simulator.deadline, self._progress.phase = self._started + self._spec.budget.max_seconds, "selection"
        task = problem.outline()
        # A simulated limit may rest on one run of the present design.
        selection = settings.build(
            replace(task, max_simulations=simulator.remaining - task.simulations_per_point), contenders
        )
        stop_reason = self._drive(selection, Stream.SELECTION)
        ranked = [candidate.point for candidate in selection.ranking(len(contenders))]
        ranked += [design for design in designs if design not in contenders]
        short = (
            "The budget ran out before the best design was known with that confidence. Resume with more simulations."
        )
        warnings = [short] * (stop_reason == "max_simulations")
        return Found(ranked, stop_reason, {"type": settings.type} | selection.details(), warnings)

    def _search(self, settings: SearchSettings) -> Found:
        problem, simulator = self._problem, self._simulator
        budget, seconds = simulator.remaining, self._spec.budget.max_seconds
        simulator.deadline = self._started + _SEARCH_SHARE * seconds
        kind = next(kind for kind in settings.spaces if kind in problem.spaces)
        task = problem.task(simulator, kind, math.ceil(_SEARCH_SHARE * budget))
        optimizer = settings.build(task, self._spec.seed)
        self._progress.phase = "search"
        simulator.budget = min(budget, simulator.used + task.max_simulations + 1)
        stop_reason = self._drive(optimizer, Stream.SEARCH)
        details = {"type": settings.type, "iterations": self._iteration} | optimizer.details()

        simulator.budget, simulator.deadline = budget, self._started + seconds
        self._progress.phase = "selection"
        count = 1 + self._spec.validation.alternatives
        points = [candidate.point for candidate in optimizer.ranking(max(count, 3))]
        if not points and task.start is None:
            raise InputError("budget.max_simulations is too small for one step of the search.")
        finalists = list(
            dict.fromkeys(problem.finalists(simulator, list(map(problem.design_at, points or [filled(task.start)]))))
        )
        if task.is_noisy and len(finalists) > 1 and not problem.ranks_finalists:
            # Scenarios of its own: the search's flatter its picks, and validation's must choose nothing.
            room = min(simulator.remaining, max(budget - task.max_simulations, simulator.used // 4))
            selection = KimNelson(
                replace(task, max_simulations=room),
                finalists,
                None,
                _CLEAN_UP_CONFIDENCE,
                _CLEAN_UP_FIRST_STAGE,
                trust_order=True,
            )
            details["clean_up"] = {"stop_reason": self._drive(selection, Stream.SELECTION)} | selection.details()
            finalists = [candidate.point for candidate in selection.ranking(count)]
        if count > 1:
            finalists[1:1] = problem.challengers(simulator, finalists[0])
        return Found(list(dict.fromkeys(finalists))[:count], stop_reason, details)

    def _drive(self, optimizer: Optimizer, stream: Stream) -> str:
        """Returns the stop reason. A selection's points are designs already."""
        problem, stop_reason = self._problem, None
        design_at = problem.design_at if stream is Stream.SEARCH else tuple
        while stop_reason is None and (requests := optimizer.ask()):
            trials = [Trial(design_at(point), scenarios) for point, scenarios in requests]
            try:
                measured = problem.measure(self._simulator, stream, trials)
            except BudgetSpentError:
                stop_reason = "max_simulations"
            else:
                optimizer.tell([self._observations(samples) for samples in measured])
                self._iteration += 1
                stop_reason = optimizer.stop_reason or ("max_seconds" if self._simulator.out_of_time else None)
            if (stream is Stream.SEARCH or isinstance(self._spec.optimizer, SelectBest)) and (
                stop_reason or self._progress.wants(self._iteration)
            ):
                for candidate in optimizer.ranking(1):
                    self._record(candidate._replace(point=design_at(candidate.point)))
            self._simulator.report_progress()
        return stop_reason or filled(optimizer.stop_reason)

    def _observations(self, samples: Samples) -> Observations:
        objective = samples[self._problem.objective]
        margins = np.empty((len(objective.values), len(self._problem.limits)))
        for index, limit in enumerate(self._problem.limits):
            margins[:, index] = limit.margins(samples[limit.metric])
        weights = np.ones(len(margins)) if objective.weights is None else objective.weights
        return Observations(objective.values, weights, margins)

    def _record(self, leader: Candidate) -> None:
        objective = leader.objective if math.isfinite(leader.objective) else None
        design = self._problem.write_design(leader.point)
        self._progress.best = Best(design=design, objective=objective, feasible=leader.feasible)
        entry = HistoryEntry(
            iteration=self._iteration,
            simulations=self._simulator.used,
            seconds=round(time.monotonic() - self._started, 3),
            objective=objective,
            feasible=leader.feasible,
        )
        self._progress.record(entry)
