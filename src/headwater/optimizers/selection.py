"""Choosing the best feasible of a few points, by simulating until the rest are ruled out.

The comparisons are Kim and Nelson's (2001): they use paired differences, so common random numbers shorten them.
Feasibility is decided by the same triangular test on each margin (Andradottir and Kim 2010).
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from headwater.optimizers.base import TOLERANCE, Candidate, Floats, Observations, Procedure, Request, Steps, Task
from headwater.optimizers.spaces import Point

Bools = NDArray[np.bool_]

# Looking only after each batch leaves the guarantee whole, and lets the batch run in parallel.
_BATCH_GROWTH = 0.25
# When the budget ends first, an earlier point keeps its place unless this many standard errors speak against it.
_DOUBT = 1.28


class Record:
    """The observations of several points on the same first scenarios. A point that is ruled out stops growing."""

    def __init__(self, count: int, constraints: int) -> None:
        self.rows = [Observations(np.empty(0), np.empty(0), np.empty((0, constraints))) for _ in range(count)]

    def add(self, index: int, more: Observations) -> None:
        self.rows[index] = Observations(*map(np.concatenate, zip(self.rows[index], more, strict=True)))

    def values(self, index: int) -> Floats:
        """One number a scenario, whose mean is the estimate. For a conditional mean it is the delta method's."""
        row = self.rows[index]
        if not math.isfinite(row.mean):
            return np.full(len(row.objective), 1e100)
        return np.asarray(row.mean + (row.objective - row.mean * row.weight) / row.weight.mean())

    def violation(self, index: int) -> float:
        shortfall = -self.rows[index].margins.mean(axis=0)
        return float(shortfall[shortfall > TOLERANCE].sum())

    def candidate(self, index: int, point: Point) -> Candidate:
        return Candidate(point, self.rows[index].mean, not self.violation(index))


class KimNelson(Procedure):
    """Selection of the best feasible of `points`, which is right with the chance `confidence`."""

    def __init__(
        self,
        task: Task,
        points: Sequence[Point],
        delta: float | None,
        confidence: float,
        first_stage: int,
        tolerance: float | None = None,
        trust_order: bool = False,
    ) -> None:
        """`delta` is the smallest difference that matters, by default 1% of the best mean; `tolerance` is the same
        for margins, by default 2% of a gross miss. `trust_order` says that the points come ranked by earlier evidence.
        """
        self._task, self._points, self._delta, self._confidence = task, points, delta, confidence
        self._tolerances = np.full(task.constraints, tolerance) if tolerance else 0.02 * task.scales
        self._trust_order = trust_order
        affordable = (task.max_simulations - task.cost(len(points), 0)) // _per_scenario(task, len(points))
        self._first_stage = min(first_stage, affordable) if task.is_noisy else 1
        self._record = Record(len(points), task.constraints)
        self._alive = np.ones(len(points), bool)
        self._infeasible = np.zeros(len(points), bool)
        self._met = np.zeros((len(points), task.constraints), bool)
        self._beats = np.zeros((len(points), len(points)), bool)

    def steps(self) -> Steps:
        task, seen, batch = self._task, 0, self._first_stage
        left = task.max_simulations - task.cost(len(self._points), 0)
        if task.is_noisy and batch < 3:
            return "max_simulations"
        while batch:
            alive = np.flatnonzero(self._alive).tolist()
            observed = yield [Request(self._points[index], range(seen, seen + batch)) for index in alive]
            for index, more in zip(alive, observed, strict=True):
                self._record.add(index, more)
            if not task.is_noisy:
                return "selected"
            seen, left = seen + batch, left - batch * _per_scenario(task, len(alive))
            self._screen(alive)
            if not self._alive.any():
                return "no_feasible_design"
            if self._alive.sum() == 1 and self._met[self._alive].all():
                return "selected"
            batch = min(math.ceil(seen * _BATCH_GROWTH), left // _per_scenario(task, int(self._alive.sum())))
        return "max_simulations"

    def ranking(self, count: int) -> list[Candidate]:
        record = self._record
        if not len(record.rows[0].objective):
            return [Candidate(point, math.inf, True) for point in self._points[:count]]

        def key(index: int) -> tuple[float, bool, float]:
            violation = 0 if self._met[index].all() else record.violation(index)
            return violation, not self._alive[index], record.rows[index].mean

        order = sorted(range(len(self._points)), key=key)
        if self._trust_order and self._task.is_noisy:
            sure = [index for index in order if self._alive[index] and self._met[index].all()]
            standing = (index for index in np.flatnonzero(self._alive).tolist() if not self._doubted(index, sure))
            leader = next(standing, order[0])
            order.sort(key=lambda index: index != leader)
        return [record.candidate(index, self._points[index]) for index in order[:count]]

    def details(self) -> dict[str, Any]:
        scenarios = [len(row.objective) for row in self._record.rows]
        return {"procedure": "kim_nelson", "delta": self._delta, "confidence": self._confidence, "scenarios": scenarios}

    def _screen(self, alive: list[int]) -> None:
        values = np.array([self._record.values(index) for index in alive])
        if self._delta is None:
            self._delta = 0.01 * abs(float(values.mean(axis=1).min())) or 1e-9
        for place, index in enumerate(alive):
            margins = (self._record.rows[index].margins + TOLERANCE) / self._tolerances
            lower, upper = self._exits(margins.T, 1)
            self._met[index] |= upper
            self._infeasible[index] |= (lower & ~self._met[index]).any()
            worse, better = self._exits(values - values[place], self._delta)
            better &= ~worse | (np.array(alive) > index)  # an exact tie goes to the earlier point
            self._beats[index, alive] |= better & ~self._beats[alive, index]
        np.fill_diagonal(self._beats, False)
        feasible = self._met.all(axis=1)
        self._alive &= ~self._infeasible & ~self._beats[feasible].any(axis=0)

    def _exits(self, series: Floats, indifference: float) -> tuple[Bools, Bools]:
        """For each row, whether its running sum has left the test's triangular region by the lower edge, and by the
        upper.
        """
        points, first = len(self._points), self._first_stage
        tests = max(1, points - 1 + points * self._task.constraints)
        h_squared = (first - 1) * ((2 * (1 - self._confidence) / tests) ** (-2 / (first - 1)) - 1)
        # A first stage that saw no rare event has no variance to go by, so the later scenarios may raise it.
        variances = np.maximum(series[:, :first].var(axis=1, ddof=1), series.var(axis=1, ddof=1))
        reach = np.maximum(0, h_squared * variances / (2 * indifference) - indifference * series.shape[1] / 2)
        sums = series.sum(axis=1)
        return sums <= -reach, sums >= reach

    def _doubted(self, index: int, feasible: Sequence[int]) -> bool:
        """Whether a point looks infeasible, or worse than one that is known to be feasible."""
        record = self._record
        gaps = (record.values(other) - record.values(index) for other in feasible)
        series = np.array([*record.rows[index].margins.T, *gaps]).reshape(-1, len(record.values(index)))
        errors = series.std(axis=1, ddof=1) / math.sqrt(series.shape[1])
        return bool((series.mean(axis=1) + _DOUBT * errors < -TOLERANCE).any())


def _per_scenario(task: Task, points: int) -> int:
    return 1 if task.shared_simulations else max(1, points)
