"""The interface of a search: the job's loop asks it what to simulate, and tells it the outcome."""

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
    """Whether one simulation of a scenario serves every point, so observations cost nothing on scenarios already seen.
    """
    max_simulations: int = 10**9
    is_noisy: bool = True
    simulations_per_point: int = 0
    """The simulations that a new point takes, besides one for each scenario of a noisy task."""
    start: Point | None = None
    """A good point, if one is known."""
    known_objective: Formula | None = None
    """The part of the objective that takes no simulation. The rest is never negative."""
    known_margins: Mapping[int, Formula] = field(default_factory=dict)
    """The constraints that take no simulation, by index."""
    normal_form: Callable[[Point], Point] = tuple
    """Maps a point to the one standard point for its design, where several points mean the same design."""
    gross_misses: tuple[float, ...] | None = None
    """For each constraint, the size of a plainly large violation, which scales the default penalties. Default: 1."""
    relatives: Sequence[Point] = ()
    """Points near `start`. With them, a population begins there and has no random member."""

    @property
    def scales(self) -> Floats:
        return np.array(self.gross_misses or (1.0,) * self.constraints)

    def cost(self, points: int, scenarios: int) -> int:
        """The most simulations that observing new points on new scenarios takes."""
        if self.shared_simulations:
            return scenarios if self.is_noisy else 0
        return max(1, points * (self.simulations_per_point + (scenarios if self.is_noisy else 0)))


class Request(NamedTuple):
    """A request to observe a point on some scenarios.

    A scenario's number means the same random inputs for every point.
    """

    point: Point
    scenarios: range


class Observations(NamedTuple):
    """The outcome of a request, with a row for each scenario.

    The objective's estimate is sum(objective) / sum(weight).
    """

    objective: Floats
    weight: Floats
    """Each scenario's weight, which is 1 unless the objective is a conditional mean."""
    margins: Floats
    """Each constraint's margin, by scenario and constraint. It is negative where the scenario breaks the limit."""

    @property
    def mean(self) -> float:
        total = float(self.weight.sum())
        return float(self.objective.sum()) / total if total else np.inf


class Candidate(NamedTuple):
    """A point with the search's own estimates. They are optimistic, because the point was picked for them."""

    point: Point
    objective: float
    feasible: bool


class Optimizer(ABC):
    """A search that is driven by calling `ask` and `tell` in turn, until `stop_reason` is set.

    It does no I/O and reads no clock, so the same seed and observations give the same search.
    """

    stop_reason: str | None = None
    """Why the search ended. It is None until then."""

    @abstractmethod
    def ask(self) -> list[Request]: ...

    @abstractmethod
    def tell(self, observations: Sequence[Observations]) -> None:
        """Take the answers to the last `ask`, in its order."""

    @abstractmethod
    def ranking(self, count: int) -> list[Candidate]:
        """Up to `count` of the best points so far, best first."""

    def details(self) -> dict[str, Any]:
        """Figures particular to this method, for the result's `optimizer` field."""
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


class NetworkAids(Schema):
    """Settings of a search that apply only where it chooses sites on a network. The papers have them all off."""

    follow_network: bool = True
    """Number the sites branch by branch, so that partitions, crossover and small moves keep to parts of the network."""
    greedy_start: bool = True
    """Start from the design that adds the best site, one at a time, on the pilot's scenarios."""
    polish: bool = True
    """End with `auto`'s swap search from the best designs, on the search's scenarios and up to a quarter more."""
