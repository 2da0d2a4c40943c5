"""Nested partitions with a penalty function with memory: NP+PFM (Park 2013, Figures 24 to 27 and 38)."""

import math
from collections.abc import Generator, Sequence
from operator import truediv
from random import Random
from typing import Any, Literal

from pydantic import Field

from headwater.optimizers.allocation import allocate, shares
from headwater.optimizers.base import (
    Candidate,
    NetworkAids,
    Observations,
    Procedure,
    Request,
    SearchSettings,
    Steps,
    Task,
)
from headwater.optimizers.penalties import PenaltySettings
from headwater.optimizers.regions import Region, sample_neighbours, sample_swaps, sample_uniformly
from headwater.optimizers.spaces import Box, Grid, Point, Subsets
from headwater.optimizers.visited_designs import Ledger

_PATIENCE_WITHOUT_FEASIBLE, _CONTENDERS_KEPT = 3, 8
_FEWEST_SAMPLES, _MOST_SAMPLES, _FEWEST_ITERATIONS = 8, 200, 60


class _OwnSettings(SearchSettings):
    """In a base of their own, so that they come before those of `NetworkAids` in the signature."""

    spaces = (Subsets, Grid)

    type: Literal["np_pfm"] = "np_pfm"
    subregions: int = Field(2, ge=2, le=100)
    """How many parts the most promising region is cut into (omega)."""
    samples: int | None = Field(None, ge=2, le=10_000)
    """The designs sampled in each iteration (tau). Default: 200, or fewer where the budget would not last."""
    scenarios_per_visit: int = Field(4, ge=1, le=10_000)
    """The new scenarios for a design each time it is sampled (delta n). Under `aba` allocation, their average."""
    first_scenarios: int | None = Field(None, ge=1, le=10_000)
    """The scenarios for a design when it is first sampled (n_0). Default: `scenarios_per_visit`."""
    catch_up: bool = True
    """Where all designs share each simulation, observe a sampled design on every scenario simulated so far."""
    swaps: int | None = Field(None, ge=0, le=10_000)
    """For subsets, further designs in each iteration that move one element of the best anywhere. By default as many
    as `samples` where all designs share each simulation, and otherwise none, as in the thesis."""
    revisit: bool = True
    """Where each observation costs a simulation, give one of an iteration's samples to the design that would lead
    but for the most doubtful violation. The thesis leaves such a design to be sampled again by chance."""
    penalty: PenaltySettings = PenaltySettings()
    allocation: Literal["auto", "aba", "equal"] = "auto"
    """How an iteration's scenarios are shared among designs.

    `aba` (approximate budget allocation) favours those in doubt. `auto` is `aba` where each observation costs a
    simulation, and otherwise `equal`.
    """
    indifference: float | None = Field(None, gt=0)
    """For `aba`, the smallest difference in the objective worth resolving.

    Default: a thousandth of the best design's.
    """
    feasibility_tolerance: float | None = Field(None, gt=0)
    """For `aba`, the smallest difference in a constraint worth resolving. Default: a hundredth of a gross violation."""
    stop_repeats: int = Field(10, ge=1)
    """Stop when the same lone design has stayed best, with a steady score, this many times running (n_E)."""
    stop_tolerance: float = Field(0.5, gt=0)
    """The largest change of score that counts as steady, in the objective's units (epsilon)."""
    max_iterations: int = Field(1000, ge=1)


class NestedPartitionsSettings(NetworkAids, _OwnSettings):
    """The settings of nested partitions. Symbols in brackets are those of Park (2013)."""

    def build(self, task: Task, seed: int) -> "NestedPartitions":
        penalty = self.penalty
        if penalty.type == "auto":
            can_grow = task.is_noisy and not (task.shared_simulations and self.catch_up)
            penalty = penalty.model_copy(update={"type": "psf_growing" if can_grow else "adaptive_psc"})
        return NestedPartitions(
            self.model_copy(update={"penalty": penalty}), task, seed, Ledger(penalty, task.constraints)
        )


