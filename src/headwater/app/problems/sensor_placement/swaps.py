"""Greedy and swap search, with every possible move priced in one pass over the table (Resende and Werneck 2007)."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.objectives import with_misses
from headwater.app.problems.sensor_placement.siting import Indexes, Merit, Sites, Siting
from headwater.app.problems.sensor_placement.table_passes import price_moves
from headwater.optimizers.base import TOLERANCE

_FEWEST_KICKS, _MOST_KICKS, _KICK_PAIRS = 6, 30, 3e6
_MOST_DROPPED, _NEAR_BEST = 3, 1.03
# A reliability limit forbids most swaps, which leaves many more local optima.
_EFFORT_UNDER_A_LIMIT = 8
# A detour crosses designs that miss the limit. Its price is the share of the objective for a whole unit of shortfall.
_FEWEST_DETOURS, _MOST_DETOURS, _DETOUR_PAIRS, _DETOUR_PRICES = 12, 120, 6e6, (2, 50)
# `cvar` and `worst` are not sums, so their moves are ranked by a sum that resembles them, and the best few are tried.
_FEWEST_TRIED, _MOST_TRIED, _TRIED_ROWS = 6, 100, 2e4
_NEAR_WORST = 0.8
# On a large table, the sites that led the last whole pass are tried before another is made.
_SHORTLISTED_PER_SLOT = 12


class SwapSearch:
    def __init__(self, siting: Siting, seed: int, check: Callable[[], None] = lambda: None) -> None:
        """`check` is called often, and raises to stop the work."""
        self._siting, self._random, self._check = siting, np.random.default_rng(seed), check
        several = int(np.clip(_TRIED_ROWS / siting.impacts.shape[0], _FEWEST_TRIED, _MOST_TRIED))
        self._tried = 1 if siting.objective.is_sum else several
        self._merits: dict[Sites, Merit] = {}
        self._ends: dict[Sites, Sites] = {}  # where the descent from each design led
        self._shortlist: Indexes | None = None

    def best(self, starts: Iterable[Sites] = (), effort: float = 1) -> Sites:
        """The best local optimum from `starts` and from an empty design, and then from random changes to those near the
        best. On a large table, `starts` replace the empty design.
        """
        siting, starts = self._siting, list(starts)
        if not (starts and siting.is_large):
            starts.append(tuple(range(siting.fixed)))
        best = min(map(self._descend, starts), key=self.merit)
        kicks, current = np.clip(_KICK_PAIRS / max(1, siting.pairs), _FEWEST_KICKS, _MOST_KICKS), best
        if siting.min_reliability and not (siting.is_large and self.merit(best).shortfall):
            kicks *= _EFFORT_UNDER_A_LIMIT
        detours = np.clip(_DETOUR_PAIRS / max(1, siting.pairs), _FEWEST_DETOURS, _MOST_DETOURS)
        may_detour = siting.min_reliability and siting.objective.is_sum and np.isinf(siting.max_cost)
        while True:
            is_detour = may_detour and not siting.is_large and not self.merit(best).shortfall
            share = 1 / (detours if is_detour else kicks)
            if (effort := effort - share) < -share / 2:
                return best
            kicked = self._kicked(current)
            found = self._descend(self._detour(kicked, [*{*current} - {*kicked}]) if is_detour else kicked)
            best = min(best, found, key=self.merit)
            if self.merit(found)[:2] <= (self.merit(best).shortfall, _NEAR_BEST * self.merit(best).value):
                current = found

    def greedy(self) -> Sites:
        """The design that comes of adding the best site, one at a time."""
        sites = tuple(range(self._siting.fixed))
        while (more := self._added(sites)) != sites:
            sites = more
        return sites

    def runners_up(self, best: Sites, count: int) -> list[Sites]:
        """The best designs one swap away."""
        return sorted(self._moves(best, count, adding=False), key=lambda sites: (self.merit(sites), sites))

    def merit(self, sites: Sites) -> Merit:
        if sites not in self._merits:
            self._merits[sites] = self._siting.merit(sites)
        return self._merits[sites]

    def _descend(self, sites: Sites) -> Sites:
        path = []
        while sites not in self._ends:
            path.append(sites)
            if (moved := self._added(sites)) == sites and (moved := self._swapped(sites)) == sites:
                self._ends[sites] = sites
            sites = moved
        self._ends |= dict.fromkeys(path, self._ends[sites])
        return self._ends[sites]

    def _added(self, sites: Sites) -> Sites:
        """The design with the best further site, or as it is if it is full."""
        self._check()
        siting = self._siting
        added = self._moves(sites, self._tried, adding=True) if len(sites) < siting.sensors else []
        best = min(added, key=self.merit, default=sites)
        return best if not sites or np.isinf(siting.max_cost) or self.merit(best) < self.merit(sites) else sites

    def _swapped(self, sites: Sites) -> Sites:
        """The design after a swap that improves it, or as it is."""
        for among in [None] if self._shortlist is None else [self._shortlist, None]:
            best = min([sites, *self._moves(sites, self._tried, adding=False, among=among)], key=self.merit)
            if best != sites:
                break
        return best

    def _kicked(self, sites: Sites) -> Sites:
        """The design with a few of its sites removed, and one new site added at random."""
        siting, free = self._siting, sites[self._siting.fixed :]
        kept = {*sites} - {*self._random.permutation(free)[: self._random.integers(1, _MOST_DROPPED + 1)].tolist()}
        affordable = siting.prices <= siting.max_cost - siting.prices[list(kept)].sum() + TOLERANCE
        affordable[list(sites)] = False
        new = self._random.permutation(np.flatnonzero(affordable))[: min(1, siting.sensors - len(kept))]
        return tuple(sorted([*kept, *new.tolist()]))

    def _detour(self, sites: Sites, barred: list[int]) -> Sites:
        """A descent without the `barred` sites, in which a shortfall of reliability only has a price.

        Under the limit itself, the sites just removed would come straight back, as the only ones that restore it.
        """
        siting, price, last = self._siting, np.exp(self._random.uniform(*np.log(_DETOUR_PRICES))), np.inf
        while True:
            self._check()
            moves = priced_moves(siting, sites, adding := len(sites) < siting.sensors)
            costs = moves.costs * (1 + price * np.maximum(siting.min_reliability - moves.reliabilities, 0))
            costs[~moves.allowed] = costs[barred] = np.inf
            least = costs.min(initial=np.inf)
            if least >= (np.inf if adding else last * (1 - TOLERANCE)):
                return sites
            sites, last = moves.design(int(costs.argmin())), least

    def _moves(self, sites: Sites, count: int, adding: bool, among: Indexes | None = None) -> list[Sites]:
        """The most promising additions, or swaps, of the sites `among` or of all."""
        siting = self._siting
        moves = priced_moves(siting, sites, adding, among)
        shortfalls = np.maximum(siting.min_reliability - moves.reliabilities - TOLERANCE, 0).round(9)
        shortfalls[~moves.allowed] = np.inf
        if among is None and siting.is_large and not adding:
            leaders = np.lexsort((moves.costs, shortfalls), axis=0)[:_SHORTLISTED_PER_SLOT]
            self._shortlist = np.union1d(leaders, sites)
        if count == 1 and moves.allowed.any():
            order = np.where(shortfalls == shortfalls.min(), moves.costs, np.inf).argmin().reshape(1)
        else:
            order = np.lexsort((moves.costs.ravel(), shortfalls.ravel()))[: min(count, int(moves.allowed.sum()))]
        return [moves.design(place) for place in order.tolist()]


class Moves(NamedTuple):
    """Changes to a design. The tables are by new site, and by the slot of the design that it takes."""

    sites: Sites
    candidates: Indexes
    slots: Indexes
    costs: Floats
    """The objective, or for `cvar` and `worst` a sum that resembles it."""
    reliabilities: Floats
    allowed: NDArray[np.bool_]

    def design(self, place: int) -> Sites:
        """The design at a place in the flattened tables."""
        site, slot = int(self.candidates[place // len(self.slots)]), self.slots[place % len(self.slots)]
        return tuple(sorted((*self.sites[:slot], site, *self.sites[slot + 1 :])))


def priced_moves(siting: Siting, sites: Sites, adding: bool, among: Indexes | None = None) -> Moves:
    """Every addition, or every swap, of the sites `among` or of all."""
    matrix, kind = siting.impacts, siting.objective.kind
    floors = np.zeros(siting.misses.shape)
    misses = np.zeros_like(siting.misses) if kind == "conditional" else siting.misses
    if not siting.objective.is_sum:
        costs = with_misses(siting.earliest(sites), misses)
        worst = _NEAR_WORST * costs[:, siting.objective.weights > 0].max(axis=1, keepdims=True)
        floors += worst if kind == "worst" else min(siting.objective.value_at_risk(costs), worst.max())
    chosen, among = np.array(sites, dtype=np.int64), np.arange(siting.site_count) if among is None else among
    by_row = siting.weights, floors.ravel(), misses.ravel()
    totals, seen = price_moves(*siting.spans, matrix.indices, matrix.data, chosen, among, *by_row, adding)
    slots = np.arange(len(sites), len(sites) + 1) if adding else np.arange(siting.fixed, len(sites))
    totals, seen = totals[:, slots], seen[:, slots]
    if kind == "conditional":
        totals = np.divide(totals, seen, out=np.full(seen.shape, 1e300), where=seen > TOLERANCE)
    room = siting.max_cost - siting.prices[chosen].sum() + np.append(siting.prices[chosen], 0)[slots]
    is_new = np.ones(siting.site_count, dtype=bool)
    is_new[chosen] = False
    allowed = (siting.prices[among, None] <= room + TOLERANCE) & is_new[among, None]
    return Moves(sites, among, slots, totals, seen, allowed)
