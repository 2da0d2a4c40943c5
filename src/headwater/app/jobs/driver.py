"""One job from its spec to its result: search, then validate."""

import time
from importlib.metadata import version
from typing import Any, cast

from headwater import __version__
from headwater.app.jobs.assessment import (
    assess,
    baseline_warnings,
    breach_warnings,
    constraint_warnings,
    findings_on,
    merit,
)
from headwater.app.jobs.executor import Executor
from headwater.app.jobs.front import front_points, front_table
from headwater.app.jobs.progress import Progress
from headwater.app.jobs.runner_up import runner_up, runner_up_warnings
from headwater.app.jobs.search import Found, Search
from headwater.app.jobs.simulator import CachedSimulator
from headwater.app.jobs.spec import JobSpec, prepare
from headwater.app.problems import sample_table
from headwater.app.problems.base import Artifact, HasFront, Trial, Validated, breaches_of
from headwater.app.problems.quantities import Stream
from headwater.app.problems.statistics import improvement
from headwater.app.questions import registry
from headwater.app.results import Baseline, Best, OptimizerDetails, Provenance, Result, SimulationCounts, front_file
from headwater.app.store.cache import Cache
from headwater.app.studies import files
from headwater.simulators.models import Model, reading_warnings


class Driver:
    def __init__(
        self, spec: JobSpec, model: Model | None, cache: Cache, executor: Executor, progress: Progress
    ) -> None:
        self._started = time.monotonic()
        self._spec, self._problem = prepare(spec, model)
        self._question = registry.find(self._problem.spec.type)
        self._model, self._progress = model, progress
        self._simulator = CachedSimulator(cache, executor, progress.job_id, self._on_progress)

    def run(self) -> tuple[Result, list[Artifact]]:
        try:
            return self._validate(Search(self._spec, self._problem, self._simulator, self._progress).run())
        finally:
            self._progress.simulations = self._simulator.counts()
            self._simulator.close()

    def _validate(self, found: Found[Any]) -> tuple[Result, list[Artifact]]:
        """The search's order stands, because choosing by the validation scenarios would bias their figures."""
        problem, simulator = self._problem, self._simulator
        searched, simulator.budget, simulator.share_done = simulator.used, None, 0
        self._progress.phase = "validation"
        scenarios = range(self._spec.validation.scenarios)
        designs = [*found.designs, *([] if problem.baseline is None else [problem.baseline])]
        measured = problem.measure(simulator, Stream.VALIDATION, [Trial(design, scenarios) for design in designs])
        findings = [findings_on(problem, simulator, design) for design in designs]
        assessed = [assess(problem, *each) for each in zip(designs, measured, findings, strict=True)]
        order = list(range(len(found.designs)))
        if not found.is_ranked:
            order.sort(key=lambda index: merit(problem, assessed[index], findings[index]))
        answer, *alternatives = (assessed[i] for i in order)
        baseline = None
        if problem.baseline is not None:
            metric = problem.spec.metric
            gain = improvement(
                metric, measured[order[0]][metric], measured[-1][metric], problem.traits.is_deterministic
            )
            baseline = Baseline(**dict(assessed[-1]), improvement=gain)
        design, present = found.designs[order[0]], measured[-1] if baseline else None
        report = problem.report(simulator, Validated(design, scenarios, measured[order[0]], present))
        second = runner_up(problem, [answer, *alternatives], [measured[i] for i in order])
        currency = {"currency": self._spec.currency} if self._spec.currency else {}
        units = (self._model.units if self._model else {}) | currency
        warnings = breach_warnings(breaches_of(problem, design))
        warnings += report.warnings + constraint_warnings(answer, alternatives, units) + baseline_warnings(baseline)
        warnings += runner_up_warnings(answer, alternatives, second)
        warnings += reading_warnings(self._model) if self._model else []
        front, artifacts, unwritten = None, report.artifacts, []
        if found.front:
            samples = cast(HasFront[Any], problem).measure_front(simulator, found.front, scenarios)
            front = front_points(problem, list(zip(found.front, samples, strict=True)))
            if self._question.design_model:
                unwritten = [front_file(index) for index in range(len(front))]
            artifacts = [*artifacts, front_table(front, bool(unwritten))]
        elif problem.spec.front_against and found.optimizer["type"] in ("evaluate", "select_best"):
            warnings.append("The designs were given, so no front was traced. Leave out optimizer to get one.")
        if not problem.traits.is_deterministic and (table := sample_table.write(measured[order[0]])):
            artifacts = [*artifacts, table]
        names = [artifact.name for artifact in artifacts]
        result = Result(
            **dict(answer),
            question=problem.spec.type,
            objective=problem.spec.metric,
            baseline=baseline,
            alternatives=alternatives,
            runner_up=second,
            front=front,
            front_against=(found.front_against or problem.spec.front_against) if front else None,
            simulations=SimulationCounts(**simulator.counts(), search=searched, validation=simulator.used - searched),
            stop_reason=found.stop_reason,
            optimizer=OptimizerDetails(**found.optimizer),
            details=report.details,
            units=units,
            warnings=list(dict.fromkeys(warnings + found.warnings)),
            artifacts=[*files.names(self._question), *names, *self._question.exports_from(names), *unwritten],
            provenance=self._provenance(),
        )
        objective = answer.metrics[problem.spec.metric].mean
        self._progress.best = Best(design=answer.design, objective=objective, feasible=answer.feasible)
        self._progress.phase = "done"
        self._on_progress()
        return result, artifacts

    def _provenance(self) -> Provenance:
        return Provenance(
            headwater=__version__,
            engine=self._problem.traits.engine_version,
            numpy=version("numpy"),
            scipy=version("scipy"),
            network_id=self._spec.network_id,
            model_hash=self._model.fingerprint if self._model else None,
            seed=self._spec.seed,
        )

    def _on_progress(self) -> None:
        simulator, budget = self._simulator, self._spec.budget
        self._progress.simulations, self._progress.has_advanced = simulator.counts(), simulator.has_advanced
        self._progress.engine_seconds = simulator.engine_seconds
        if not self._question.presenter.has_design:
            self._progress.advance_whole(simulator.used / self._problem.traits.default_simulations)
            return
        if self._progress.phase in ("search", "selection"):
            seconds = time.monotonic() - self._started
            share = max(simulator.used / budget.max_simulations, seconds / budget.max_seconds)
        else:
            share = simulator.share_done
        self._progress.advance(share)