class NestedPartitions(Procedure):
    """A search that splits the most promising set of designs again and again, and backs out when it does worse."""

    def __init__(self, settings: NestedPartitionsSettings, task: Task, seed: int, ledger: Ledger) -> None:
        assert not isinstance(task.space, Box)
        self._settings, self._task, self._random, self._ledger = settings, task, Random(seed), ledger
        self._whole = self._promising = Region.whole(task.space)
        self._surrounding: list[Region] = []  # the rest of the space: the parts passed over on the way down
        self._best = task.start or sample_uniformly([self._whole], 1, self._random)[0]
        self._backtracks = 0
        self._contenders: list[Point] = []
        self._step = min(settings.scenarios_per_visit, task.max_simulations) if task.is_noisy else 1
        self._first = min(settings.first_scenarios or self._step, task.max_simulations) if task.is_noisy else 1
        affordable = task.max_simulations // _FEWEST_ITERATIONS // max(1, task.cost(1, self._step))
        usual = _MOST_SAMPLES if task.shared_simulations else max(_FEWEST_SAMPLES, min(_MOST_SAMPLES, affordable))
        self._samples = settings.samples or usual
        usual_swaps = self._samples if task.shared_simulations else 0
        self._swaps = usual_swaps if settings.swaps is None else settings.swaps
        costly = settings.allocation == "auto" and not task.shared_simulations
        self._by_aba = task.is_noisy and (settings.allocation == "aba" or costly)
        self._catches_up = task.shared_simulations and settings.catch_up and task.is_noisy and not self._by_aba

    def steps(self) -> Steps:
        settings, ledger = self._settings, self._ledger
        steady, stuck, nearest = 0, 0, math.inf
        while ledger.iteration < settings.max_iterations:
            subregions = self._promising.split(settings.subregions)
            previous, previous_score = self._best, ledger.score(self._best)
            points = list(dict.fromkeys([self._best, *self._sample(subregions)]))
            yield from self._visit(points)
            ledger.end_iteration()
            self._best = ledger.best
            if settings.revisit and self._task.is_noisy and not self._task.shared_simulations:
                self._contenders = self._in_doubt([*self._contenders, *points])[:_CONTENDERS_KEPT]
            settled = self._best == previous and self._promising.size == 1
            steady = (
                steady + 1 if settled and abs(ledger.score(previous) - previous_score) < settings.stop_tolerance else 0
            )
            self._move(subregions)
            # Remark 1: with no feasible point, every multiplier grows and the least violation stops falling.
            stuck = 0 if ledger.least_violation < 0.999 * nearest or not ledger.least_violation else stuck + 1
            nearest = min(nearest, ledger.least_violation or math.inf)
            if steady >= settings.stop_repeats:
                return "converged"
            if stuck >= _PATIENCE_WITHOUT_FEASIBLE * settings.stop_repeats:
                return "no_feasible_design"
        return "max_iterations"

    def ranking(self, count: int) -> list[Candidate]:
        return self._ledger.ranking(count)

    def details(self) -> dict[str, Any]:
        return {
            "designs_visited": len(self._ledger.entries),
            "backtracks": self._backtracks,
            "penalty": self._settings.penalty.type,
            "samples": self._samples,
            "allocation": "aba" if self._by_aba else "equal",
            "initial_penalties": self._ledger.initial,
        }

    def _sample(self, subregions: list[Region]) -> list[Point]:
        """Sample an iteration's points: half from the promising region, shared by size, and the rest outside it (Figure
        27).
        """
        half = self._samples // 2
        points: list[Point] = []
        for region in subregions:
            share = half - len(points) if region is subregions[-1] else region.size * half // self._promising.size
            points += sample_uniformly([region], max(1, share), self._random)
        if self._promising.size == 1:
            points += sample_neighbours(self._best, self._whole, half, self._random)
        points += self._contenders[:1]
        points += sample_uniformly(self._surrounding, max(0, self._samples - len(points)), self._random)
        if self._swaps and isinstance(self._task.space, Subsets):
            points += sample_swaps(self._best, self._task.space, self._swaps, self._random)
        return points

    def _in_doubt(self, points: list[Point]) -> list[Point]:
        """The points with a better objective than the leader's that look infeasible, the most doubtful first."""
        entries, scales = self._ledger.entries, self._task.scales.tolist()
        bar = entries[self._best].objective
        sureness = {
            point: math.sqrt(entry.count) * sum(map(truediv, entry.violations, scales))
            for point in points
            if (entry := entries[point]).objective < bar and any(entry.violations)
        }
        return sorted(sureness, key=sureness.__getitem__)

    def _visit(self, points: list[Point]) -> Generator[list[Request], Sequence[Observations], None]:
        counts = {point: self._scenarios_due(point) for point in points}
        if self._by_aba:
            first_visits = {point: count for point, count in counts.items() if point not in self._ledger.entries}
            yield from self._observe(first_visits)
            counts = self._allocated(points, sum(counts.values()) - sum(first_visits.values()))
        yield from self._observe(counts)

    def _scenarios_due(self, point: Point) -> int:
        entry = self._ledger.entries.get(point)
        if self._catches_up:
            return self._first + self._ledger.iteration * self._step - (entry.count if entry else 0)
        if entry and self._settings.penalty.type == "psf_growing" and self._task.is_noisy:
            return self._first + math.ceil(math.log(entry.visits + 1))  # equation 3
        return self._step if entry else self._first

    def _allocated(self, points: list[Point], total: int) -> dict[Point, int]:
        settings, entries = self._settings, [self._ledger.entries[point] for point in points]
        leader = min(range(len(points)), key=lambda index: self._ledger.score(points[index]))
        indifference = settings.indifference or min(1e-3 * abs(entries[leader].objective), 1e300) or 1e-9
        tolerances = [settings.feasibility_tolerance or scale / 100 for scale in self._task.scales.tolist()]
        counts = allocate(total, shares(entries, leader, indifference, tolerances), self._random)
        return {point: count for point, count in zip(points, counts, strict=True) if count}

    def _observe(self, counts: dict[Point, int]) -> Generator[list[Request], Sequence[Observations], None]:
        entries = self._ledger.entries
        seen = (entries[point].count if point in entries else 0 for point in counts)
        requests = [Request(point, range(n, n + more)) for (point, more), n in zip(counts.items(), seen, strict=True)]
        for point, observed in zip(counts, (yield requests) if requests else (), strict=True):
            self._ledger.visit(point, observed)

    def _move(self, subregions: list[Region]) -> None:
        chosen = next((region for region in subregions if self._best in region), None)
        if chosen is None:
            self._promising, self._surrounding = self._whole, []
            self._backtracks += 1
        else:
            self._promising = chosen
            self._surrounding += [region for region in subregions if region is not chosen]
