"""The cheapest wells that pass on the calibrated model and on enough realisations, in a few hundred runs.

One pass over the realisations ranks them by how hard they are. Layouts are then compared on the hardest one that has to
pass, and any that the winner turns out to fail is added.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache

from headwater.app.problems.base import BudgetSpentError, Simulator
from headwater.app.problems.quantities import Stream
from headwater.app.problems.remediation.modflow.bracketing import (
    CALIBRATED,
    WORTHWHILE,
    Bracketing,
    OutOfTimeError,
    total_of,
)
from headwater.app.problems.remediation.modflow.layout_search import LayoutSearch
from headwater.app.problems.remediation.modflow.scenarios import Scenarios
from headwater.app.problems.remediation.modflow.site import Design, Site
from headwater.schema import or_default

_FIRST_SHARE = 0.3
_EVENNESS = (1, 0.85, 0.6, 0.3, 0)
_ROUNDS, _CORRECTIONS, _RIVALS = 4, 6, 3


class WellSearch:
    def __init__(self, site: Site, scenarios: Scenarios, simulator: Simulator) -> None:
        draw = cache(lambda i: scenarios.calibrated if i == CALIBRATED else scenarios.draw(Stream.SELECTION, i))
        self._runs, self._simulator = Bracketing(site, simulator, draw), simulator
        self.sample, self.allowed = scenarios.to_search(simulator.remaining)
        """How many realisations there are, and how many of them the design may fail."""
        wells = site.spec.wells
        self.design: Design = ((wells.candidates[0], float(wells.max_rate_m3_d)),)
        self.is_enough, self.stop_reason = False, "converged"
        self._order = list(range(self.sample))  # the hardest first
        # Only these are rerun while a rate is adjusted.
        self._hard = min(self.sample, 2 * self.allowed + max(3, self.sample // 12))
        self._working = [CALIBRATED]
        self._passed: list[Design] = []

    def steps(self, seeds: Sequence[Design] = ()) -> Iterator[None]:
        """Yields whenever `design` may have changed. `seeds` are designs to try first."""
        try:
            yield from self._steps(seeds)
        except BudgetSpentError as error:
            self.stop_reason = "max_seconds" if isinstance(error, OutOfTimeError) else "max_simulations"

    def alternatives(self) -> list[Design]:
        """The same wells at other rates, which show what reliability costs; or, with no realisations, other wells."""
        runs, design, total = self._runs, self.design, total_of(self.design)
        if not self.sample:
            layouts = {tuple(cell for cell, _ in each): each for each in self._passed}
            return [each for cells, each in reversed(layouts.items()) if cells != tuple(cell for cell, _ in design)]
        least = 0.7 * total
        with suppress(BudgetSpentError):
            if design and (calibrated := runs.lowest(design, [CALIBRATED], total)) is not None:
                least = min(total_of(calibrated), 0.9 * total)
        found = [runs.scaled(design, least + share * (total - least)) for share in (0.5, 0, 1.5)] if design else []
        return [each for each in dict.fromkeys(found) if each != design]

    def _steps(self, seeds: Sequence[Design]) -> Iterator[None]:
        runs, left = self._runs, self._simulator.remaining
        first = self._layouts(seeds, max(int(_FIRST_SHARE * left), 12) if self.sample else left, not self.sample)
        self._passed = first.passed
        self.design = or_default(first.best, first.nearest[1] if first.nearest else self.design)
        self.is_enough = first.best is not None and self.allowed >= self.sample
        if first.best is None and self.stop_reason == "converged":
            self.stop_reason = "no_feasible_design"
        yield
        if self.is_enough or not self.sample or self.stop_reason == "no_feasible_design":
            return
        self.stop_reason = "converged"
        self._working = list(dict.fromkeys([self._pivot(self.design, self.sample), CALIBRATED]))
        if self._simulator.remaining < 2 * self._reserve():
            self._secure()
            yield
        for _ in range(_ROUNDS):
            known, reserve, left = len(self._working), self._reserve(), self._simulator.remaining
            # Finding wells that are enough comes before checking them on every realisation.
            search = self._layouts([self.design], max(left - reserve, 0 if self.is_enough else left // 2), True)
            if search.best is not None:
                self._confirm(search.best)
            elif not self.is_enough:
                self._confirm(self.design)
            if not self.is_enough and search.nearest and runs.holds(search.nearest[1], [CALIBRATED]):
                self.design = self.design if search.best is not None else search.nearest[1]
            yield
            if len(self._working) == known or (self.is_enough and self._simulator.remaining < reserve + 10):
                break
        if not self.is_enough:
            self._secure()
            yield
        # Another layout may fail other realisations than those that this one is allowed to.
        for shares in search.contenders(_RIVALS if self.is_enough and self.allowed else 0):
            total = runs.affordable(len(shares), self.design)
            if total and self._simulator.remaining >= reserve and self._may_pass(rival := runs.scaled(shares, total)):
                self._confirm(rival)
                yield

    def _secure(self) -> None:
        """Make the present wells enough in few runs, adding to them if need be."""
        wells, design = self._runs.site.spec.wells, self.design
        while (settled := self._settled(design)) is None:
            if len(design) >= min(wells.max_count, len(wells.candidates)):
                return
            wider = LayoutSearch(self._runs, self._working).widened(design)
            design = or_default(self._runs.lowest(wider, self._working), wider)
            self.design = design if self._runs.holds(design, [CALIBRATED]) else self.design
            if self._simulator.remaining >= self._reserve():
                self._pivot(design, self.sample)
        self.design, self.is_enough = settled, True
        if self._simulator.remaining >= self.sample and not self._runs.holds(
            settled, [self._pivot(settled, self.sample)]
        ):
            self.design = or_default(self._settled(settled), settled)

    def _reserve(self) -> int:
        """The runs that it takes to confirm a design."""
        return 20 if self._runs.site.spec.is_calibrated_only else self.sample + 2 * self._hard + 6

    def _layouts(self, seeds: Sequence[Design], budget: int, is_thorough: bool) -> LayoutSearch:
        search = LayoutSearch(self._runs, self._working, self.design if self.is_enough else None)
        try:
            with self._simulator.limited_to(max(budget, 0)):
                search.run(seeds, is_thorough)
        except BudgetSpentError as error:
            self.stop_reason = "max_seconds" if isinstance(error, OutOfTimeError) else "max_simulations"
        return search

    def _pivot(self, design: Design, count: int) -> int:
        """Run the hardest `count` realisations and rank them again. Gives the hardest that the design has to pass."""
        count = self.sample if self._runs.site.spec.is_calibrated_only else count
        ranked = self._order[:count]
        outcomes = dict(zip(ranked, self._runs.outcomes([(design, each) for each in ranked]), strict=True))
        self._order[:count] = ranked = sorted(ranked, key=lambda each: -outcomes[each].miss)
        # A run that does not converge uses up the allowance, but says nothing about the rate that is needed.
        return next((each for each in ranked[self.allowed :] if math.isfinite(outcomes[each].excess)), CALIBRATED)

    def _may_pass(self, design: Design) -> bool:
        """False if it fails all of the hardest realisations, which are one more than it is allowed."""
        cases = [(design, each) for each in self._order[: self.allowed + 1]]
        if not any(outcome.holds for outcome in self._runs.outcomes(cases)):
            return False
        return self._runs.holds(design, [self._pivot(design, self._hard), CALIBRATED])

    def _confirm(self, start: Design) -> None:
        """Settle these wells' rate on the hardest realisations, check it on all, and keep it if it is the best."""
        runs, design = self._runs, self._settled(start)
        if design is not None and self._simulator.remaining >= self.sample - self._hard:
            pivot = self._pivot(design, self.sample)
            design = design if runs.holds(design, [pivot]) else self._settled(design)
        elif self.is_enough and not runs.site.spec.is_calibrated_only:
            return
        if design is not None and (not self.is_enough or runs.cost(design) < runs.cost(self.design)):
            self.design, self.is_enough = design, True

    def _settled(self, design: Design) -> Design | None:
        """These wells at the lowest rate that passes the hardest realisations, or None."""
        runs, enough = self._runs, None
        for _ in range(_CORRECTIONS):
            pivot = self._pivot(design, self._hard)
            if runs.holds(design, [pivot, CALIBRATED]):
                enough, after = design, runs.lowest(design, [pivot, CALIBRATED], high=total_of(design))
                if after is None or runs.cost(after) >= runs.cost(design) * (1 - WORTHWHILE):
                    break
            else:
                self._working = list(dict.fromkeys([pivot, *self._working]))
                after = self._raised(design, [pivot, CALIBRATED])
                if after is None:
                    break
                if not self.is_enough:  # the best guess, should the budget end here
                    self.design = after
            design = after
        return enough

    def _raised(self, design: Design, scenarios: Sequence[int]) -> Design | None:
        """These wells at a higher rate that passes. If the heads do not hold, the weaker wells take more of it."""
        for power in _EVENNESS[: 1 if len(design) == 1 else None] if design else ():
            shares = tuple((cell, rate**power) for cell, rate in design)
            found = self._runs.lowest(shares, scenarios, low=total_of(design))
            if found is None or self._runs.holds(found, scenarios):
                return found
        return None
