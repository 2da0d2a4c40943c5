"""Greedy and swap search, with every possible move priced in one pass over the table (Resende and Werneck 2007)."""

from collections.abc import Callable, Iterable

import numpy as np
from numba import njit
from numpy.typing import NDArray

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.objectives import with_misses
from headwater.app.problems.sensor_placement.siting import Merit, Sites, Siting
from headwater.optimizers.base import TOLERANCE

_FEWEST_KICKS, _MOST_KICKS, _KICK_PAIRS = 6, 30, 3e6
_MOST_DROPPED, _NEAR_BEST = 3, 1.03
# A reliability limit forbids most swaps, which leaves many more local optima.
_EFFORT_UNDER_A_LIMIT = 8
# `cvar` and `worst` are not sums, so their moves are ranked by a sum that resembles them, and the best few are tried.
_FEWEST_TRIED, _MOST_TRIED, _TRIED_ROWS = 6, 100, 2e4
_NEAR_WORST = 0.8


class SwapSearch:
    def __init__(self, siting: Siting, seed: int, check: Callable[[], None] = lambda: None) -> None:
        """`check` is called often, and raises to stop the work."""
        self._siting, self._random, self._check = siting, np.random.default_rng(seed), check
        several = int(np.clip(_TRIED_ROWS / siting.impacts.shape[0], _FEWEST_TRIED, _MOST_TRIED))
        self._tried = 1 if siting.objective.is_sum else several
        self._merits: dict[Sites, Merit] = {}
        self._ends: dict[Sites, Sites] = {}  # where the descent from each design led

    def best(self, starts: Iterable[Sites] = (), effort: float = 1) -> Sites:
        """The best local optimum from `starts` and from an empty design, and then from random changes to those near the
        best.
        """
        siting = self._siting
        best = min((self._descend(start) for start in (*starts, tuple(range(siting.fixed)))), key=self.merit)
        kicks, current = np.clip(_KICK_PAIRS / max(1, siting.impacts.nnz), _FEWEST_KICKS, _MOST_KICKS), best
        for _ in range(round(effort * kicks * (_EFFORT_UNDER_A_LIMIT if siting.min_reliability else 1))):
            found = self._descend(self._kicked(current))
            best = min(best, found, key=self.merit)
            if self.merit(found)[:2] <= (self.merit(best).shortfall, _NEAR_BEST * self.merit(best).value):
                current = found
        return best

    def runners_up(self, best: Sites, count: int) -> list[Sites]:
        """The best designs one swap away."""
        return sorted(self._moves(best, count, adding=False), key=lambda sites: (self.merit(sites), sites))

    def merit(self, sites: Sites) -> Merit:
        if sites not in self._merits:
            self._merits[sites] = self._siting.merit(sites)
        return self._merits[sites]

    def _descend(self, sites: Sites) -> Sites:
        siting, path = self._siting, []
        while sites not in self._ends:
            self._check()
            path.append(sites)
            added = self._moves(sites, self._tried, adding=True) if len(sites) < siting.sensors else []
            if added and (not sites or np.isinf(siting.max_cost) or min(map(self.merit, added)) < self.merit(sites)):
                sites = min(added, key=self.merit)
            elif (swapped := min([sites, *self._moves(sites, self._tried, adding=False)], key=self.merit)) != sites:
                sites = swapped
            else:
                self._ends[sites] = sites
        self._ends |= dict.fromkeys(path, self._ends[sites])
        return self._ends[sites]

    def _kicked(self, sites: Sites) -> Sites:
        """The design with a few of its sites removed, and one new site added at random."""
        siting, free = self._siting, sites[self._siting.fixed :]
        kept = {*sites} - {*self._random.permutation(free)[: self._random.integers(1, _MOST_DROPPED + 1)].tolist()}
        affordable = siting.prices <= siting.max_cost - siting.prices[list(kept)].sum() + TOLERANCE
        affordable[list(sites)] = False
        new = self._random.permutation(np.flatnonzero(affordable))[: min(1, siting.sensors - len(kept))]
        return tuple(sorted([*kept, *new.tolist()]))

    def _moves(self, sites: Sites, count: int, adding: bool) -> list[Sites]:
        """The most promising additions, or swaps."""
        siting, matrix, kind = self._siting, self._siting.impacts, self._siting.objective.kind
        floors = np.zeros(siting.misses.shape)
        misses = np.zeros_like(siting.misses) if kind == "conditional" else siting.misses
        if not siting.objective.is_sum:
            costs = with_misses(siting.earliest(sites), misses)
            worst = _NEAR_WORST * costs[:, siting.objective.weights > 0].max(axis=1, keepdims=True)
            floors += worst if kind == "worst" else min(siting.objective.value_at_risk(costs), worst.max())
        chosen = np.array(sites, dtype=np.int64)
        totals, seen = _price(
            matrix.indptr, matrix.indices, matrix.data, chosen, siting.weights, floors.ravel(), misses.ravel()
        )
        slots = np.arange(len(sites), len(sites) + 1) if adding else np.arange(siting.fixed, len(sites))
        totals, seen = totals[:, slots], seen[:, slots]
        if kind == "conditional":
            totals = np.divide(totals, seen, out=np.full(seen.shape, 1e300), where=seen > TOLERANCE)
        room = siting.max_cost - siting.prices[chosen].sum() + np.append(siting.prices[chosen], 0)[slots]
        allowed = siting.prices[:, None] <= room + TOLERANCE
        allowed[chosen] = False
        shortfalls = np.maximum(siting.min_reliability - seen - TOLERANCE, 0).round(9)
        shortfalls[~allowed] = np.inf
        if count == 1 and allowed.any():
            order = np.where(shortfalls == shortfalls.min(), totals, np.inf).argmin().reshape(1)
        else:
            order = np.lexsort((totals.ravel(), shortfalls.ravel()))[: min(count, int(allowed.sum()))]
        moves = (divmod(place, len(slots)) for place in order.tolist())
        return [tuple(sorted((*sites[: slots[slot]], site, *sites[slots[slot] + 1 :]))) for site, slot in moves]


