"""Designs to start from, which keep more pressure in hand where leaks leave customers short."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.pipe_sizing.search.least_cost import LeastCost
from headwater.app.problems.pipe_sizing.search.trials import Tried
from headwater.app.problems.pipe_sizing.works import Ints, Works
from headwater.app.problems.quantities import Floats

# Each start as (the share of the shortfall whose junctions are raised, the share of their possible rise).
_RAISES = ((0.6, 0.3), (0.9, 0.35), (0.9, 0.6), (0.97, 0.8))


def raised_designs(
    simulator: Simulator, works: Works, checker: Checker, cheapest: Tried, shortfalls: Floats, seed: int
) -> Iterator[Ints]:
    """The least-cost design, widened for higher pressures at the junctions with the largest `shortfalls`.

    A junction's possible rise is what the widest pipes would give it, so no limit asks for more than pipes can do.
    """
    widest = checker.periods(simulator.uncounted, works.pipework(works.design(np.diff(works.first_option) - 1)))
    if not shortfalls.any() or any(period["stopped"] for period in (*widest, *cheapest.checked.periods)):
        return
    order = np.argsort(-shortfalls, kind="stable")
    share_before = np.empty(len(order))
    share_before[order] = (np.cumsum(shortfalls[order]) - shortfalls[order]) / shortfalls.sum()
    for covered, rise in _RAISES:
        cases = []
        for case, own, best in zip(checker.cases, cheapest.checked.periods, widest, strict=True):
            low, high = own["lowest_pressure"], best["lowest_pressure"]
            is_raised = (share_before < covered) & (high > low) & np.isfinite(low) & np.isfinite(high)
            floors = case.min_pressure.copy()
            floors[is_raised] = np.maximum(floors[is_raised], (1 - rise) * low[is_raised] + rise * high[is_raised])
            # Fires and outages are left to the check that every start gets.
            cases.append(replace(case, min_pressure=floors, fires=(), outages=()))
        search = LeastCost(simulator, works, replace(checker, cases=cases), works.costs, seed)
        next(search.run())
        yield search.repaired(cheapest.chosen).chosen
