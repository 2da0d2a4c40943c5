"""Running designs in SWMM, which alone can pass one."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import NamedTuple

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.sewer_sizing.limits import SOUNDNESS, Excess, Limits, Readings, excess_of, worst_of
from headwater.app.problems.sewer_sizing.storms import NamedStorm
from headwater.app.problems.sewer_sizing.works import Design, Levels, Works
from headwater.simulators.simulation import Arrays
from headwater.simulators.swmm.sewer_run import SewerRun

# A place that cannot be cured may get worse by this share of its miss, and of today's miss over all such places.
_SLACK, _SLACK_OF_TODAY = 0.05, 0.01
_FAR_CHEAPER = 0.8
_NONSENSE = 1e9


class OutOfTimeError(Exception):
    """The search's time is up."""


class Run(NamedTuple):
    storm: NamedStorm
    output: Arrays
    readings: Readings


def runs_of(
    simulator: Simulator,
    limits: Limits,
    works: Works,
    cases: Sequence[tuple[Design, NamedStorm]],
    upcoming: Iterable[tuple[Design, NamedStorm]] = (),
) -> list[Run]:
    """Run each design in its storm. Idle workers get ahead on `upcoming`."""

    def simulation(design: Design, storm: NamedStorm) -> SewerRun:
        return SewerRun(works.model, storm.storm, works.for_engine(design))

    todays = [(works.design(0 * works.top), storm) for _, storm in cases] if limits.needs_today else []
    simulations = [simulation(*case) for case in (*cases, *todays)]
    outputs = list(simulator.outputs(simulations, (simulation(*case) for case in upcoming)))
    return [
        Run(storm, outputs[place], limits.read(design, outputs[place], outputs[len(cases) + place] if todays else None))
        for place, (design, storm) in enumerate(cases)
    ]


class Fault(NamedTuple):
    """Where a design misses a limit worst."""

    limit: str
    place: str
    storm: str


@dataclass(frozen=True, eq=False)
class Outcome:
    levels: Levels
    weight: float
    runs: list[Run]
    """Up to the first storm that it fails, unless all were asked for."""
    misses: Excess

    @property
    def passes(self) -> bool:
        return not self.misses

    @property
    def has_broken_down(self) -> bool:
        return any("failed" in run.output for run in self.runs)


class Rank(NamedTuple):
    """Lower is better."""

    places: float
    """How many miss a limit."""
    size: float
    """How far they miss, against today's misses."""
    weight: float


