"""What a design problem offers to the loop that runs jobs: a small required part, and optional protocols."""

import csv
import io
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar, runtime_checkable

from pydantic import ConfigDict, Field

from headwater.app.problems.quantities import Stream
from headwater.app.problems.statistics import Limit, Sample
from headwater.optimizers.base import SearchSettings, Task
from headwater.optimizers.spaces import Grid, Point, SpaceKind
from headwater.schema import Schema
from headwater.simulators.simulation import Arrays, Simulation

T = TypeVar("T")
D = TypeVar("D", bound=Hashable)
"""A design, in whatever form suits its problem."""
Samples = dict[str, Sample]
_ID_COLUMN = re.compile(
    r"(^|[_ ])(id|name|node|junction|tank|reservoir|outfall|link|pipe|conduit|pump|valve|sensor|site|scenario|case)$",
    re.IGNORECASE,
)


class BudgetSpentError(Exception):
    """The simulations asked for would pass the budget, so none was run."""


class Simulator(Protocol):
    @property
    def remaining(self) -> int:
        """How many more distinct simulations the budget allows."""

    @property
    def out_of_time(self) -> bool:
        """Whether work that only polishes a design should stop."""

    def outputs(self, simulations: Sequence[Simulation], upcoming: Iterable[Simulation] = ()) -> Iterator[Arrays]:
        """Each simulation's output, in order. Workers that would stand idle get ahead on `upcoming`."""

    @property
    def seconds_left(self) -> float:
        """Until the search's time limit."""

    def uncounted(self, simulations: Sequence[Simulation]) -> list[Arrays]:
        """The outputs of one-off checks. They are cached, but count towards neither the budget nor the totals."""

    def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function in an engine process, where cancelling the job can stop it."""

    def limited_to(self, simulations: int) -> AbstractContextManager[None]:
        """Within it, the budget allows at most this many more simulations."""

    def report_progress(self) -> None:
        """Raises if the job is to stop."""

    def watched(self, items: Iterable[T]) -> Iterator[T]:
        """The items, for a long loop that a cancel must be able to stop."""


class Trial(NamedTuple, Generic[D]):
    design: D
    scenarios: range


@dataclass(frozen=True)
class Finding:
    """The verdict on a limit in which chance plays no part."""

    name: str
    limit: float
    value: float | None
    is_met: bool
    statement: str
    """As an engineer would say it, with no capital or full stop."""
    place: str | None = None
    hour: float | None = None
    case: str | None = None
    miss: float = 0
    """How far it is missed, in gross misses. It ranks designs that are not feasible."""


def breach(name: str, limit: float, value: float, reason: str) -> Finding:
    """The finding that a user's own design breaks a rule of its spec."""
    return Finding(name, limit, value, False, f"the design breaks its spec: {reason}", miss=math.inf)


@dataclass(frozen=True)
class Artifact:
    name: str
    media_type: str
    content: bytes


@dataclass(frozen=True)
class Export:
    """A large file that is not stored, but written from a smaller artifact when it is asked for."""

    source: str
    write: Callable[[bytes], Artifact]


class Details(Schema):
    """A result's figures that are particular to its question."""

    model_config = ConfigDict(extra="allow")  # a stored result keeps every field that it was written with


@dataclass(frozen=True)
class Report:
    """What a problem has to say about its answer, besides the metrics."""

    details: Details = field(default_factory=Details)
    warnings: list[str] = field(default_factory=list)
    artifacts: list[Artifact] = field(default_factory=list)


class ProblemSpec(Schema):
    """The `problem` part of a job spec. A subclass narrows `type` to its question's name."""

    type: str

    @property
    def metric(self) -> str:
        """The name of the metric to minimise."""
        return "cost"

    @property
    def front_against(self) -> str | None:
        """If the spec asks for a front, the metric that it trades against `metric`. The problem is then `HasFront`."""
        return None


class Exact(Schema):
    """The optimum on sampled scenarios, by mixed-integer programming. At `max_seconds` it gives the best so far."""

    type: Literal["exact"]
    scenarios: int = Field(20, ge=1, le=100_000)
    """As far as the budget allows."""


