"""Running estimates for one point."""

import math

import numpy as np

from headwater.optimizers.base import TOLERANCE, Candidate, Floats, Observations
from headwater.optimizers.spaces import Point


class Tally:
    def __init__(self, constraints: int) -> None:
        self.count = 0
        self._objective_sum = 0.0
        self._weight_sum = 0.0
        self._margin_sums = np.zeros(constraints)

    def add(self, observations: Observations) -> None:
        self.count += len(observations.objective)
        self._objective_sum += float(observations.objective.sum())
        self._weight_sum += float(observations.weight.sum())
        self._margin_sums += observations.margins.sum(axis=0)

    @property
    def objective(self) -> float:
        return self._objective_sum / self._weight_sum if self._weight_sum else math.inf

    @property
    def violations(self) -> Floats:
        """How far the mean of each constraint falls short; zero where it is met."""
        shortfall = -self._margin_sums / self.count
        return np.where(shortfall > TOLERANCE, shortfall, 0)

    def candidate(self, point: Point) -> Candidate:
        return Candidate(point, self.objective, not self.violations.any())
