"""A value that no design beats on the sampled scenarios, by Lagrangian relaxation of the p-median problem.

Each spill has a price that frees it from being served exactly once, and the reliability limit has another. Every
choice of prices gives a valid bound, and subgradient steps look for a high one.
"""

from collections.abc import Callable

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.objectives import with_misses
from headwater.app.problems.sensor_placement.siting import Sites, Siting

_ITERATIONS, _PATIENCE, _REWEIGHT_EVERY = 300, 10, 10
_CLOSE_ENOUGH = 1e-4


def lower_bound(siting: Siting, best: Sites, check: Callable[[], None] = lambda: None) -> float:
    """A value that no design can beat. `best` is the best known design, which must be reliable enough."""
    matrix, kind, value = siting.impacts, siting.objective.kind, siting.merit(best).value
    if not 0 < value < np.inf:
        return 0.0
    rows, impacts, is_sum = matrix.indices, matrix.data.astype(float), siting.objective.is_sum
    site = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    # No design has a conditional mean below v if none has a mean below v with misses costing v.
    misses = np.full(siting.misses.shape, value) if kind == "conditional" else siting.misses

    def costs_of(sites: Sites) -> Floats:
        return with_misses(siting.earliest(sites), misses)

    weights = siting.weights if is_sum else siting.objective.emphasis(costs_of(best))
    prices, surcharge, allowed_misses = costs_of(best).ravel(), 0.0, 1 - siting.min_reliability
    highest, pace, stalled = -np.inf, 1.0, 0
    for iteration in range(1, _ITERATIONS + 1):
        check()
        savings = np.minimum(impacts - prices[rows], 0)
        by_site = np.bincount(site, weights[rows] * savings, matrix.shape[1])
        shares = _relaxed_choice(siting, by_site.astype(float))
        is_missed = prices > misses.ravel() + surcharge
        bound = weights @ np.minimum(prices, misses.ravel() + surcharge) + by_site @ shares - surcharge * allowed_misses
        stalled = 0 if bound > highest else stalled + 1
        highest, pace = max(highest, float(bound)), pace / 2 if stalled and stalled % _PATIENCE == 0 else pace
        if highest >= value * (1 - _CLOSE_ENOUGH) or pace < 1e-3:
            break
        served = np.flatnonzero((savings < 0) & (shares[site] > 0))
        slopes = 1 - is_missed - np.bincount(rows[served], shares[site[served]], len(prices))
        surplus = float(weights @ is_missed - allowed_misses) if is_sum else 0
        surplus = max(surplus, 0) if surcharge == 0 else surplus
        step = pace * (value - bound) / max(float(weights @ slopes**2) + surplus**2, 1e-9)
        prices, surcharge = prices + step * slopes, max(0.0, surcharge + float(step) * surplus)
        if not is_sum and iteration % _REWEIGHT_EVERY == 0:  # towards the spills that the relaxed choice neglects
            neglected = siting.objective.emphasis(costs_of(tuple(np.flatnonzero(shares).tolist())))
            weights = weights + (neglected - weights) / (1 + iteration / _REWEIGHT_EVERY)
    if kind == "conditional":
        highest = siting.conditional_bound(value, highest)
    return float(np.clip(highest, 0, value))


def _relaxed_choice(siting: Siting, savings: Floats) -> Floats:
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
    return max(choices, key=lambda shares: float(savings @ shares))
