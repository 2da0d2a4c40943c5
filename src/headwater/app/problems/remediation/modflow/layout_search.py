"""The cheapest wells that pass a few scenarios.

Cost depends only on the number of wells and their total rate. So a layout is run once, at the rate at which it would
just undercut the best so far. If it passes, its rate is bracketed. If not, its miss shows where to look next.
"""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np

from headwater.app.problems.remediation.modflow.bracketing import Bracketing
from headwater.app.problems.remediation.modflow.site import Design
from headwater.simulators.modflow.grid import Cell

_NEIGHBOURS, _MOST_OPENINGS, _LAYOUTS_TUNED = 8, 40, 3
_SHIFTS = (2, 1.4, 1.15)
# Shifting rate between its wells will not save a layout that leaves twice the limit.
_HOPELESS = math.log(2)
# Where nothing passes at the highest rate, which can pull the plume to where it is judged.
_GENTLER = (0.5, 0.2)


class LayoutSearch:
    def __init__(self, bracketing: Bracketing, scenarios: Sequence[int], rival: Design | None = None) -> None:
        """The first of `scenarios` should be the hardest. Only a design that undercuts `rival` is of interest."""
        self._runs, self._scenarios, self._rival = bracketing, list(scenarios), rival
        self.best: Design | None = None
        self.nearest: tuple[float, Design] | None = None
        """The design that misses by least, after its miss."""
        self.passed: list[Design] = []
        """Those that were the best in their turn."""
        self._misses: dict[Design, float] = {}  # by shares. One that is out of date is too low
        self._measured_at: dict[Design, float] = {}
        self._wells, grid = bracketing.site.spec.wells, bracketing.site.grid
        self._points = {cell: (*grid.centre(cell), cell[0] * grid.usual_width) for cell in self._wells.candidates}

    def run(self, seeds: Sequence[Design], is_thorough: bool = True) -> None:
        """Raises `BudgetSpentError` when it must stop. Unless thorough, it stops at the fewest wells that pass."""
        if self._runs.holds((), self._scenarios):
            self.best = ()
            return
        leader: Design = ()
        for seed in filter(None, seeds):
            self._measure(_shares(seed))
        for count in range(1, min(self._wells.max_count, len(self._points)) + 1):
            if self._total(count) is None or (self.best and not is_thorough and count > len(self.best)):
                break
            leader = self._swapped(self._leader(self._openings(leader)))
            if count > 1 and is_thorough:
                near = self.contenders(_LAYOUTS_TUNED, count)
                tuned = [self._shifted(each) for each in near if not self._rival or self._misses[each] < _HOPELESS]
                leader = self._swapped(self._leader([leader, *tuned]))
        for share in _GENTLER if self._rival is None else ():
            for shares in self.contenders(_NEIGHBOURS):
                self._measure(shares, share)
                if self.best:
                    return

    def contenders(self, most: int, count: int | None = None) -> list[Design]:
        """The layouts that came closest, each in its best proportions; only of `count` wells, if that is given."""
        layouts: dict[tuple[Cell, ...], Design] = {}
        for shares in sorted(self._misses, key=self._misses.__getitem__):
            if count in (None, len(shares)):
                layouts.setdefault(tuple(cell for cell, _ in shares), shares)
        return list(layouts.values())[:most]

    def widened(self, design: Design) -> Design:
        """These wells and one more nearby, all at the highest rate: a quick way to wells that are enough."""
        free = [cell for cell in self._points if cell not in dict(design)]
        near = self._near(design[0][0], free)[:3] if design else self._spread(free, 3)
        options = [self._runs.scaled(_shares((cell, 1) for cell in (*dict(design), new)), math.inf) for new in near]
        outcomes = self._runs.outcomes([(option, self._scenarios[0]) for option in options])
        return min(zip(outcomes, options, strict=True))[1]

    def _near(self, origin: Cell, cells: list[Cell]) -> list[Cell]:
        return sorted(cells, key=lambda cell: math.dist(self._points[cell], self._points[origin]))[:_NEIGHBOURS]

    def _total(self, count: int) -> float | None:
        return self._runs.affordable(count, self._rival)

    def _openings(self, fewer: Design) -> list[Design]:
        """Every layout with one more well if they are few, or else that one with a well added."""
        count, room = len(fewer) + 1, min(max(self._runs.simulator.remaining // 3, 2), _MOST_OPENINGS)
        if math.comb(len(self._points), count) <= room:
            return [_shares((cell, 1) for cell in cells) for cells in combinations(self._points, count)]
        free = [cell for cell in self._points if cell not in dict(fewer)]
        return [_shares([*fewer, (cell, 1 / max(len(fewer), 1))]) for cell in self._spread(free, room)]

    def _spread(self, cells: list[Cell], most: int) -> list[Cell]:
        """Some cells that cover the rest: one in the thick of the plume, and then always the farthest away."""
        site, points = self._runs.site, np.array([self._points[cell] for cell in cells])
        chosen = [int(np.argmax([site.plume_mg_l[site.grid.index(cell)] for cell in cells]))]
        gaps = np.full(len(cells), math.inf)
        while len(chosen) < min(most, len(cells)):
            gaps = np.minimum(gaps, np.linalg.norm(points - points[chosen[-1]], axis=1))
            chosen.append(int(gaps.argmax()))
        return [cells[index] for index in chosen]

    def _swapped(self, shares: Design) -> Design:
        """Move one well at a time to a candidate nearby, while that helps."""
        for _ in range(len(self._points)):
            moves, free = [shares], [cell for cell in self._points if cell not in dict(shares)]
            for well in shares:
                others = [each for each in shares if each != well]
                moves += [_shares([*others, (cell, well[1])]) for cell in self._near(well[0], free)]
            if (leader := self._leader(moves)) == shares:
                break
            shares = leader
        return shares

    def _shifted(self, shares: Design) -> Design:
        """Shift rate between the wells, by ever smaller steps."""
        for step in _SHIFTS:
            for _ in range(4):
                moves = [
                    _shares((cell, weight * factor if cell == chosen else weight) for cell, weight in shares)
                    for chosen, _ in shares[: 1 if len(shares) == 2 else None]
                    for factor in (step, 1 / step)
                ]
                if (leader := self._leader([shares, *moves])) == shares:
                    break
                shares = leader
        return shares

    def _leader(self, options: Sequence[Design]) -> Design:
        """The option that misses by least. All are run on one scenario, and only those that might lead on more."""
        count = len(options[0])
        if (total := self._total(count)) is None:
            return options[0]
        new = [shares for shares in dict.fromkeys(options) if shares not in self._misses]
        new = new[: max(1, self._runs.simulator.remaining - 2)]
        outcomes = self._runs.outcomes([(self._runs.scaled(shares, total), self._scenarios[0]) for shares in new])
        for shares, outcome in zip(new, outcomes, strict=True):
            self._misses[shares] = outcome.excess if math.isfinite(outcome.excess) else 0
        options = [shares for shares in options if shares in self._misses]
        while True:
            leader, total = min(options, key=self._misses.__getitem__), self._total(count)
            if total is None or self._measured_at.get(leader) == total:
                return leader
            self._measure(leader)

    def _measure(self, shares: Design, share_of_total: float = 1) -> None:
        """Run these shares at the highest rate that is worthwhile, and make them the best if some rate is enough."""
        if (total := self._total(len(shares))) is None:
            return
        runs, self._measured_at[shares] = self._runs, total
        design = runs.scaled(shares, total * share_of_total)
        outcomes = runs.outcomes([(design, scenario) for scenario in self._scenarios])
        miss = max(outcome.miss for outcome in outcomes)
        if all(outcome.excess <= 0 or outcome.has_collapsed for outcome in outcomes):
            self._keep(design if miss <= 0 else None)
            if (lowest := runs.lowest(shares, self._scenarios, total * share_of_total)) is not None:
                design, miss = lowest, max(runs.outcome(lowest, scenario).miss for scenario in self._scenarios)
                self._keep(design if miss <= 0 else None)
        self._misses[shares] = miss
        self.nearest = min(self.nearest or (miss, design), (miss, design))

    def _keep(self, design: Design | None) -> None:
        if design is not None and (self._rival is None or self._runs.cost(design) <= self._runs.cost(self._rival)):
            self.best = self._rival = design
            self.passed.append(design)


def _shares(wells: Iterable[tuple[Cell, float]]) -> Design:
    listed = sorted(wells)
    total = sum(weight for _, weight in listed)
    return tuple((cell, max(round(weight / total, 4), 1e-4)) for cell, weight in listed)
