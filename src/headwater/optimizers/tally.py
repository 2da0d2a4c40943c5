"""Running estimates for one point. Plain floats, because a search makes hundreds of thousands of small visits."""

import math

from headwater.optimizers.base import TOLERANCE, Candidate, Observations
from headwater.optimizers.spaces import Point


class Tally:
    """The running means and deviations of one point's objective and margins."""

    __slots__ = ("_squares", "_sums", "_weight", "count")

    def __init__(self, constraints: int) -> None:
        self.count, self._weight = 0, 0.0
        self._sums = [0.0] * (1 + constraints)  # of the objective, and then of each margin
        self._squares = [0.0] * (1 + constraints)

    def add(self, observations: Observations) -> list[float]:
        """Add observations, and return the sum of each margin over them."""
        columns = [observations.objective.tolist(), *observations.margins.T.tolist()]
        sums: list[float] = list(map(sum, columns))
        for index, column in enumerate(columns):
            self._sums[index] += sums[index]
            self._squares[index] += math.hypot(*column) ** 2
        self.count += len(columns[0])
        self._weight += sum(observations.weight.tolist())
        return sums[1:]

    @property
    def objective(self) -> float:
        return self._sums[0] / self._weight if self._weight else math.inf

    @property
    def margins(self) -> list[float]:
        return [total / self.count for total in self._sums[1:]]

    @property
    def violations(self) -> list[float]:
        """How far the mean of each constraint falls short; zero where it is met."""
        return [-margin if margin < -TOLERANCE else 0.0 for margin in self.margins]

    @property
    def deviations(self) -> list[float]:
        """The standard deviations of one observation: the objective's, and then each margin's."""
        count = self.count
        return [
            math.sqrt(max(0, squares - total * total / count) / max(1, count - 1))
            for total, squares in zip(self._sums, self._squares, strict=True)
        ]

    def candidate(self, point: Point) -> Candidate:
        return Candidate(point, self.objective, not any(self.violations))
