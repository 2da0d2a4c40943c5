"""The designs that EPANET has tried in one search: the best so far, and the fires and outages that bind."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.criteria.checker import Checker, EventKey, Outputs
from headwater.app.problems.criteria.readings import EVENT_CRITERIA, Checked
from headwater.app.problems.pipe_sizing.design import Design
from headwater.app.problems.pipe_sizing.search.anchoring import TIMED_CRITERIA, event_key
from headwater.app.problems.pipe_sizing.search.arrays import Floats, Ints
from headwater.app.problems.pipe_sizing.works import Works

_EVENTS_ADDED = 24
# Over time, these turn on just when each pump switched, and any change of pipes moves them both ways.
_ERRATIC = ("tank_recovery", "max_pressure")
# A limit that cannot be met is held at the best that was reached, less this share of a gross miss.
_SLACK = 0.02
# Between tanks with wide pipes, water can swing to and fro every second. Such a design takes hours to run and is no
# answer, so a run is given up after this many times the first design's steps, and some more, which are fewer on a
# large model. There the spare steps alone would let a design swing for hours, and take ten times as long.
_MOST_STEPS, _SPARE_STEPS, _SPARE_LINK_STEPS = 2, 1000, 100_000
_STEPS_TO_START = 30


class Tried(NamedTuple):
    chosen: Ints
    cost: float
    checked: Checked
    is_complete: bool
    """Whether every fire, outage and long run was run."""


def was_solved(tried: Tried) -> bool:
    return not any(period["stopped"] for period in tried.checked.periods)


def steps_of(checked: Checked) -> int:
    """The work of a design's runs, in hydraulic steps."""
    return sum(len(period["times_s"]) + _STEPS_TO_START for period in checked.periods)