class Trials:
    """Keeps the best design so far, and what each trial showed."""

    def __init__(
        self, simulator: Simulator, works: Works, limits: Limits, storms: Sequence[NamedStorm], least: Levels
    ) -> None:
        """`least` is the design of least works, which is run at once as `today`."""
        self.simulator, self.works, self.limits, self.storms = simulator, works, limits, list(storms)
        self.allowed: Excess = {}
        """How far each limit may be missed at the places that cannot be cured."""
        self.faults: dict[Design, Fault | None] = {}
        self.floods: dict[Design, float] = {}
        """The worst flood volume of each design that ran soundly in every storm."""
        self.cheapest_unsound = math.inf
        """The least cost of a design whose only miss was that a run was not sound."""
        self.has_unsound_cure = False
        """Whether such a design left no flood at all."""
        self.failing_at_largest: set[int] = set()
        """The nodes that still miss a limit with the largest pipes, once those have been tried."""
        self._ranked: list[tuple[Rank, Levels]] = []
        self.today = self.best = self._run(least, True, ())
        self._today_misses = self.today.misses

    def run(self, levels: Levels, every_storm: bool = False, upcoming: Iterable[Levels] = ()) -> Outcome:
        if self.simulator.out_of_time:
            raise OutOfTimeError
        outcome = self._run(levels, every_storm, upcoming)
        if not self.allowed and len(outcome.runs) == len(self.storms):
            self._ranked.append((self.rank(outcome), levels))
        if self.allowed and outcome.passes and self.meets_every_limit(outcome):
            self.allowed, self.best = {}, outcome
        elif len(outcome.runs) == len(self.storms) and self.rank(outcome) < self.rank(self.best):
            self.best = outcome
        return outcome

    def meets_every_limit(self, outcome: Outcome) -> bool:
        return not any(self.limits.misses(excess_of(run.readings), {}) for run in outcome.runs)

    def rank(self, outcome: Outcome) -> Rank:
        places = size = 0.0
        for name, own in outcome.misses.items():
            bounds = self.today.runs[0].readings[name].bounds
            usual = self._today_misses[name].sum() if name in self._today_misses else bounds[np.isfinite(bounds)].mean()
            if name in SOUNDNESS:
                # A design that cures the floods is still the one to show, unless its run is nonsense.
                places += 0.4 if own.sum() < bounds.sum() else _NONSENSE
            else:
                places += int(np.count_nonzero(own))
                size += own.sum() / (usual or own.sum())
        return Rank(places, round(float(size), 2), outcome.weight)

    def prefer_cheaper(self) -> None:
        """Go back to a far cheaper design that misses at as few places as the best, and by little more.

        The largest pipes everywhere ease a flood that they cannot cure, but nobody would build them for that.
        """
        best = self.rank(self.best)
        near = [
            (rank.weight, levels)
            for rank, levels in self._ranked
            if rank.places <= best.places
            and rank.size <= best.size + _SLACK
            and rank.weight < _FAR_CHEAPER * best.weight
        ]
        if near and not self.best.passes:
            self.best = self._run(min(near, key=lambda each: each[0])[1], True, ())

    def settle(self) -> None:
        """Accept the best design's misses as incurable, so that the rest can be trimmed."""
        excess = worst_of([excess_of(run.readings) for run in self.best.runs])
        for name, missed in self.best.misses.items():
            today = self._today_misses.get(name, missed).sum() / np.count_nonzero(missed)
            self.allowed[name] = np.where(missed > 0, (1 + _SLACK) * excess[name] + _SLACK_OF_TODAY * today, 0)
        self.best = self._run(self.best.levels, True, ())

    def _run(self, levels: Levels, every_storm: bool, upcoming: Iterable[Levels]) -> Outcome:
        works, storms = self.works, self.storms
        design, runs, misses = works.design(levels), list[Run](), list[Excess]()
        ahead = ((works.design(each), storms[0]) for each in upcoming)
        while len(runs) < len(storms) and (every_storm or not any(misses)):
            cases = [(design, storm) for storm in storms[len(runs) :]]
            count = len(cases) if every_storm else 1
            runs += runs_of(self.simulator, self.limits, works, cases[:count], chain(cases[count:], ahead))
            misses = [self.limits.misses(excess_of(run.readings), self.allowed) for run in runs]
        self._record(design, runs, misses)
        if misses[-1] and not every_storm:  # the storm that failed this design is the likeliest to fail the next
            storms.insert(0, storms.pop(len(runs) - 1))
        return Outcome(levels, works.weight(levels), runs, worst_of(misses))

    def _record(self, design: Design, runs: list[Run], misses: list[Excess]) -> None:
        run, missed = max(zip(runs, misses, strict=True), key=lambda pair: sum(own.sum() for own in pair[1].values()))
        name = next(iter(missed), None)
        place = self.limits.places[name][missed[name].argmax()] if name else ""
        self.faults[design] = Fault(name, place, run.storm.name) if name else None
        if (
            any(misses)
            and all(name in SOUNDNESS for missed in misses for name in missed)
            and "failed" not in run.output
        ):
            self.cheapest_unsound = min(self.cheapest_unsound, self.works.cost(design))
            self.has_unsound_cure |= not self.allowed
        is_sound = not any(name in SOUNDNESS for missed in misses for name in missed)
        if is_sound and len(runs) == len(self.storms):
            self.floods[design] = max(float(run.output["flood"].sum()) for run in runs)
