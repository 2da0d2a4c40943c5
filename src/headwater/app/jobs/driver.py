"""The one loop that takes any problem and optimizer from a spec to a result."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import numpy as np

from headwater import __version__
from headwater.app.jobs.executor import Executor
from headwater.app.jobs.progress import Best, HistoryEntry, Progress
from headwater.app.jobs.result import Result, SimulationCounts, assess, constraint_warnings, merit
from headwater.app.jobs.simulator import BudgetSpentError, CachedSimulator
from headwater.app.jobs.spec import Auto, Evaluate, JobSpec, prepare
from headwater.app.problems.base import Artifact, Design, Samples, Trial
from headwater.app.problems.quantities import Stream
from headwater.app.store.cache import Cache
from headwater.errors import InputError
from headwater.optimizers.base import Observations, Optimizer
from headwater.optimizers.nested_partitions import NestedPartitionsSettings
from headwater.schema import filled
from headwater.simulators.models import Model


@dataclass(frozen=True)
class Found:
    designs: list[Design]
    stop_reason: str
    optimizer: dict[str, Any]
    warnings: list[str] = field(default_factory=list)


class Driver:
    def __init__(
        self, spec: JobSpec, model: Model | None, cache: Cache, executor: Executor, progress: Progress
    ) -> None:
        self._spec, self._problem = prepare(spec, model)
        self._model, self._progress = model, progress
        self._simulator = CachedSimulator(cache, executor, self._on_progress)
        self._started = time.monotonic()

    def run(self) -> tuple[Result, list[Artifact]]:
        try:
            settings = self._spec.optimizer
            if isinstance(settings, Evaluate):
                designs = [self._problem.read_design(design, "optimizer.designs") for design in settings.designs]
                return self._validate(Found(designs, "evaluated", {"type": "evaluate"}), rank=True)
            return self._validate(self._search(NestedPartitionsSettings() if isinstance(settings, Auto) else settings))
        finally:
            self._progress.simulations = self._simulator.counts()
            self._simulator.flush()

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._started

    def _search(self, settings: NestedPartitionsSettings) -> Found:
        problem, simulator, budget = self._problem, self._simulator, self._spec.budget
        simulator.budget = filled(budget.max_simulations)
        optimizer = settings.build(problem.task(simulator, simulator.budget), self._spec.seed)
        self._progress.phase = "search"
        iteration, stop_reason = 0, None
        while stop_reason is None:
            trials = [Trial(problem.design_at(point), scenarios) for point, scenarios in optimizer.ask()]
            try:
                measured = problem.measure(simulator, Stream.SEARCH, trials)
            except BudgetSpentError:
                if iteration == 0:
                    raise InputError("budget.max_simulations is too small for one step of the search.") from None
                stop_reason = "max_simulations"
            else:
                optimizer.tell([self._observations(samples) for samples in measured])
                iteration += 1
                stop_reason = optimizer.stop_reason or ("max_seconds" if self._seconds > budget.max_seconds else None)
            if stop_reason or self._progress.wants(iteration):
                self._record(optimizer, iteration)
            self._on_progress()
        count = 1 + self._spec.validation.alternatives
        ranked = [problem.design_at(candidate.point) for candidate in optimizer.ranking(count)]
        details = {"type": settings.type, "iterations": iteration} | optimizer.details()
        warnings = []
        if stop_reason == "max_seconds":
            warnings.append("The search ran out of time, so a rerun may go further. Resume with a larger max_seconds.")
        return Found(_distinct(problem.finalists(simulator, ranked))[:count], stop_reason, details, warnings)

    def _observations(self, samples: Samples) -> Observations:
        values, weights, _ = samples[self._problem.objective]
        margins = np.empty((len(values), len(self._problem.limits)))
        for index, limit in enumerate(self._problem.limits):
            margins[:, index] = limit.margin(samples[limit.metric].values)
        return Observations(values, np.ones(len(values)) if weights is None else weights, margins)

    def _record(self, optimizer: Optimizer, iteration: int) -> None:
        point, value, feasible = optimizer.ranking(1)[0]
        objective = value if math.isfinite(value) else None
        design = self._problem.write_design(self._problem.design_at(point))
        self._progress.best = Best(design=design, objective=objective, feasible=feasible)
        entry = {"iteration": iteration, "simulations": self._simulator.used, "seconds": round(self._seconds, 3)}
        self._progress.record(HistoryEntry.model_validate(entry | {"objective": objective, "feasible": feasible}))

    def _validate(self, found: Found, rank: bool = False) -> tuple[Result, list[Artifact]]:
        """The search's order stands: choosing by the validation scenarios would flatter the figures from them."""
        problem, simulator = self._problem, self._simulator
        searched, simulator.budget, simulator.share_done = simulator.used, None, 0
        self._progress.phase = "validation"
        trials = [Trial(design, range(filled(self._spec.validation.scenarios))) for design in found.designs]
        measured = problem.measure(simulator, Stream.VALIDATION, trials)
        assessed = [assess(problem, trial.design, samples) for trial, samples in zip(trials, measured, strict=True)]
        order = sorted(range(len(trials)), key=lambda i: merit(problem, assessed[i]) if rank else (i, 0))
        answer, *alternatives = (assessed[i] for i in order)
        report = problem.report(simulator, trials[order[0]])
        result = Result(
            **dict(answer),
            objective=problem.objective,
            alternatives=alternatives,
            simulations=SimulationCounts(**simulator.counts(), search=searched, validation=simulator.used - searched),
            stop_reason=found.stop_reason,
            optimizer=found.optimizer,
            details=report.details,
            units=self._model.units if self._model else {},
            warnings=report.warnings + constraint_warnings(answer, alternatives) + found.warnings,
            artifacts=[artifact.name for artifact in report.artifacts],
            provenance=self._provenance(),
        )
        objective = answer.metrics[problem.objective].mean
        self._progress.best = Best(design=answer.design, objective=objective, feasible=answer.feasible)
        self._progress.phase = "done"
        self._on_progress()
        return result, report.artifacts

    def _provenance(self) -> dict[str, Any]:
        return {
            "headwater": __version__,
            "engine": self._problem.engine_version,
            "numpy": version("numpy"),
            "scipy": version("scipy"),
            "network_id": self._spec.network_id,
            "model_hash": self._model.fingerprint if self._model else None,
            "seed": self._spec.seed,
        }

    def _on_progress(self) -> None:
        simulator, budget = self._simulator, self._spec.budget
        self._progress.simulations = simulator.counts()
        if self._progress.phase == "search":
            share = max(simulator.used / filled(budget.max_simulations), self._seconds / budget.max_seconds)
        else:
            share = simulator.share_done
        self._progress.advance(share)


def _distinct(designs: Sequence[Design]) -> list[Design]:
    return list(dict.fromkeys(designs))