class Trials:
    """Only a design that has been through every case can become the best."""

    best: Tried
    accepted: Floats
    """For each margin, the least that is accepted: 0, unless its limit has proved to be out of reach."""
    highest: Floats
    """For each margin, the most that any design reached."""

    def __init__(
        self, simulator: Simulator, works: Works, checker: Checker, prices: Callable[[Design], Floats]
    ) -> None:
        self._simulator, self._works, self._checker, self._prices = simulator, works, checker, prices
        self.binding: set[EventKey] = set()
        self.failing_times: dict[tuple[int, int], None] = {}
        """The cases and times at which designs have missed a limit worst, the latest last."""
        self._proposed: list[Ints] = []
        self.count = 0
        """How many designs have been screened. One that takes twice the steps of the first counts twice."""
        self._is_over_time, self._forgives_erratic = any(case.loading.duration_s for case in checker.cases), False
        self._events = sum(len(case.fires) + len(case.outages) for case in checker.cases)

    def begin(self, starts: Sequence[Ints]) -> list[Tried]:
        """Try the first designs, outside the budget, so that there is always an answer."""
        tried = self._run(self._simulator.uncounted, starts[:1], None)
        if self._is_over_time and not self._works.has_placeholders:
            spare = min(_SPARE_STEPS, _SPARE_LINK_STEPS // len(self._checker.model.layout.links))
            most = [_MOST_STEPS * len(period["times_s"]) + spare for period in tried[0].checked.periods]
            self._checker = replace(self._checker, most_steps=most)
        self._usual_steps = steps_of(tried[0].checked)
        tried += self._run(self._simulator.uncounted, starts[1:], None)
        self.highest = np.max([each.checked.margins for each in list(filter(was_solved, tried)) or tried], axis=0)
        self.accepted = np.zeros(len(self.highest))
        self._is_erratic = self.where(*_ERRATIC, readings_of=tried[0].checked) & self._is_over_time
        for each in tried:
            self._learn(each)
        self.best = min(tried, key=self._rank)
        return tried

    def attempt(self, designs: Sequence[Ints]) -> list[Tried]:
        """Try designs, and adopt the best of them if it beats the best so far."""
        tried = self.screen(designs)
        for place in sorted(range(len(tried)), key=lambda place: self._rank(tried[place])):
            if self._rank(tried[place]) < self._rank(self.best):
                tried[place] = self.complete(tried[place])
                self.best = min(self.best, tried[place], key=self._rank)
        return tried

    def propose(self, designs: Sequence[Ints]) -> list[Tried]:
        """Attempt the surrogate's designs, and remember them and the times at which they fail."""
        tried = self.attempt(designs)
        self._proposed += designs
        for each in tried:
            for readings, accepted in zip(each.checked.readings, self.by_reading(self.accepted), strict=True):
                worst = int(np.argmin(readings.margins - accepted))
                if readings.criterion in TIMED_CRITERIA and readings.margins[worst] < accepted[worst]:
                    self.failing_times.pop(moment := (readings.case, int(readings.times_s[worst])), None)
                    self.failing_times[moment] = None
        return tried

    def times_above(self, chosen: Ints) -> Ints:
        """By variable, how many proposals took a higher option than this design's."""
        return np.asarray((np.array([chosen, *self._proposed]) > chosen).sum(axis=0))

    def screen(self, designs: Sequence[Ints]) -> list[Tried]:
        """Try designs on the fires and outages that are known to bind. Only those that pass get their long runs."""
        outputs, only = self._simulator.outputs, None if len(self.binding) == self._events else self.binding
        has_long_runs = self._checker.cases[-1].is_long_run
        tried = self._run(outputs, designs, only, with_long_runs=not has_long_runs)
        hopeful = [place for place, each in enumerate(tried) if has_long_runs and not self.miss(each)]
        for place, each in zip(hopeful, self._run(outputs, [designs[place] for place in hopeful], only), strict=True):
            tried[place] = each
        self.count += sum(max(1, round(steps_of(each.checked) / self._usual_steps)) for each in tried)
        for each in filter(was_solved, tried):
            np.maximum(
                self.highest,
                each.checked.margins,
                out=self.highest,
                where=each.is_complete | np.isfinite(each.checked.margins),
            )
        return tried

    def complete(self, tried: Tried) -> Tried:
        """Run every fire and outage, and add those that fail to the ones that bind."""
        if not tried.is_complete:
            (tried,) = self._run(self._simulator.outputs, [tried.chosen], None)
            np.maximum(self.highest, tried.checked.margins, out=self.highest)
            self._learn(tried)
        return tried

    def miss(self, tried: Tried) -> float:
        """How far a design falls short of what is accepted, in gross misses."""
        misses = np.maximum(self.accepted - tried.checked.margins, 0)
        return float(misses[~(self._is_erratic & self._forgives_erratic)].sum())

    def accept(self, margins: Floats, where: np.ndarray) -> None:
        """Take these limits to be out of reach, where these margins miss them."""
        eased = np.where(margins > -1, np.maximum(margins - _SLACK, -0.999), margins * (1 + _SLACK))
        self.accepted = np.where(where & (margins < self.accepted), eased, self.accepted)

    def accept_best(self, with_erratic: bool) -> None:
        """Take what the best design misses to be out of reach."""
        self.accept(self.best.checked.margins, ~self._is_erratic | with_erratic)
        self._forgives_erratic = with_erratic and bool((self.best.checked.margins[self._is_erratic] < 0).any())

    def where(self, *criteria: str, readings_of: Checked | None = None) -> np.ndarray:
        """For each margin, whether it is of one of these criteria."""
        readings = (readings_of or self.best.checked).readings
        return np.repeat([each.criterion in criteria for each in readings], [len(each.places) for each in readings])

    def by_reading(self, values: Floats) -> list[Floats]:
        return np.split(values, np.cumsum([len(each.places) for each in self.best.checked.readings])[:-1])

    def reconsider(self, designs: Sequence[Tried]) -> None:
        """Choose the best again, after a change in what is accepted."""
        self.best = min([self.best, *(each for each in designs if each.is_complete)], key=self._rank)

    def _rank(self, tried: Tried) -> tuple[bool, float, bool, float]:
        """Misses count in whole steps, so that no money goes on a trifle of one that stays.

        Among designs that miss an erratic limit, how far they miss only weighs against the cost.
        """
        misses = np.maximum(self.accepted - tried.checked.margins, 0)[~self._is_erratic]
        erratic = float(np.maximum(-tried.checked.margins[self._is_erratic], 0).sum())
        steps = float(np.ceil(misses / _SLACK).sum())
        return not tried.checked.passes, steps, erratic > 0, tried.cost * (1 + erratic) + erratic

    def _run(
        self, outputs: Outputs, designs: Sequence[Ints], only: set[EventKey] | None, with_long_runs: bool = True
    ) -> list[Tried]:
        built = [self._works.design(chosen) for chosen in designs]
        checked = self._checker.check(outputs, list(map(self._works.pipework, built)), only, with_long_runs)
        costs = [float(self._prices(design).sum()) for design in built]
        return [Tried(*each, only is None and with_long_runs) for each in zip(designs, costs, checked, strict=True)]

    def _learn(self, tried: Tried) -> None:
        """Events that fail at different junctions come first, since those that fail at the same one have one cure."""
        failing: list[tuple[float, int, EventKey]] = []
        first = 0
        for each in tried.checked.readings:
            margins = each.margins - self.accepted[first : first + len(each.places)]
            first += len(each.places)
            if each.criterion in EVENT_CRITERIA and each.junctions is not None:
                wanted = np.flatnonzero((margins < 0) | (self._events <= _EVENTS_ADDED))
                failing += [(margins[index], int(each.junctions[index]), event_key(each, index)) for index in wanted]
        new = [each for each in sorted(failing) if each[2] not in self.binding]
        leaders = {junction: key for _, junction, key in reversed(new)}
        keys = [key for _, junction, key in new if leaders[junction] == key] + [key for *_, key in new]
        self.binding.update(list(dict.fromkeys(keys))[:_EVENTS_ADDED])
