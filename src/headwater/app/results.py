"""A job's result and history. The types of a design and of the details are its question's."""

from collections.abc import Mapping
from typing import Any, Generic

from pydantic import ConfigDict, Field
from typing_extensions import TypeVar

from headwater.app.problems.statistics import Estimate, Improvement, Verdict
from headwater.schema import Schema

DesignT = TypeVar("DesignT", default=Any)
DetailsT = TypeVar("DetailsT", default=Any)


class Constraint(Schema):
    name: str
    limit: float
    value: float | None
    verdict: Verdict
    """`too_close` when the limit lies inside the value's confidence interval."""
    statement: str | None = None
    """The verdict in words, for a limit in which chance plays no part. The next fields say where it is found."""
    place: str | None = None
    hour: float | None = None
    case: str | None = None


class Assessment(Schema, Generic[DesignT]):
    design: DesignT
    feasible: bool
    """Whether the validated means meet every limit. The verdicts say how sure that is."""
    metrics: dict[str, Estimate]
    constraints: list[Constraint]

    def is_nearer_a_limit(self, other: "Assessment[Any]") -> bool:
        """Whether it may in truth miss a limit, by which the other design has more to spare."""
        spare = {each.name: abs(each.value - each.limit) for each in other.constraints if each.value is not None}
        return any(
            each.verdict == "too_close"
            and each.value is not None
            and abs(each.value - each.limit) < spare.get(each.name, 0)
            for each in self.constraints
        )


class Baseline(Assessment[DesignT], Generic[DesignT]):
    improvement: Improvement | None
    """Of the answer over the baseline, in the objective."""


class FrontPoint(Schema, Generic[DesignT]):
    """One of the designs that show what more money buys."""

    design: DesignT
    metrics: dict[str, Estimate]


def front_file(index: int) -> str:
    """The name of the artifact that holds the model of a front's point."""
    return f"front-{index}.inp"


class RunnerUp(Schema, Generic[DesignT]):
    """The best feasible alternative, or else the first. All null when there is no alternative."""

    design: DesignT | None = None
    distinguishable: bool | None = None
    """Whether the validation scenarios tell it from the answer, by the objective or by a limit that it misses."""
    scenarios_needed: int | None = None
    """If they do not, about how many would. Null too when the two were equal in every scenario."""
    improvement: Improvement | None = None
    """Of the answer over it."""


class SimulationCounts(Schema):
    """Distinct simulations. `run` + `cached` = `search` + `validation`."""

    run: int
    cached: int
    failed: int
    search: int
    validation: int


class OptimizerDetails(Schema):
    """The method that ran. Each method adds figures of its own."""

    model_config = ConfigDict(extra="allow")

    type: str
    gap: float | None = None
    """The most by which any design could beat the answer on the search's scenarios, as a share, if that is known."""


class Provenance(Schema):
    """What it takes to repeat the job: versions, the model and the seed."""

    headwater: str
    engine: str
    numpy: str
    scipy: str
    network_id: str | None
    model_hash: str | None
    seed: int


class Result(Assessment[DesignT], Generic[DesignT, DetailsT]):
    question: str
    """The spec's `problem.type`."""
    objective: str
    """The metric that was minimised."""
    baseline: Baseline[DesignT] | None = None
    """The user's present design, where there is one."""
    alternatives: list[Assessment[DesignT]]
    runner_up: RunnerUp[DesignT] = Field(default={}, validate_default=True)
    front: list[FrontPoint[DesignT]] | None = None
    """A front's points from the cheapest. They count from 0. `design` is the first or, for a sewer, the last."""
    front_against: str | None = None
    """The metric that the front trades against the objective."""
    simulations: SimulationCounts
    stop_reason: str
    optimizer: OptimizerDetails
    details: DetailsT
    """Figures that are particular to the question."""
    units: dict[str, str]
    warnings: list[str]
    artifacts: list[str]
    provenance: Provenance

    def answer_point(self) -> int:
        """The place of `design` on the front."""
        return next((index for index, point in enumerate(self.front or ()) if point.design == self.design), 0)

    def front_files(self) -> dict[str, FrontPoint[DesignT]]:
        """The artifacts that are written from a point of the front when they are asked for, with their points."""
        listed = set(self.artifacts)
        return {name: point for index, point in enumerate(self.front or ()) if (name := front_file(index)) in listed}

    def artifacts_in_brief(self) -> str:
        """The artifacts' names, with those of the front's points as a range."""
        points = self.front_files()
        names = [name for name in self.artifacts if name not in points]
        span = [f"{front_file(0)} to {front_file(len(points) - 1)}"] if len(points) > 1 else list(points)
        return ", ".join(names + span)


class Best(Schema):
    """The search's best design so far. Until the job is done, its objective is the search's own, hopeful estimate."""

    design: Mapping[str, Any]
    objective: float | None
    feasible: bool


class HistoryEntry(Schema):
    iteration: int
    simulations: int
    seconds: float
    objective: float | None
    feasible: bool


class History(Schema):
    items: list[HistoryEntry]