@dataclass(frozen=True)
class Traits:
    """What the job's loop must know of a problem before it simulates anything."""

    engine_version: str
    limits: Sequence[Limit] = ()
    is_deterministic: bool = True
    """Whether every scenario is the same."""
    default_simulations: int = 1000
    default_validation_scenarios: int = 1
    is_search_noisy: bool | None = None
    """Whether chance affects the objective or a limit. By default, whenever the scenarios differ."""
    shared_simulations: bool = False
    """Whether one simulation of a scenario serves every design."""
    simulations_per_design: int = 0
    """What a new design costs, besides one simulation for each scenario of a noisy search."""

    def outline(self) -> Task:
        """These traits as an optimizer's task, with an empty space."""
        return Task(
            Grid(()),
            len(self.limits),
            self.shared_simulations,
            is_noisy=not self.is_deterministic if self.is_search_noisy is None else self.is_search_noisy,
            simulations_per_point=self.simulations_per_design,
            gross_misses=tuple(limit.scale for limit in self.limits),
        )


@dataclass(frozen=True)
class Validated(Generic[D]):
    """The answer on the validation scenarios, beside the present design if there is one."""

    design: D
    scenarios: range
    samples: Samples
    baseline: Samples | None


class Problem(ABC, Generic[D]):
    """One job's problem. Building it checks the spec against the model and fills in defaults, and simulates nothing.

    This much lets a user's own designs be compared. To find designs, a problem is also `Searchable` or `Solvable`.
    """

    spec: ProblemSpec
    """With every default filled in."""
    traits: Traits
    baseline: D | None = None
    """The user's present design."""

    @abstractmethod
    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[D]]) -> list[Samples]:
        """Each trial's metrics by scenario. Outside validation, only the objective and the limits are needed."""

    @abstractmethod
    def write_design(self, design: D) -> Mapping[str, Any]:
        """The design as the result shows it."""

    @abstractmethod
    def read_design(self, written: Mapping[str, Any], where: str) -> D:
        """A user's design, or `InputError`. `where` is its place in the spec."""

    def report(self, simulator: Simulator, answer: Validated[D]) -> Report:
        """The answer's details, warnings and files."""
        return Report()


@dataclass(frozen=True)
class SearchSpace(Generic[D]):
    task: Task
    design_at: Callable[[Point], D]


