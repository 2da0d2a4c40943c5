"""What a design question offers to the loop that runs jobs."""

import csv
import io
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

from pydantic import Field

from headwater.app.problems.quantities import Stream
from headwater.app.problems.statistics import Limit, Sample
from headwater.errors import InputError
from headwater.optimizers.base import Candidate, SearchSettings, Task
from headwater.optimizers.spaces import Grid, Point, SpaceKind
from headwater.schema import Schema
from headwater.simulators.simulation import Arrays, Simulation

T = TypeVar("T")
Design = tuple[Any, ...]
Samples = dict[str, Sample]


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
    def seconds_left(self) -> float: ...

    def uncounted(self, simulations: Sequence[Simulation]) -> list[Arrays]:
        """The outputs of checks that are no scenarios: cached like any other, but outside the budget and the counts."""

    def compute(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function in an engine process, where cancelling the job can stop it."""

    def report_progress(self) -> None:
        """Raises if the job is to stop."""

    def watched(self, items: Iterable[T]) -> Iterator[T]:
        """The items, for a long loop that a cancel must be able to stop."""


class Trial(NamedTuple):
    design: Design
    scenarios: range


class Breach(NamedTuple):
    """A rule of the spec that a user's own design breaks: `value` is above `limit`."""

    name: str
    limit: float
    value: float
    message: str


@dataclass(frozen=True)
class Artifact:
    name: str
    media_type: str
    content: bytes


@dataclass(frozen=True)
class Report:
    """What a problem has to say about its answer, besides the metrics."""

    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    artifacts: list[Artifact] = field(default_factory=list)


class Exact(Schema):
    """The optimum on sampled scenarios, by mixed-integer programming. At `max_seconds` it gives the best so far."""

    type: Literal["exact"]
    scenarios: int = Field(20, ge=1, le=100_000)
    """As far as the budget allows."""


class Step(NamedTuple):
    """The state of a method that a problem runs itself."""

    leaders: list[Candidate]
    """Their points are designs."""
    details: dict[str, Any]
    stop_reason: str | None = None


class Problem(ABC):
    """Building one checks its spec against the model and fills in the defaults; it simulates nothing."""

    spec: Schema
    """With every default filled in."""
    objective: str
    """The metric to minimise."""
    limits: Sequence[Limit]
    is_deterministic: bool
    """Whether every scenario is the same."""
    default_simulations: int
    default_validation_scenarios: int
    engine_version: str
    spaces: tuple[SpaceKind, ...]
    """The kinds of space that it can be searched in."""
    baseline: Design | None = None
    """The user's present design."""
    ranks_finalists: bool = False
    """Whether `finalists` does its own simulating, so that its order needs no clean-up."""

    def check_optimizer(self, name: str) -> None:
        if name == "exact":
            raise InputError("optimizer.type: exact can model sensor placement only. Use auto.")

    def automatic(self) -> SearchSettings | None:
        """The strongest method for it, or None if that is `solve`."""
        return None

    def solve(self, simulator: Simulator, exact: Exact | None) -> Iterator[Step]:
        """Run a method that needs the problem's own structure. The last step has a stop reason."""
        raise NotImplementedError

    def outline(self) -> Task:
        """Its constraints, and what observing a design costs. The space is left empty."""
        scales = tuple(limit.scale for limit in self.limits)
        return Task(Grid(()), len(scales), is_noisy=not self.is_deterministic, gross_misses=scales)

    @abstractmethod
    def task(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> Task:
        """Set out the search, with a pilot study if that needs one."""

    @abstractmethod
    def design_at(self, point: Point) -> Design: ...

    @abstractmethod
    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial]) -> list[Samples]:
        """Each trial's metrics on each of its scenarios: all for validation, and otherwise those that count."""

    def finalists(self, simulator: Simulator, designs: list[Design]) -> list[Design]:
        """The designs to choose among, best first, given the search's best."""
        return designs

    def challengers(self, simulator: Simulator, answer: Design) -> list[Design]:
        """Better designs that a search missed, found with no further simulation. They become its first alternatives."""
        return []

    def breaches(self, design: Design) -> list[Breach]:
        """The rules of the spec that the design breaks. A search's own designs break none."""
        return []

    @abstractmethod
    def report(self, simulator: Simulator, trial: Trial) -> Report:
        """Describe the answer on the validation scenarios."""

    @abstractmethod
    def write_design(self, design: Design) -> dict[str, Any]: ...

    @abstractmethod
    def read_design(self, written: dict[str, Any], where: str) -> Design:
        """Check a design of the user's. `where` is its place in the spec."""


def csv_artifact(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> Artifact:
    buffer = io.StringIO()
    csv.writer(buffer).writerows([header, *([_inert(cell) for cell in row] for row in rows)])
    content = buffer.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    return Artifact(name, "text/csv; charset=utf-8", content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running an ID as a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell
