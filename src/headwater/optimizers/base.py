"""The ask/tell contract between a search and the loop that drives it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.optimizers.spaces import Point, Space, SpaceKind
from headwater.schema import Schema

Floats = NDArray[np.float64]

# A constraint that is met exactly must not fail on rounding.
TOLERANCE = 1e-9


class Formula(NamedTuple):
    """A function of a point that takes no simulation."""

    value: Callable[[Floats], float]
    gradient: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Task:
    """Minimise a noisy objective over a space, keeping the mean of each constraint's margin at or above zero."""

    space: Space
    constraints: int = 0
    shared_simulations: bool = False
    """One simulation of a scenario serves every point, so observations cost nothing on scenarios already seen."""
    max_simulations: int = 10**9
    is_noisy: bool = True
    simulations_per_point: int = 0
    """What a new point costs, besides one simulation for each scenario of a noisy task."""
    start: Point | None = None
    """A good point, if one is known."""
    known_objective: Formula | None = None
    """The part of the objective that takes no simulation. The rest is never negative."""
    known_margins: Mapping[int, Formula] = field(default_factory=dict)
    """The constraints that take no simulation, by index."""
    normal_form: Callable[[Point], Point] = tuple
    """Where several points are one design, the point that stands for them all."""
    gross_misses: tuple[float, ...] | None = None
    """For each constraint, the shortfall that counts as gross; 1 by default. Default penalties are set by them."""

    @property
    def scales(self) -> Floats:
        return np.array(self.gross_misses or (1.0,) * self.constraints)

    def cost(self, points: int, scenarios: int) -> int:
        """The most simulations that observing new points on new scenarios takes."""
        if self.shared_simulations:
            return scenarios if self.is_noisy else 0
        return max(1, points * (self.simulations_per_point + scenarios * self.is_noisy))


class Request(NamedTuple):
    """Observe a point on these scenarios. A scenario's number means the same random inputs for every point."""

    point: Point
    scenarios: range


class Observations(NamedTuple):
    """A row for each scenario of a request. The objective's estimate is sum(objective) / sum(weight)."""

    objective: Floats
    weight: Floats
    """All ones, unless the objective is a conditional mean."""
    margins: Floats
    """Scenarios by constraints; negative where the scenario falls short."""

    @property
    def mean(self) -> float:
        total = float(self.weight.sum())
        return float(self.objective.sum()) / total if total else np.inf


class Candidate(NamedTuple):
    """A point with the search's own estimates, which flatter it: it was picked for them."""

    point: Point
    objective: float
    feasible: bool


class Optimizer(ABC):
    """Does no I/O, reads no clock and owns no loop: the same seed and observations give the same search."""

    stop_reason: str | None = None
    """Set by `tell` when the search is over."""

    @abstractmethod
    def ask(self) -> list[Request]: ...

    @abstractmethod
    def tell(self, observations: Sequence[Observations]) -> None:
        """Take the answers to the last `ask`, in its order."""

    @abstractmethod
    def ranking(self, count: int) -> list[Candidate]:
        """Up to `count` of the best points so far, best first."""

    def details(self) -> dict[str, Any]:
        """Figures of the method's own, for the result."""
        return {}


Steps = Generator[list[Request], Sequence[Observations], str]


class Procedure(Optimizer):
    """An optimizer written as a generator, which yields requests, is sent their answers and returns its stop reason.

    Its first `ask` is empty if the budget allows no step at all.
    """

    _steps: Steps | None = None
    _asked: list[Request]

    @abstractmethod
    def steps(self) -> Steps: ...

    def ask(self) -> list[Request]:
        if self._steps is None:
            self._steps = self.steps()
            self._resume(self._steps.__next__)
        return self._asked

    def tell(self, observations: Sequence[Observations]) -> None:
        steps = self._steps
        assert steps is not None, "tell follows ask"
        self._resume(lambda: steps.send(observations))

    def _resume(self, step: Callable[[], list[Request]]) -> None:
        try:
            self._asked = step()
        except StopIteration as end:
            self._asked, self.stop_reason = [], end.value


class SearchSettings(Schema):
    """The `optimizer` part of a spec, for a method that searches a space."""

    spaces: ClassVar[tuple[SpaceKind, ...]]
    """The kinds of space that it searches, the one it prefers first."""

    type: str

    def check(self, task: Task) -> None:
        """Raise `InputError` if these settings do not suit the task. Its space may still be empty."""

    @abstractmethod
    def build(self, task: Task, seed: int) -> Optimizer: ...
