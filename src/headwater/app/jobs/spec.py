"""A job's spec."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializeAsAny, field_validator, model_validator

from headwater.app.jobs.labels import Labels
from headwater.app.problems.base import (
    Exact,
    ExactlySolvable,
    HasFront,
    Problem,
    ProblemSpec,
    RunsOptimizers,
    Searchable,
    Solvable,
    Timed,
)
from headwater.app.questions import registry
from headwater.errors import InputError
from headwater.optimizers.base import Optimizer, Task
from headwater.optimizers.dudewicz_dalal import DudewiczDalal
from headwater.optimizers.evolution import EvolutionSettings
from headwater.optimizers.nested_partitions import NestedPartitionsSettings
from headwater.optimizers.noisy_ga import NoisyGaSettings
from headwater.optimizers.selection import KimNelson
from headwater.optimizers.spaces import Box, Point
from headwater.optimizers.spsa import SpsaSettings
from headwater.schema import Schema, fill, or_default, parse
from headwater.simulators.models import Model
from headwater.simulators.simulation import Simulation

# A search whose runs are slow may take this many times what its runs should, before its default time is up.
_TIME_MARGIN = 3
_MOST_SECONDS = 30 * 86400


class Auto(Schema):
    """The strongest method for the problem."""

    type: Literal["auto"] = "auto"


class Evaluate(Schema):
    """No search: validate the given designs, and rank them."""

    type: Literal["evaluate"]
    designs: list[dict[str, Any]] = Field(min_length=1, max_length=1000)


class SelectBest(Schema):
    """Simulate the given designs until the best feasible one is known."""

    type: Literal["select_best"]
    designs: list[dict[str, Any]] = Field(min_length=1, max_length=1000)
    delta: float | None = Field(None, ge=1e-100, le=1e100)
    """The smallest difference in the objective that matters; by default 1% of the best design's."""
    confidence: float = Field(0.95, gt=0, le=0.999999)
    """The chance of choosing the best, when it is ahead by `delta` or more."""
    procedure: Literal["kim_nelson", "dudewicz_dalal"] = "kim_nelson"
    n0: int = Field(20, ge=3, le=100_000)
    """Scenarios in the first stage."""
    feasibility_tolerance: float | None = Field(None, ge=1e-100)
    """For `kim_nelson`, how near a limit a design may be judged either way; by default 2% of a gross miss."""

    @model_validator(mode="after")
    def _better_than_guessing(self) -> Self:
        if (count := len(self.designs)) > 1 and self.confidence <= 1 / count:
            raise ValueError(f"a confidence of {self.confidence:g} is no better than guessing among {count} designs")
        return self

    def build(self, task: Task, points: Sequence[Point]) -> Optimizer:
        if self.procedure == "dudewicz_dalal":
            return DudewiczDalal(task, points, self.delta, self.confidence, self.n0)
        return KimNelson(task, points, self.delta, self.confidence, self.n0, self.feasibility_tolerance)


OptimizerSpec = Annotated[
    Auto
    | NestedPartitionsSettings
    | NoisyGaSettings
    | SpsaSettings
    | EvolutionSettings
    | Exact
    | Evaluate
    | SelectBest,
    Field(discriminator="type"),
]


class Budget(Schema):
    """Limits on the search. Validation comes on top."""

    max_simulations: int | None = Field(None, ge=1, le=10**8)
    """Distinct simulations that the search may use, cached or not. The default depends on the problem."""
    max_seconds: float = Field(600, gt=0, le=_MOST_SECONDS)
    """The default is longer for a clean-up whose runs are slow."""


class Validation(Schema):
    scenarios: int | None = Field(None, ge=1, le=100_000)
    """Fresh scenarios behind every reported figure. The default depends on the problem."""
    alternatives: int = Field(4, ge=0, le=100)
    """How many runners-up to report."""


class JobSpec(Labels):
    network_id: str | None = Field(None, pattern=r"^[\w-]{1,64}$")
    problem: SerializeAsAny[ProblemSpec]
    optimizer: OptimizerSpec = Auto()
    seed: int = Field(1, ge=0, lt=2**63)
    budget: Budget = Budget()
    validation: Validation = Validation()
    currency: str | None = Field(None, min_length=1, max_length=12, pattern=r"^[^\x00-\x1f\x7f]+$")
    """What the prices are in, such as `EUR` or `$`. It labels costs, and converts nothing."""

    @field_validator("problem", mode="before")
    @classmethod
    def _of_a_registered_question(cls, given: object) -> ProblemSpec:
        return registry.spec_adapter().validate_python(given)


class FilledBudget(Budget):
    max_simulations: int


class FilledValidation(Validation):
    scenarios: int


class FilledJobSpec(JobSpec):
    """A job's spec with every default filled in."""

    budget: FilledBudget
    validation: FilledValidation


def prepare(
    spec: JobSpec, model: Model | None, seconds_of: Callable[[Simulation], float] | None = None
) -> tuple[FilledJobSpec, Problem[Any]]:
    """Check a spec against its model and fill in every default. Raises `InputError`.

    `seconds_of` carries out the run of a `Timed` problem. Without it, runs are taken to be quick.
    """
    problem = registry.find(spec.problem.type).build(spec.problem, model, spec.seed)
    _check_optimizer(spec.optimizer, problem)
    usual, run_seconds = (problem.traits.default_simulations, problem.traits.default_validation_scenarios), 0.0
    is_open = spec.budget.max_simulations is None or spec.validation.scenarios is None
    if is_open and seconds_of and isinstance(problem, Timed) and (run := problem.timed_run()):
        # To the nearest power of two, so that the scatter of a timing seldom changes the job.
        run_seconds = 2.0 ** round(math.log2(max(seconds_of(run), 1e-6)))
        usual = problem.effort_at(run_seconds, spec.budget.max_seconds)
    simulations = or_default(spec.budget.max_simulations, usual[0])
    scenarios = or_default(spec.validation.scenarios, usual[1])
    seconds = spec.budget.max_seconds
    if "max_seconds" not in spec.budget.model_fields_set:
        seconds = min(max(seconds, _TIME_MARGIN * simulations * run_seconds), _MOST_SECONDS)
    filled = fill(
        FilledJobSpec,
        spec,
        problem=problem.spec,
        budget=fill(FilledBudget, spec.budget, max_simulations=simulations, max_seconds=seconds),
        validation=fill(FilledValidation, spec.validation, scenarios=scenarios),
    )
    try:
        parse(JobSpec, filled.model_dump(mode="json"))
    except InputError as error:
        raise InputError(f"{error} That default comes from the model: correct the model, or set the field.") from None
    return filled, problem


def _check_optimizer(settings: OptimizerSpec, problem: Problem[Any]) -> None:
    if isinstance(settings, Evaluate | SelectBest):
        for index, design in enumerate(settings.designs):
            problem.read_design(design, f"optimizer.designs[{index}]")
    elif isinstance(settings, Exact):
        if not isinstance(problem, ExactlySolvable):
            raise InputError("optimizer.type: exact can model sensor placement only. Use auto.")
        if problem.spec.front_against:
            raise InputError("optimizer.type: exact cannot trace a front. Use auto.")
    elif isinstance(settings, Auto):
        if not isinstance(problem, Searchable | Solvable):
            raise InputError(f"optimizer.type: {problem.spec.type} has no search. Use evaluate or select_best.")
    elif not isinstance(problem, Searchable):
        raise InputError(f"optimizer.type: {settings.type} cannot search {problem.spec.type}. Use auto.")
    elif isinstance(problem, RunsOptimizers) and problem.runs_itself(settings):
        return
    elif not set(settings.spaces) & set(problem.space_kinds()):
        needs = "continuous variables" if settings.spaces == (Box,) else "a finite choice, such as a catalogue"
        raise InputError(f"optimizer.type: {settings.type} needs {needs}, which this problem lacks. Use auto.")
    else:
        settings.check(problem.traits.outline())
        if problem.spec.front_against and isinstance(problem, HasFront):
            problem.check_front_search(settings)
