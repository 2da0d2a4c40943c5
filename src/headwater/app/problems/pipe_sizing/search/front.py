"""What more money buys: the designs that no other beats in both cost and network resilience."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from headwater.app.problems.base import BudgetSpentError, Simulator
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.pipe_sizing.resilience import resilience_of
from headwater.app.problems.pipe_sizing.search.arrays import Floats, Ints
from headwater.app.problems.pipe_sizing.search.least_cost import LeastCost, affordable_runs
from headwater.app.problems.pipe_sizing.search.proposal import Proposal
from headwater.app.problems.pipe_sizing.search.trials import Tried
from headwater.app.problems.pipe_sizing.works import Works

_MOST_POINTS, _LEVELS = 300, 12
# Each pass as (heat, effort, whether the worth of resilience sweeps across the levels beside its own).
_PASSES = ((0.3, 0.3, False), (0.5, 1.0, False), (0.02, 0.5, True), (0.01, 0.5, True))
# The worth of a whole unit of resilience, against the range of costs, at the two ends of the front.
_LEAST_WORTH, _MOST_WORTH = 0.01, 100.0


class Point(NamedTuple):
    tried: Tried
    resilience: float


def resilience_front(simulator: Simulator, search: LeastCost, works: Works, checker: Checker) -> Iterator[list[Point]]:
    """The front by rising cost, after each pass. `search` has run, and its best design is the cheapest point.

    Each proposal anneals cost less resilience at some price. Every point has been through every case in EPANET.
    """
    trials = search.trials

    def measured(tried: Sequence[Tried]) -> list[Point]:
        designs = [(works.pipework(works.design(each.chosen)), each.checked) for each in tried]
        return list(map(Point, tried, resilience_of(checker, simulator.uncounted, designs)))

    def joined(front: list[Point], designs: Ints) -> list[Point]:
        known = {point.tried.chosen.tobytes() for point in front}
        new = [each for each in np.unique(designs, axis=0) if each.tobytes() not in known]
        passing = [trials.complete(each) for each in trials.screen(new) if not trials.miss(each)]
        front = front + measured([each for each in passing if not trials.miss(each) and each.cost > cheapest])
        kept = _spread(np.array([p.tried.cost for p in front]), np.array([p.resilience for p in front]), most)
        return [front[place] for place in kept]

    front, choices, cheapest = measured([trials.best]), search.choices, trials.best.cost
    yield front
    most = min(_MOST_POINTS, affordable_runs(checker, trials.best.checked) // len(_PASSES))
    dearest = np.maximum.reduceat(choices.prices, choices.first_option[:-1]).sum()
    if np.isnan(front[0].resilience) or dearest <= cheapest:
        return
    ratio = (_MOST_WORTH / _LEAST_WORTH) ** (1 / _LEVELS)
    with suppress(BudgetSpentError):
        yield (front := joined(front, _even_designs(works, trials.best.chosen, most // 4)))
        for number, (heat, effort, sweeps) in enumerate(_PASSES):
            if simulator.out_of_time:
                return
            worths = (dearest - cheapest) * _LEAST_WORTH * ratio ** (np.arange(_LEVELS) + number * 0.382 % 1)
            costs, gains = np.array([(point.tried.cost, point.resilience) for point in front]).T
            starts = [front[np.argmin(costs - worth * gains)].tried for worth in worths]
            spread = ratio**0.7 if sweeps else 1
            proposals = [
                Proposal(
                    surrogate,
                    search.next_seed(),
                    effort * search.seconds,
                    heat,
                    search.usual_reach,
                    rewards=(worth / spread, worth * spread),
                    first_price=search.first_price,
                )
                for surrogate, worth in zip(search.surrogates(starts), worths.tolist(), strict=True)
            ]
            outputs = simulator.uncounted(proposals)
            designs = np.concatenate([output["front"] for output in outputs])
            costs = np.append(costs, choices.prices[choices.first_option[:-1] + designs].sum(axis=1))
            kept = _spread(costs, np.concatenate([gains, *(output["resilience"] for output in outputs)]), most)
            yield (front := joined(front, designs[kept[kept >= len(front)] - len(front)]))


def _even_designs(works: Works, chosen: Ints, most: int) -> Ints:
    """The design with no pipe below each size in turn. The index rewards even sizes, which no small step leads to."""
    sizes = np.array(works.sizes)[np.linspace(0, len(works.sizes) - 1, min(len(works.sizes), most, 24)).astype(int)]
    even = [works.nearest(works.sized(np.full(len(works.pipes), size)), upwards=True) for size in sizes]
    return np.maximum(even, chosen)


def _spread(costs: Floats, gains: Floats, most: int) -> Ints:
    """The places of the points that no other beats, by rising cost. Past `most`, those that add least area go."""
    order = np.lexsort((-gains, costs))
    kept = order[gains[order] > np.append(-np.inf, np.maximum.accumulate(gains[order])[:-1])]
    while len(kept) > max(most, 2):
        areas = np.diff(costs[kept])[1:] * np.diff(gains[kept])[:-1]
        kept = np.delete(kept, 1 + int(areas.argmin()))
    return kept.astype(np.int32)
