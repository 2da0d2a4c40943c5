"""Nested partitions with a penalty function with memory: NP+PFM (Park 2013, Figures 24 to 27)."""

import heapq
import math
from collections.abc import Sequence
from random import Random
from typing import Any, Literal

from pydantic import Field

from headwater.optimizers.base import Candidate, Observations, Optimizer, Request, SearchSettings, Task
from headwater.optimizers.penalties import Memory, PenaltySettings
from headwater.optimizers.regions import Region, sample_neighbours, sample_uniformly
from headwater.optimizers.spaces import Box, Grid, Point, Subsets
from headwater.optimizers.tally import Tally

_PATIENCE_WITHOUT_FEASIBLE = 3


class NestedPartitionsSettings(SearchSettings):
    spaces = (Subsets, Grid)

    type: Literal["np_pfm"] = "np_pfm"
    subregions: int = Field(2, ge=2, le=100)
    """How many parts the most promising region is cut into (omega)."""
    samples: int = Field(200, ge=2, le=10_000)
    """Designs sampled in an iteration (tau)."""
    scenarios_per_visit: int = Field(4, ge=1, le=10_000)
    """New observations of a design each time it is sampled (delta n)."""
    catch_up: bool = True
    """Where all designs share each simulation, observe a sampled design on every scenario simulated so far."""
    penalty: PenaltySettings = PenaltySettings()
    stop_repeats: int = Field(10, ge=1)
    """Stop when the same lone design has stayed best, with a steady score, this many times running (n_E)."""
    stop_tolerance: float = Field(0.5, gt=0)
    """The largest change of score that counts as steady, in the objective's units (epsilon)."""
    max_iterations: int = Field(1000, ge=1)

    def build(self, task: Task, seed: int) -> "NestedPartitions":
        return NestedPartitions(self, task, seed)


class NestedPartitions(Optimizer):
    def __init__(self, settings: NestedPartitionsSettings, task: Task, seed: int) -> None:
        self._settings, self._task, self._random = settings, task, Random(seed)
        assert not isinstance(task.space, Box)
        self._whole = Region.whole(task.space)
        self._promising = self._whole
        self._surrounding: list[Region] = []  # the rest of the space: the parts passed over on the way down
        self._subregions: list[Region] = []
        self._tallies: dict[Point, Tally] = {}
        self._memories: dict[Point, Memory] = {}
        self._scores: dict[Point, float] = {}  # Z
        self._violations: dict[Point, float] = {}
        self._best = self._nearest = task.start or sample_uniformly([self._whole], 1, self._random)[0]
        self._asked: list[Request] = []
        self._iteration = self._backtracks = self._steady = self._stuck = 0

    def ask(self) -> list[Request]:
        self._subregions = self._promising.split(self._settings.subregions)
        points = dict.fromkeys([self._best, *self._sample()])
        self._asked = [Request(point, self._next_scenarios(point)) for point in points]
        return self._asked

    def tell(self, observations: Sequence[Observations]) -> None:
        previous, previous_score = self._best, self._scores.get(self._best, math.nan)
        for request, observed in zip(self._asked, observations, strict=True):
            self._visit(request.point, observed)
        self._iteration += 1
        self._best = min(self._scores, key=self._scores.__getitem__)
        settled = self._best == previous and self._promising.size == 1
        steady = settled and abs(self._scores[self._best] - previous_score) < self._settings.stop_tolerance
        self._steady = self._steady + 1 if steady else 0
        self._move()
        self._check_stop()

    def ranking(self, count: int) -> list[Candidate]:
        if not self._scores:
            return []
        if not self._feasible_seen():
            # Every multiplier is growing, so scores say more about the number of visits than about the points.
            points = heapq.nsmallest(count, self._scores, lambda p: (self._violations[p], self._tallies[p].objective))
        else:
            points = heapq.nsmallest(count, self._scores, self._scores.__getitem__)
        return [self._tallies[point].candidate(point) for point in points]

    def details(self) -> dict[str, Any]:
        return {"designs_visited": len(self._tallies), "backtracks": self._backtracks}

    def _sample(self) -> list[Point]:
        """Figure 27: half from the promising region, shared by size, and the rest from around it."""
        half = self._settings.samples // 2
        points: list[Point] = []
        for region in self._subregions:
            last = region is self._subregions[-1]
            share = half - len(points) if last else region.size * half // self._promising.size
            points += sample_uniformly([region], max(1, share), self._random)
        if self._promising.size == 1:
            points += sample_neighbours(self._best, self._whole, half, self._random)
        return points + sample_uniformly(self._surrounding, max(0, self._settings.samples - len(points)), self._random)

    def _next_scenarios(self, point: Point) -> range:
        seen = self._tallies[point].count if point in self._tallies else 0
        step = min(self._settings.scenarios_per_visit, self._task.max_simulations)
        if self._task.shared_simulations and self._settings.catch_up:
            return range(seen, (self._iteration + 1) * step)
        return range(seen, seen + step)

    def _visit(self, point: Point, observed: Observations) -> None:
        if point not in self._tallies:
            self._tallies[point] = Tally(self._task.constraints)
            self._memories[point] = Memory(self._settings.penalty, self._task.constraints)
        tally, memory = self._tallies[point], self._memories[point]
        tally.add(observed)
        memory.visit(observed.margins)
        violations = tally.violations
        self._violations[point] = float(violations.sum())
        self._scores[point] = tally.objective + memory.penalty(violations)

    def _move(self) -> None:
        chosen = next((region for region in self._subregions if self._best in region), None)
        if chosen is None:
            self._promising, self._surrounding = self._whole, []
            self._backtracks += 1
        else:
            self._promising = chosen
            self._surrounding += [region for region in self._subregions if region is not chosen]

    def _feasible_seen(self) -> bool:
        return self._violations[self._nearest] == 0

    def _check_stop(self) -> None:
        nearest = min(self._violations, key=self._violations.__getitem__)
        self._stuck = self._stuck + 1 if nearest == self._nearest and self._violations[nearest] else 0
        self._nearest = nearest
        if self._steady >= self._settings.stop_repeats:
            self.stop_reason = "converged"
        elif self._stuck >= _PATIENCE_WITHOUT_FEASIBLE * self._settings.stop_repeats:
            self.stop_reason = "no_feasible_design"
        elif self._iteration >= self._settings.max_iterations:
            self.stop_reason = "max_iterations"
