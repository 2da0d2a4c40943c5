"""The ask/tell contract between a search and the loop that drives it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.optimizers.spaces import Point, Space

Floats = NDArray[np.float64]

# A constraint that is met exactly must not fail on rounding.
TOLERANCE = 1e-9


@dataclass(frozen=True)
class Task:
    """Minimise a noisy objective over a space, keeping the mean of each constraint's margin at or above zero."""

    space: Space
    constraints: int = 0
    shared_simulations: bool = False
    """One simulation of a scenario serves every point, so observations cost nothing on scenarios already seen."""
    max_simulations: int = 10**9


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