@runtime_checkable
class Searchable(Protocol[D]):
    """A problem that the general optimizers can search."""

    def space_kinds(self) -> tuple[SpaceKind, ...]:
        """The kinds of space that it offers. It may raise `InputError` to say why this spec cannot be searched."""

    def default_search(self) -> SearchSettings | None:
        """The optimizer that `auto` uses, or None when the problem is solved directly."""

    def search_space(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> SearchSpace[D]:
        """Set out the search, after a pilot study if it needs one."""


@runtime_checkable
class AidsSearches(Protocol):
    """A problem whose `search_space` and `polish` depend on the optimizer's settings."""

    def aid(self, settings: SearchSettings) -> None:
        """Called before `search_space`."""


@dataclass(frozen=True)
class Step(Generic[D]):
    """The state of a direct method."""

    designs: list[D]
    """The best first."""
    objective: float
    feasible: bool
    details: Mapping[str, Any] = field(default_factory=dict)
    """For the result's `optimizer`. The last step's include its `type`."""
    stop_reason: str = "converged"
    """Why the method ends, if this step is its last."""
    front: Sequence[D] = ()
    """The front so far, if one is traced, from its cheapest design. It holds the first of `designs`."""
    front_against: str | None = None
    """For a front that comes without being asked for, the metric that it trades against the objective."""


@runtime_checkable
class Solvable(Protocol[D]):
    """A problem with a method of its own, which uses its structure."""

    def solve(self, simulator: Simulator) -> Iterator[Step[D]]: ...


@runtime_checkable
class ExactlySolvable(Protocol[D]):
    def solve_exactly(self, simulator: Simulator, settings: Exact) -> Iterator[Step[D]]: ...


@runtime_checkable
class RunsOptimizers(Protocol[D]):
    """A problem that runs some general optimizers itself, inside a method of its own."""

    def runs_itself(self, settings: SearchSettings) -> bool: ...

    def solve_with(self, simulator: Simulator, settings: SearchSettings) -> Iterator[Step[D]]: ...


@runtime_checkable
class HasFront(Protocol[D]):
    """A problem that can show what more money buys."""

    def check_front_search(self, settings: SearchSettings) -> None:
        """Raise `InputError` if this optimizer cannot trace the front that the spec asks for."""

    def trace_front(self, simulator: Simulator, settings: SearchSettings | None) -> Iterator[Step[D]]:
        """`settings` are those of the optimizer that the user chose, or None for `auto`."""

    def measure_front(self, simulator: Simulator, designs: Sequence[D], scenarios: range) -> list[Samples]:
        """Each point's metrics on the validation scenarios."""


@dataclass(frozen=True)
class Finalists(Generic[D]):
    designs: list[D]
    """The best first."""
    is_ranked: bool = False
    """Whether that order is final. If not, a noisy job compares them on further scenarios."""


@runtime_checkable
class Polishable(Protocol[D]):
    """A problem that can improve on what a general optimizer found."""

    def polish(self, simulator: Simulator, designs: list[D], start: D | None) -> Finalists[D]:
        """`designs` are the search's best, and `start` is where it began."""


@runtime_checkable
class HasChallengers(Protocol[D]):
    def challengers(self, simulator: Simulator, answer: D) -> list[D]:
        """Better designs that a search missed, found with no further simulation. They lead the alternatives."""


@runtime_checkable
class Timed(Protocol):
    """A problem whose default budget and validation follow from the measured time of one run."""

    def timed_run(self) -> Simulation | None:
        """A short run whose output `seconds` is the time of a whole one, or None if runs are surely quick."""

    def effort_at(self, run_seconds: float, max_seconds: float) -> tuple[int, int]:
        """The default simulations to search and scenarios to validate, in place of those in its traits."""


class Load(NamedTuple):
    """A simulation, and the fewest and the most like it that a job is likely to run."""

    run: Simulation
    searched: tuple[float, float] = (0, 0)
    validated: tuple[float, float] = (0, 0)
    """Those that no limit on time cuts short."""


class Workload(NamedTuple):
    loads: Sequence[Load]
    own_seconds: tuple[float, float] = (0, 0)
    """The least and the most that the search is likely to spend on its own arithmetic."""


@runtime_checkable
class Forecastable(Protocol):
    def workload(self, simulator: Simulator, simulations: int, scenarios: int) -> Workload:
        """What a job is likely to do within this budget, and with this many validation scenarios."""


@runtime_checkable
class HasRules(Protocol):
    def breaches(self, design: Any) -> list[Finding]:
        """The rules of the spec that a user's design breaks."""


@runtime_checkable
class HasCriteria(Protocol):
    def findings(self, simulator: Simulator, design: Any) -> list[Finding]:
        """The verdicts on limits that are not on the mean of a metric."""


def breaches_of(problem: Problem[D], design: D) -> list[Finding]:
    return problem.breaches(design) if isinstance(problem, HasRules) else []


def csv_artifact(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Artifact:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([header, *([_inert(cell) for cell in row] for row in rows)])
    content = buffer.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    return Artifact(name, "text/csv; charset=utf-8", content.encode("ascii" if content.isascii() else "utf-8-sig"))


def holds_ids(column: str) -> bool:
    """Whether a column's name ends in the word for an element, as `pipe` and `limiting_node` do."""
    return bool(_ID_COLUMN.search(column))


def without_guard(text: str) -> str:
    """A cell of a CSV artifact, without the apostrophe that keeps a spreadsheet from running it."""
    return text[1:] if text.startswith("'") and _inert(text[1:]) == text else text


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running an ID as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
