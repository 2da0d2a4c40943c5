"""A lower bound on the least mean cost of any design, by Lagrangian relaxation of the p-median problem.

Each spill has a price that frees it from being served exactly once, and the reliability limit has another, the
surcharge on a miss. Every choice of prices gives a valid bound. The volume algorithm (Barahona and Anbil 2000) looks
for a high one: it steps from the best prices so far, along a running mean of the subgradients.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.objectives import weighted_sum
from headwater.app.problems.sensor_placement.siting import Indexes, Siting
from headwater.app.problems.sensor_placement.table_passes import site_savings, times_served

_FIRST_PACE, _FASTEST_PACE, _SLOWEST_PACE, _QUICKER, _SLOWER, _PATIENCE = 0.3, 2.0, 1e-3, 1.2, 0.6, 6
_NEWEST_SHARE = 0.15
# On a large table, steps look at a shortlist of sites. Only a pass over all of them proves a bound.
_STEPS_BETWEEN_PROOFS, _SHORTLISTED_SHARE = 12, 0.03


class _Dual(NamedTuple):
    bound: float
    prices: Floats
    surcharge: float
    savings: Floats
    shares: Floats


@dataclass(frozen=True, eq=False)
class Relaxation:
    """An impact costs its excess over `floor`, or nothing if it is below `cutoff`. So does a miss."""

    siting: Siting
    weights: Floats
    misses: Floats
    floor: float = 0.0
    cutoff: float = -np.inf
    allowed_misses: float = 1.0
    """The most weight that may be missed."""
    usage: Floats | None = None
    """If given, `ascend` adds to it how much its relaxed choices use each site, the later ones counting most."""

    def costs(self, impacts: Floats) -> Floats:
        return np.where(impacts >= self.cutoff, impacts - self.floor, 0.0)

    def ascend(self, prices: Floats, target: float, enough: float, steps: int, check: Callable[[], None]) -> float:
        """The highest bound found from these prices. `target` is a known design's cost; `enough` ends the search."""
        starts, stops = self.siting.spans
        is_large = self.siting.is_large
        # Harm differs a thousandfold between spills, and each price must move on its own scale.
        scales = prices + self._total(prices) / float(self.weights.sum())
        scale = self._total(scales)
        best = self._dual(prices, 0.0, starts, stops)
        proven, pace, stalled, listed = best.bound, _FIRST_PACE, 0, np.zeros(len(starts), dtype=bool)
        slopes, surplus = self._slopes(best)
        for step in range(steps):
            if proven >= enough or (pace < _SLOWEST_PACE and not is_large):
                break
            check()
            if is_large and step % _STEPS_BETWEEN_PROOFS == 0:
                order = np.argsort(best.savings, kind="stable")
                listed[order[np.cumsum((stops - starts)[order]) <= _SHORTLISTED_SHARE * self.siting.pairs]] = True
                listed[best.shares > 0] = True
            push, direction = surplus if best.surcharge or surplus > 0 else 0.0, scales * slopes
            norm = self._total(slopes * direction) + scale * push**2
            length = pace * max(target - best.bound, 0.001 * abs(target)) / max(norm, 1e-12 * scale, 1e-300)
            tried = self._dual(
                np.maximum(best.prices + length * direction, 0),
                max(0.0, best.surcharge + length * scale * push),
                starts,
                np.where(listed, stops, starts) if is_large else stops,
            )
            if self.usage is not None:
                self.usage[:] += step * tried.shares
            new_slopes, new_surplus = self._slopes(tried)
            slopes += _NEWEST_SHARE * (new_slopes - slopes)
            surplus += _NEWEST_SHARE * (new_surplus - surplus)
            if tried.bound > best.bound:
                best, stalled, pace = tried, 0, min(_FASTEST_PACE, pace * _QUICKER)
                if not is_large and not best.surcharge and new_surplus <= 0 and not (self.weights * new_slopes).any():
                    return max(proven, best.bound)  # the relaxed choice is a true one, so no bound is higher
            elif (stalled := stalled + 1) % _PATIENCE == 0:
                pace *= _SLOWER
            if is_large:
                if (step + 1) % _STEPS_BETWEEN_PROOFS:
                    continue
                best = self._dual(best.prices, best.surcharge, starts, stops)
            proven = max(proven, best.bound)
        return proven

    @cached_property
    def _miss_costs(self) -> Floats:
        return self.costs(self.misses)

    @cached_property
    def _table(self) -> tuple[NDArray[np.int32], NDArray[np.float32], int, float, float]:
        matrix = self.siting.impacts
        return matrix.indices, matrix.data, 0, float(self.floor), float(self.cutoff)

    def _total(self, by_row: Floats) -> float:
        return float(weighted_sum(by_row, self.weights))

    def _dual(self, prices: Floats, surcharge: float, starts: Indexes, stops: Indexes) -> _Dual:
        # No spill is worth more than it costs to miss it.
        prices = np.minimum(prices, self._miss_costs + surcharge)
        savings = site_savings(starts, stops, *self._table, prices, self.weights)
        shares = relaxed_choice(self.siting, savings)
        bound = self._total(prices) + weighted_sum(savings, shares) - surcharge * self.allowed_misses
        return _Dual(float(bound), prices, surcharge, savings, shares)

    def _slopes(self, dual: _Dual) -> tuple[Floats, float]:
        """The subgradient for each unit of a row's weight, and for the surcharge."""
        starts, stops = self.siting.spans
        slopes = 1 - times_served(starts, stops, *self._table, dual.prices, dual.shares)
        missed = np.maximum(slopes, 0) * (dual.prices >= self._miss_costs + dual.surcharge)
        return slopes - missed, self._total(missed) - self.allowed_misses


def relaxed_choice(siting: Siting, savings: Floats) -> Floats:
    """How much of each site to take, keeping either the count or the budget, whichever then saves less."""
    free, choices = savings[siting.fixed :], []
    rooms = [(np.ones(len(free)), float(siting.sensors - siting.fixed))]
    if np.isfinite(siting.max_cost):
        rooms.append(
            (
                np.maximum(siting.prices[siting.fixed :], 1e-300),
                siting.max_cost - siting.prices[: siting.fixed].sum() + 1e-9,
            )
        )
    for sizes, room in rooms:
        order, shares = np.argsort(free * (sizes.min(initial=1) / sizes), kind="stable"), np.ones(len(savings))
        before = np.cumsum(sizes[order]) - sizes[order]
        shares[siting.fixed + order] = np.minimum(room - before, sizes[order]).clip(min=0) / sizes[order]
        choices.append(shares)
    return max(choices, key=lambda shares: float(weighted_sum(savings, shares)))
