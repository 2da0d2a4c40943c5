"""Differential evolution (Storn and Price 1997) with restarts, for problems where nothing is random.

A feasible point beats an infeasible one, and infeasible ones are ranked by how far they miss (Deb 2000), so there is no
penalty to tune. A trial whose known cost already loses is never simulated.
"""

import heapq
import math
from collections.abc import Generator, Sequence
from typing import Any, Literal

import numpy as np

from headwater.errors import InputError
from headwater.optimizers.base import (
    TOLERANCE,
    Candidate,
    Floats,
    Observations,
    Procedure,
    Request,
    SearchSettings,
    Steps,
    Task,
)
from headwater.optimizers.spaces import Box, Grid, Point

Merit = tuple[float, float]

_SCALES, _CROSSOVER = (0.5, 0.8), 0.8
_SMALLEST_POPULATION, _LARGEST_POPULATION, _MEMBERS_PER_VARIABLE = 40, 100, 3
# A run from random points needs about this many simulations for each variable. With fewer, it starts near `start`.
_SIMULATIONS_PER_VARIABLE = 500
_VARIABLES_SHAKEN = 4
_STALLED_GENERATIONS = 100
_FRUITLESS_RESTARTS = 12
_CONTINUOUS_TOLERANCE = 1e-4
_KEPT = 101
# How many points are tried where they take no simulation.
_FREE_POINTS = 100_000


class EvolutionSettings(SearchSettings):
    """The settings of differential evolution, for problems in which nothing is random."""

    spaces = (Grid, Box)

    type: Literal["differential_evolution"] = "differential_evolution"

    def check(self, task: Task) -> None:
        if task.is_noisy:
            raise InputError(
                "optimizer.type: differential_evolution needs a problem in which chance steers nothing. Use auto."
            )

    def build(self, task: Task, seed: int) -> "Evolution":
        return Evolution(task, seed)


class Evolution(Procedure):
    """A differential evolution search. Members are real vectors in the unit box, which a grid cuts into equal cells."""

    def __init__(self, task: Task, seed: int) -> None:
        assert isinstance(task.space, Grid | Box) and not task.is_noisy
        self._task, self._random, self._scales = task, np.random.default_rng(seed), task.scales
        self._is_grid = isinstance(task.space, Grid)
        bounds = (0, task.space.levels) if isinstance(task.space, Grid) else (task.space.lower, task.space.upper)
        self._lower, self._range = np.array(bounds[0]), np.subtract(bounds[1], bounds[0])
        self._left = task.max_simulations // task.cost(1, 1) if task.simulations_per_point else _FREE_POINTS
        self._restarts = 0
        self._merits: dict[Point, Merit] = {}
        self._leaders: list[tuple[Merit, Point]] = []

    def steps(self) -> Steps:
        fruitless = 0
        while fruitless < _FRUITLESS_RESTARTS:
            before = self._leaders[0][0] if self._leaders else (np.inf, np.inf)
            yield from self._run()
            if self._left <= 0:
                return "max_simulations"
            gained = _is_clearly_better(self._leaders[0][0], before)
            fruitless, self._restarts = 0 if gained else fruitless + (1 if self._is_grid else 4), self._restarts + 1
        return "converged"

    def ranking(self, count: int) -> list[Candidate]:
        return [Candidate(point, objective, not violation) for (violation, objective), point in self._leaders[:count]]

    def details(self) -> dict[str, Any]:
        return {"restarts": self._restarts}

    def _run(self) -> Generator[list[Request], Sequence[Observations], None]:
        members, stalled = self._first_members(), 0
        points = self._points(members)
        merits = yield from self._judge(points)
        while self._left > 0 and stalled < _STALLED_GENERATIONS and not self._has_converged(merits):
            trials, best = self._trials(members), min(merits)
            points = self._points(trials)
            hopeful = [i for i, point in enumerate(points) if self._may_beat(point, merits[i])]
            judged = yield from self._judge([points[i] for i in hopeful])
            for i, merit in zip(hopeful, judged, strict=True):
                if merit <= merits[i]:
                    members[i], merits[i] = trials[i], merit
            stalled = 0 if min(merits) < best else stalled + 1

    def _first_members(self) -> Floats:
        variables, start = len(self._range), self._task.start
        size = int(np.clip(_MEMBERS_PER_VARIABLE * variables, _SMALLEST_POPULATION, _LARGEST_POPULATION))
        start = self._leaders[0][1] if self._leaders else start
        if start is None or self._left >= _SIMULATIONS_PER_VARIABLE * variables:
            return self._random.random((size, variables))
        shape, step = (_SMALLEST_POPULATION // 2, variables), 1 if self._is_grid else self._range / 20
        shakes = self._random.choice((-1, 1), shape) * (self._random.random(shape) < _VARIABLES_SHAKEN / variables)
        shakes[0] = 0
        placed = np.array(start) + (0.5 if self._is_grid else 0.0) + shakes * step - self._lower
        return np.asarray((placed / np.maximum(self._range, 1e-12)).clip(0, 1 - 1e-9))

    def _trials(self, members: Floats) -> Floats:
        """A trial for each member, by the rand/1/bin scheme: a random member plus one difference, with binomial
        crossover.
        """
        random, (size, variables) = self._random, members.shape
        others = (np.arange(size)[:, None] + 1 + random.random((size, size - 1)).argsort(axis=1)[:, :3]) % size
        base, plus, minus = members[others.T]
        mutants = base + random.uniform(*_SCALES, (size, 1)) * (plus - minus)
        crossed = random.random(members.shape) < _CROSSOVER
        crossed[np.arange(size), random.integers(variables, size=size)] = True
        return np.where(crossed, mutants, members).clip(0, 1 - 1e-9)

    def _points(self, members: Floats) -> list[Point]:
        values = self._lower + members * self._range
        return list(map(tuple, (values.astype(int) if self._is_grid else values).tolist()))

    def _may_beat(self, point: Point, merit: Merit) -> bool:
        known = self._task.known_objective
        return bool(merit[0]) or known is None or point in self._merits or known.value(np.array(point)) <= merit[1]

    def _has_converged(self, merits: list[Merit]) -> bool:
        spread = np.ptp(np.array(merits), axis=0)
        return bool((spread <= (0 if self._is_grid else _CONTINUOUS_TOLERANCE) * np.abs(min(merits))).all())

    def _judge(self, points: list[Point]) -> Generator[list[Request], Sequence[Observations], list[Merit]]:
        new = [point for point in dict.fromkeys(points) if point not in self._merits][: max(0, self._left)]
        self._left -= len(new)
        observed = (yield [Request(point, range(1)) for point in new]) if new else ()
        for point, each in zip(new, observed, strict=True):
            shortfalls = -each.margins[0]
            self._merits[point] = (
                float((shortfalls * (shortfalls > TOLERANCE)) @ (1 / self._scales)),
                float(each.objective[0]),
            )
        self._leaders = heapq.nsmallest(_KEPT, [*self._leaders, *((self._merits[point], point) for point in new)])
        return [self._merits.get(point, (1e300, 1e300)) for point in points]


def _is_clearly_better(new: Merit, old: Merit) -> bool:
    """Whether `new` beats `old` by more than rounding: in its violations, or else in its objective, which may be
    negative.
    """
    for value, before in zip(new, old, strict=True):
        if not math.isclose(value, before, rel_tol=_CONTINUOUS_TOLERANCE):
            return value < before
    return False
