"""A job's spec."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from headwater.app.problems.base import Design, Exact, Problem
from headwater.app.problems.registry import ProblemSpec, build_problem
from headwater.errors import InputError
from headwater.optimizers.base import Optimizer, SearchSettings, Task
from headwater.optimizers.dudewicz_dalal import DudewiczDalal
from headwater.optimizers.evolution import EvolutionSettings
from headwater.optimizers.nested_partitions import NestedPartitionsSettings
from headwater.optimizers.noisy_ga import NoisyGaSettings
from headwater.optimizers.selection import KimNelson
from headwater.optimizers.spaces import Box
from headwater.optimizers.spsa import SpsaSettings
from headwater.schema import Schema, or_default, parse
from headwater.simulators.models import Model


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

    def build(self, task: Task, designs: Sequence[Design]) -> Optimizer:
        if self.procedure == "dudewicz_dalal":
            return DudewiczDalal(task, designs, self.delta, self.confidence, self.n0)
        return KimNelson(task, designs, self.delta, self.confidence, self.n0, self.feasibility_tolerance)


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
    max_seconds: float = Field(600, gt=0, le=30 * 86400)


class Validation(Schema):
    scenarios: int | None = Field(None, ge=1, le=100_000)
    """Fresh scenarios behind every reported figure. The default depends on the problem."""
    alternatives: int = Field(4, ge=0, le=100)
    """How many runners-up to report."""


class JobSpec(Schema):
    network_id: str | None = Field(None, pattern=r"^[\w-]{1,64}$")
    problem: ProblemSpec
    optimizer: OptimizerSpec = Auto()
    seed: int = Field(1, ge=0, lt=2**63)
    budget: Budget = Budget()
    validation: Validation = Validation()


def prepare(spec: JobSpec, model: Model | None) -> tuple[JobSpec, Problem]:
    """Check a spec against its model and fill in every default."""
    problem = build_problem(spec.problem, model, spec.seed)
    problem.check_optimizer(spec.optimizer.type)
    if isinstance(spec.optimizer, Evaluate | SelectBest):
        for index, design in enumerate(spec.optimizer.designs):
            problem.read_design(design, f"optimizer.designs[{index}]")
    if isinstance(spec.optimizer, SearchSettings) and not set(spec.optimizer.spaces) & set(problem.spaces):
        needs = "continuous variables" if spec.optimizer.spaces == (Box,) else "a finite choice, such as a catalogue"
        raise InputError(f"optimizer.type: {spec.optimizer.type} needs {needs}, which this problem lacks. Use auto.")
    if isinstance(spec.optimizer, SearchSettings):
        spec.optimizer.check(problem.outline())
    simulations = or_default(spec.budget.max_simulations, problem.default_simulations)
    scenarios = or_default(spec.validation.scenarios, problem.default_validation_scenarios)
    update = {
        "problem": problem.spec,
        "budget": spec.budget.model_copy(update={"max_simulations": simulations}),
        "validation": spec.validation.model_copy(update={"scenarios": scenarios}),
    }
    spec = spec.model_copy(update=update)
    try:
        parse(JobSpec, spec.model_dump(mode="json"))
    except InputError as error:
        raise InputError(f"{error} That default comes from the model: correct the model, or set the field.") from None
    return spec, problem
