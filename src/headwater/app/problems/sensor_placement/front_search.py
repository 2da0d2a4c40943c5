"""The front of the objective against reliability, by Pareto local search (Paquete, Chiarandini and Stützle 2004)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.siting import Indexes, Sites, Siting
from headwater.app.problems.sensor_placement.swaps import SwapSearch, priced_moves
from headwater.app.problems.statistics import standard_error
from headwater.optimizers.base import TOLERANCE

_LIMITS, _EFFORT = 12, 0.25
_EXPANSIONS, _EXPANSION_PAIRS, _MOST_NEIGHBOURS = (30, 1000), 4e9, 12
_MOST_POINTS, _APART_IN_ERRORS = 100, 2.0


def trace(
    siting: Siting, answer: Sites, seed: int, check: Callable[[], None], must_stop: Callable[[], bool]
) -> list[Sites]:
    """Designs by rising objective and reliability. The first is `answer`, or one that beats it."""
    # Where chance plays a part, the answer has reliability to spare, and no point may give that up.
    is_sampled, own = len(siting.misses) > 1, siting.reliability(answer)
    archive = _Archive(siting, own if is_sampled else min(own, siting.min_reliability))
    archive.offer([answer])

    def best_within(limit: float, start: Sites) -> Sites:
        search = SwapSearch(replace(siting, min_reliability=limit), seed, check)
        found = start if must_stop() else search.best([start], 0 if siting.is_large else _EFFORT)
        archive.offer([found])
        return found

    # Swaps alone cannot cross every gap in a front, so it starts from the best designs under a ladder of limits.
    design = best_within(1, answer)
    for limit in np.linspace(siting.reliability(design), own, _LIMITS)[:-1].tolist():
        design = best_within(limit, design)
    random, expanded = np.random.default_rng(seed), set[Sites]()
    for _ in range(int(np.clip(_EXPANSION_PAIRS / max(1, siting.pairs), *_EXPANSIONS))):
        check()
        if must_stop() or not (waiting := [sites for sites in archive.designs if sites not in expanded]):
            break
        expanded.add(design := waiting[random.integers(len(waiting))])
        archive.expand(design)
    front = [sites for sites in archive.designs if not siting.merit(sites).shortfall] or archive.designs[-1:]
    front = _told_apart(siting, front) if is_sampled else front
    return [front[place] for place in _spread(len(front), _MOST_POINTS)]


class _Archive:
    """The designs so far that no other beats in both figures, by rising objective."""

    def __init__(self, siting: Siting, least_reliability: float) -> None:
        self._siting, self._least = siting, least_reliability - TOLERANCE
        self._figures: dict[Sites, tuple[float, float]] = {}
        self.designs: list[Sites] = []

    def offer(self, designs: list[Sites]) -> None:
        siting = self._siting
        for sites in designs:
            if sites not in self._figures:
                impacts = siting.earliest(sites)
                value = np.nan_to_num(siting.objective.sample(impacts, siting.misses).mean, nan=1e299)
                self._figures[sites] = float(value), siting.objective.reliability(impacts).mean
        entrants = [*self.designs, *(sites for sites in designs if self._figures[sites][1] >= self._least)]
        self.designs = [entrants[place] for place in _undominated(*self._table(entrants))]

    def expand(self, sites: Sites) -> None:
        """Offer the most promising designs that are one move away."""
        siting = self._siting
        for adding in (False, True) if len(sites) < siting.sensors else (False,):
            moves = priced_moves(siting, sites, adding)
            places = np.flatnonzero(moves.allowed & (moves.reliabilities >= self._least))
            # Only for a sum is a move's cost the objective, which can be set against the archive's.
            known = self._table(self.designs if siting.objective.is_sum else [])
            figures = np.hstack([known, [moves.costs.ravel()[places], moves.reliabilities.ravel()[places]]])
            new = _undominated(*figures) - known.shape[1]
            places = places[new[new >= 0]]
            most = _MOST_NEIGHBOURS if siting.is_large or not siting.objective.is_sum else len(places)
            self.offer([moves.design(place) for place in places[_spread(len(places), most)].tolist()])

    def _table(self, designs: list[Sites]) -> Floats:
        return np.array([self._figures[sites] for sites in designs]).reshape(-1, 2).T


def _undominated(values: Floats, reliabilities: Floats) -> Indexes:
    """The places of the pairs that no other beats, by rising value. Of equals, the first is kept."""
    # A design that detects nothing has a value so large that rounding it would overflow.
    values, reliabilities = values.clip(max=1e290).round(9), reliabilities.round(9)
    order = np.lexsort((-reliabilities, values))
    highest = np.maximum.accumulate(np.append(-1, reliabilities[order]))
    return order[reliabilities[order] > highest[:-1]]


def _told_apart(siting: Siting, front: list[Sites]) -> list[Sites]:
    """Both ends, and between them the points whose objectives differ beyond chance, so that their order will hold."""
    samples = [siting.objective.sample(siting.earliest(sites), siting.misses) for sites in front]

    def is_below(one: int, other: int) -> bool:
        error = standard_error(samples[other].influences() - samples[one].influences())
        return samples[other].mean - samples[one].mean > _APART_IN_ERRORS * error

    kept = [len(front) - 1]
    for place in range(len(front) - 2, 0, -1):
        if is_below(place, kept[-1]) and is_below(0, place):
            kept.append(place)
    return [front[place] for place in sorted({0, *kept})]


def _spread(count: int, most: int) -> Indexes:
    """Up to `most` of so many places, at even steps from the first to the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