@njit(cache=True, nogil=True)
def _price(
    starts: NDArray[np.int32],
    rows: NDArray[np.int32],
    values: NDArray[np.float32],
    chosen: NDArray[np.int64],
    weights: Floats,
    floors: Floats,
    misses: Floats,
) -> tuple[Floats, Floats]:
    """Price every move: the mean cost above each row's floor, and the reliability.

    Both are by new site and by the slot that it takes. The last slot stands for adding the site.
    """
    slots = len(chosen)
    first, second, owner = np.full(len(weights), np.inf), np.full(len(weights), np.inf), np.full(len(weights), slots)
    for slot in range(slots):
        for pair in range(starts[chosen[slot]], starts[chosen[slot] + 1]):
            row, value = rows[pair], values[pair]
            second[row] = min(second[row], max(first[row], value))
            if value < first[row]:
                first[row], owner[row] = value, slot
    now, without, all_costs, all_seen = np.empty(len(weights)), np.empty(len(weights)), 0.0, 0.0
    for row in range(len(weights)):  # in loops, because whole-array expressions take seconds to compile
        now[row] = max((first[row] if first[row] < np.inf else misses[row]) - floors[row], 0.0)
        without[row] = max((second[row] if second[row] < np.inf else misses[row]) - floors[row], 0.0)
        all_costs += weights[row] * now[row]
        all_seen += weights[row] if first[row] < np.inf else 0.0
    total, seen = np.full(slots + 1, all_costs), np.full(slots + 1, all_seen)
    for row in range(len(weights)):
        if owner[row] < slots:
            total[owner[row]] += weights[row] * (without[row] - now[row])
            seen[owner[row]] -= weights[row] if second[row] == np.inf else 0.0
    totals, reliabilities = np.empty((len(starts) - 1, slots + 1)), np.empty((len(starts) - 1, slots + 1))
    for site in range(len(starts) - 1):
        for slot in range(slots + 1):
            totals[site, slot], reliabilities[site, slot] = total[slot], seen[slot]
        gain = covered = 0.0
        for pair in range(starts[site], starts[site + 1]):
            row, value = rows[pair], values[pair]
            if value < second[row]:
                weight, cost = weights[row], max(value - floors[row], 0)
                change = weight * (cost - now[row]) if value < first[row] else 0.0
                gain += change
                if owner[row] == slots:
                    covered += weight
                else:
                    totals[site, owner[row]] += weight * (cost - without[row]) - change
                    reliabilities[site, owner[row]] += weight if second[row] == np.inf else 0.0
        for slot in range(slots + 1):
            totals[site, slot] += gain
            reliabilities[site, slot] += covered
    return totals, reliabilities
