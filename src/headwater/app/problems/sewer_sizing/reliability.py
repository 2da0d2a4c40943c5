"""Sizing for a share of random storms: the fixed-storm search, on the few storms that decide."""

import math
from collections.abc import Sequence

import numpy as np

from headwater.app.problems.base import BudgetSpentError, Simulator
from headwater.app.problems.sewer_sizing.limits import Limits, excess_of
from headwater.app.problems.sewer_sizing.search import SewerSearch
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.storms import NamedStorm
from headwater.app.problems.sewer_sizing.trials import Run, runs_of
from headwater.app.problems.sewer_sizing.works import Design, Works

# The aim is above the reliability by this many standard errors of a share of the search's storms.
_MARGIN = 1.28
_MOST_DECIDING_STORMS, _BATCH = 8, 8


def aim_for(reliability: float, storms: int) -> float:
    """The share of the search's storms that a design must pass, so that fresh storms are likely to confirm it."""
    return min(1, reliability + _MARGIN * math.sqrt(reliability * (1 - reliability) / storms))


class ReliableSearch:
    def __init__(
        self,
        simulator: Simulator,
        works: Works,
        limits: Limits,
        rule: SizeRule,
        storms: Sequence[NamedStorm],
        aim: float,
    ) -> None:
        self._simulator, self._works, self._limits, self._rule = simulator, works, limits, rule
        self._storms, self._needed = list(storms), math.ceil(round(aim * len(storms), 9))
        self.search: SewerSearch | None = None
        """The last search on the deciding storms."""

    def start(self) -> Design:
        """Size for the severest storm that must be passed, and add the worst that still fails until enough pass."""
        design = self._works.design(self._rule.raised(0 * self._works.top))
        misses, deciding = self._misses(design), list[NamedStorm]()
        order = np.argsort(misses, kind="stable")
        self._storms, misses = [self._storms[place] for place in order], misses[order]
        while np.count_nonzero(misses == 0) < self._needed and len(deciding) < _MOST_DECIDING_STORMS:
            # The storms that may fail are those that this design misses most.
            storm = self._storms[np.argsort(misses, kind="stable")[self._needed - 1]]
            if storm in deciding or self._simulator.remaining < 2 * len(self._storms):
                break
            deciding.append(storm)
            with self._simulator.limited_to((self._simulator.remaining - len(self._storms)) // 2):
                self.search = SewerSearch(self._simulator, self._works, self._limits, self._rule, deciding)
                *_, last = self.search.steps(with_front=False)
            design = last.designs[0]
            if self._simulator.out_of_time or not last.feasible:
                break
            misses = self._misses(design)
        return design

    def passes_enough(self, design: Design) -> bool:
        """It tries the severest storms first, and stops as soon as too many have failed."""
        may_fail, storms = len(self._storms) - self._needed, self._storms[::-1]
        try:
            for first in range(0, len(storms), _BATCH):
                may_fail -= int(np.count_nonzero(self._misses(design, storms[first : first + _BATCH])))
                if may_fail < 0 or self._simulator.out_of_time:
                    return False
        except BudgetSpentError:
            return False
        return True

    def _misses(self, design: Design, storms: Sequence[NamedStorm] = ()) -> np.ndarray:
        runs = runs_of(
            self._simulator, self._limits, self._works, [(design, storm) for storm in storms or self._storms]
        )
        return np.array([miss_of(self._limits, run) for run in runs])


def miss_of(limits: Limits, run: Run) -> float:
    """0 if the run meets every limit."""
    return sum(float(own.sum()) for own in limits.misses(excess_of(run.readings), {}).values())
