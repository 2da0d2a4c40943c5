"""Finding the lowest pumping that is reliable enough, for a few layouts of wells.

A genetic algorithm with a handful of samples tells good layouts from bad ones, but not 97% from 98%. Here the layouts
race: each round finds every layout's lowest sufficient rates on more scenarios, and drops the dearer layouts.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

from headwater.app.problems.base import BudgetSpentError, Simulator
from headwater.app.problems.quantities import Floats

# For each well, its candidate and its level of rate.
Plan = tuple[tuple[int, int], ...]

# Each round's share of the simulations, how many layouts enter it, and about how many rates it tries for each.
_ROUNDS = ((0.25, 16, 7), (0.2, 4, 4), (0.55, 1, 3))
_STANDARD_ERRORS = 1.645


class _Standing(NamedTuple):
    shortfall: float
    cost: float
    layout: Plan
    level: int


class Tuner:
    def __init__(
        self,
        chances: Callable[[Plan, int], Floats],
        cost: Callable[[Plan], float],
        top_level: int,
        wanted: float,
        validation_scenarios: int,
    ) -> None:
        """`chances` gives a plan's chance of meeting every limit, in each of the first scenarios."""
        self._chances, self._cost, self._top, self._wanted = chances, cost, top_level, wanted
        self._validation_variance = wanted * (1 - wanted) / validation_scenarios

    def race(self, simulator: Simulator, layouts: Sequence[Plan]) -> list[Plan]:
        """The best plans that the budget could establish, best first."""
        budget, entries = simulator.remaining, [(layout, max(level for _, level in layout)) for layout in layouts]
        plans: list[Plan] = []
        with suppress(BudgetSpentError):
            for share, entrants, tries in _ROUNDS:
                entries = entries[: min(entrants, max(1, int(share * budget / tries / 2)))]
                scenarios = int(share * budget / tries / len(entries))
                if scenarios < 2 or simulator.out_of_time:
                    break
                ranked = sorted(self._lowest(*entry, scenarios, be_sure=entrants == 1) for entry in entries)
                entries = [(standing.layout, standing.level) for standing in ranked]
                plans = [_scaled(*entry) for entry in entries[:1]] + plans[:1]
        return plans

    def _lowest(self, layout: Plan, level: int, scenarios: int, be_sure: bool) -> _Standing:
        """Find a layout's lowest sufficient level, by growing steps from `level` and then by bisection."""
        shortfalls: dict[int, float] = {}
        failing, passing, stride = -1, self._top + 1, 1
        while passing - failing > 1:
            try:
                shortfalls[level] = self._shortfall(_scaled(layout, level), scenarios, be_sure)
            except BudgetSpentError:
                if not shortfalls:
                    raise
                passing = min(passing, level)  # the untried step beyond the last failure is the best guess
                break
            failing, passing = (level, passing) if shortfalls[level] > 0 else (failing, level)
            if failing < 0 or passing > self._top:
                level = max(0, passing - stride) if failing < 0 else min(self._top, failing + stride)
                stride *= 2
            else:
                level = (failing + passing) // 2
        level = passing if passing <= self._top else min(shortfalls, key=shortfalls.__getitem__)
        return _Standing(max(0, shortfalls.get(level, 0)), self._cost(_scaled(layout, level)), layout, level)

    def _shortfall(self, plan: Plan, scenarios: int, be_sure: bool) -> float:
        """How far a plan falls short of the reliability.

        With `be_sure`, it must also leave room for the error of this estimate and for that of its validation.
        """
        chances = self._chances(plan, scenarios)
        error = math.sqrt(float(chances.var(ddof=1)) / scenarios + self._validation_variance)
        return min(self._wanted + (_STANDARD_ERRORS * error if be_sure else 0.0), 1 - 1e-9) - float(chances.mean())


def _scaled(layout: Plan, level: int) -> Plan:
    """The layout with its strongest well at `level`, and the others in proportion."""
    strongest = max(1, *(own for _, own in layout))
    return tuple((place, round(own * level / strongest)) for place, own in layout)
