"""Compiled passes over the table of detections, which read it in place.

A site's pairs are those from `starts[site]` to `stops[site]` of `rows` and `values`. The inner loops use unsigned
indexes, which spares them the test for a negative one.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.siting import Indexes

# Pricing takes the rows in blocks, so that what it looks up for each stays in the processor's cache.
_BLOCK_ROWS = 8192


@njit(cache=True, nogil=True, error_model="numpy")
def price_moves(
    starts: Indexes,
    stops: Indexes,
    rows: NDArray[np.int32],
    values: NDArray[np.float32],
    chosen: Indexes,
    candidates: Indexes,
    weights: Floats,
    floors: Floats,
    misses: Floats,
    adding: bool,
) -> tuple[Floats, Floats]:
    """Price every move: the mean cost above each row's floor, and the reliability.

    Both are by candidate and by the slot that it takes. The last slot stands for adding the site, and with `adding`
    it alone is priced.
    """
    slots = len(chosen)
    first, second = np.full(len(weights), np.inf, np.float32), np.full(len(weights), np.inf, np.float32)
    owner = np.full(len(weights), slots, np.int32)
    for slot in range(slots):
        for pair in range(starts[chosen[slot]], stops[chosen[slot]]):
            spill, value = rows[pair], values[pair]
            second[spill] = min(second[spill], max(first[spill], value))
            if value < first[spill]:
                first[spill], owner[spill] = value, slot
    now, without, all_costs, all_seen = np.empty(len(weights)), np.empty(len(weights)), 0.0, 0.0
    for row in range(len(weights)):  # in loops, because whole-array expressions take seconds to compile
        now[row] = max((first[row] if first[row] < np.inf else misses[row]) - floors[row], 0.0)
        without[row] = max((second[row] if second[row] < np.inf else misses[row]) - floors[row], 0.0)
        all_costs += weights[row] * now[row]
        all_seen += weights[row] if first[row] < np.inf else 0.0
    total, seen = np.full(slots + 1, all_costs), np.full(slots + 1, all_seen)
    unseen = np.empty(len(weights))  # the weight that a new site adds to the reliability
    for row in range(len(weights)):
        unseen[row] = weights[row] * np.float64((first[row] if adding else second[row]) == np.inf)
        if owner[row] < slots and not adding:
            total[owner[row]] += weights[row] * (without[row] - now[row])
            seen[owner[row]] -= unseen[row]
    totals, reliabilities = np.zeros((len(candidates), slots + 1)), np.zeros((len(candidates), slots + 1))
    resume = starts[candidates]
    for block_end in range(_BLOCK_ROWS, len(weights) + _BLOCK_ROWS, _BLOCK_ROWS):
        for site in range(len(candidates)):
            start, stop, gain = resume[site], stops[candidates[site]], 0.0
            if block_end < len(weights):
                stop = start + np.searchsorted(rows[start : min(stop, start + _BLOCK_ROWS)], block_end)
            own_totals, own_seen = totals[site], reliabilities[site]
            if adding:
                covered = own_seen[slots]
                for pair in range(np.uint64(start), np.uint64(stop)):
                    at, value = np.uint64(rows[pair]), values[pair]
                    gain += weights[at] * (max(value - floors[at], 0.0) - now[at]) * np.float64(value < first[at])
                    covered += unseen[at]
                own_seen[slots] = covered
            else:
                for pair in range(np.uint64(start), np.uint64(stop)):
                    at, value = np.uint64(rows[pair]), values[pair]
                    if value < second[at]:
                        weight, cost, own = weights[at], max(value - floors[at], 0.0), np.uint64(owner[at])
                        change = weight * (cost - now[at]) * np.float64(value < first[at])
                        gain += change
                        own_totals[own] += weight * (cost - without[at]) - change
                        own_seen[own] += unseen[at]
            resume[site] = stop
            totals[site, slots] += gain
    for site in range(len(candidates)):  # what the site gains when it is added, it gains in any slot
        gain, covered = totals[site, slots], reliabilities[site, slots]
        for slot in range(slots + 1):
            totals[site, slot] = total[slot] + gain + totals[site, slot] * (slot < slots)
            reliabilities[site, slot] = seen[slot] + covered + reliabilities[site, slot] * (slot < slots)
    return totals, reliabilities


@njit(cache=True, nogil=True, fastmath={"reassoc", "nsz"})
def site_savings(
    starts: Indexes,
    stops: Indexes,
    rows: NDArray[np.int32],
    values: NDArray[np.float32],
    first_row: int,
    floor: float,
    cutoff: float,
    prices: Floats,
    weights: Floats,
) -> Floats:
    """For each site, the weighted sum of its costs less the rows' prices, over the rows where it is cheaper.

    A pair costs its value less `floor`, or nothing below `cutoff`. `prices` and `weights` begin at `first_row`.
    """
    savings = np.zeros(len(starts))
    for site in range(len(starts)):
        total = 0.0
        for pair in range(np.uint64(starts[site]), np.uint64(stops[site])):
            at, cost = np.uint64(rows[pair] - first_row), (values[pair] - floor) * (values[pair] >= cutoff)
            total += weights[at] * min(cost - prices[at], 0.0)
        savings[site] = total
    return savings


@njit(cache=True, nogil=True)
def times_served(
    starts: Indexes,
    stops: Indexes,
    rows: NDArray[np.int32],
    values: NDArray[np.float32],
    first_row: int,
    floor: float,
    cutoff: float,
    prices: Floats,
    shares: Floats,
) -> Floats:
    """For each row, the sum of the shares of the sites that cost less than its price, as in `site_savings`."""
    served = np.zeros(len(prices))
    for site in range(len(starts)):
        if shares[site] > 0:
            for pair in range(np.uint64(starts[site]), np.uint64(stops[site])):
                at, cost = np.uint64(rows[pair] - first_row), (values[pair] - floor) * (values[pair] >= cutoff)
                served[at] += shares[site] * (cost < prices[at])
    return served
