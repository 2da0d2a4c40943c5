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
_PASSES = ((0.3, 0.3, False), (0.5, 1.0, False), (0.02, 0.5, True), (0.25, 1.0, False), (0.01, 0.5, True))
# The worth of a whole unit of resilience, against the range of costs, at the two ends of the front.
_LEAST_WORTH, _MOST_WORTH = 0.01, 40.0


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

    front = measured([trials.best])
    yield front
    choices, most = search.choices, min(_MOST_POINTS, affordable_runs(checker, trials.best.checked) // len(_PASSES))
    dearest = np.maximum.reduceat(choices.prices, choices.first_option[:-1]).sum()
    ratio = (_MOST_WORTH / _LEAST_WORTH) ** (1 / _LEVELS)
    with suppress(BudgetSpentError):
        for number, (heat, effort, sweeps) in enumerate(_PASSES):
            if simulator.out_of_time or np.isnan(front[0].resilience) or dearest <= trials.best.cost:
                return
            worths = (dearest - trials.best.cost) * _LEAST_WORTH * ratio ** (np.arange(_LEVELS) + number * 0.382 % 1)
            starts = [min(front, key=lambda p, w=worth: p.tried.cost - w * p.resilience).tried for worth in worths]  # type: ignore[misc]
            spans = [
                (worth / ratio**0.7, worth * ratio**0.7) if sweeps else (worth, worth) for worth in worths.tolist()
            ]
            proposals = [
                Proposal(
                    surrogate,
                    search.next_seed(),
                    effort * search.seconds,
                    heat,
                    search.usual_reach,
                    rewards=span,
                )
                for surrogate, span in zip(search.surrogates(starts), spans, strict=True)
            ]
            outputs = simulator.uncounted(proposals)
            known = {point.tried.chosen.tobytes() for point in front}
            designs = np.concatenate([output["front"] for output in outputs])
            costs = choices.prices[choices.first_option[:-1] + designs].sum(axis=1)
            estimates = np.concatenate([output["resilience"] for output in outputs])
            all_costs = np.append([point.tried.cost for point in front], costs)
            kept = _spread(all_costs, np.append([point.resilience for point in front], estimates), most) - len(front)
            new = [each for each in designs[kept[kept >= 0]] if each.tobytes() not in known]
            passing = [trials.complete(each) for each in trials.screen(new) if not trials.miss(each)]
            front += measured([each for each in passing if not trials.miss(each)])
            kept = _spread(np.array([p.tried.cost for p in front]), np.array([p.resilience for p in front]), most)
            front = [front[place] for place in kept]
            yield front


def _spread(costs: Floats, gains: Floats, most: int) -> Ints:
    """The places of the points that no other beats, by rising cost. Past `most`, those that add least area go."""
    order = np.lexsort((-gains, costs))
    kept = order[gains[order] > np.append(-np.inf, np.maximum.accumulate(gains[order])[:-1])]
    while len(kept) > max(most, 2):
        areas = np.diff(costs[kept])[1:] * np.diff(gains[kept])[:-1]
        kept = np.delete(kept, 1 + int(areas.argmin()))
    return kept.astype(np.int32)
