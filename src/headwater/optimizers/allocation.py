"""Approximate budget allocation, ABA (Park 2013, Figure 38): more observations go where the decision is in doubt."""

import math
from collections.abc import Sequence
from random import Random

from headwater.optimizers.tally import Tally

# A few equal observations show no variance, and must not shut a point out for ever (Lemma 5).
_LEAST_DEVIATION_IN_TOLERANCES = 0.1


def shares(tallies: Sequence[Tally], leader: int, indifference: float, tolerances: Sequence[float]) -> list[float]:
    """Each point's share of the observations (beta). Gaps count as at least `indifference` and `tolerances`.

    A point's critical constraint is its most violated, as section 4.1.3 has it; Figure 38 misprints the sign.
    """
    weights, rivals = [], 0.0
    for index, tally in enumerate(tallies):
        spread, *spreads = tally.deviations
        spread = max(spread, _LEAST_DEVIATION_IN_TOLERANCES * indifference)
        gap = tally.objective - tallies[leader].objective if math.isfinite(tally.objective) else math.inf
        safety, doubt = math.inf, 0.0
        for margin, deviation, tolerance in zip(tally.margins, spreads, tolerances, strict=True):
            deviation = max(deviation, _LEAST_DEVIATION_IN_TOLERANCES * tolerance)
            if margin / deviation < safety:
                safety, doubt = margin / deviation, deviation / max(tolerance, abs(margin))
        if index == leader:
            leader_spread = spread
        elif -safety <= gap / spread:  # it is likelier to lose on its objective than on feasibility
            doubt = spread / max(indifference, abs(gap))
            rivals += (doubt**2 / spread) ** 2
        weights.append(doubt**2)
    weights[leader] = max(weights[leader], leader_spread * math.sqrt(rivals))
    total = sum(weights)
    return [weight / total if total else 1 / len(weights) for weight in weights]


def allocate(total: int, proportions: Sequence[float], random: Random) -> list[int]:
    """Split `total` observations in these proportions, by the random rounding of equation 18.

    One random number serves all points, so that the counts add up to `total`.
    """
    counts, reached, given = [], random.random(), 0
    for proportion in proportions:
        reached += total * proportion
        counts.append(min(int(reached), total) - given)
        given += counts[-1]
    return counts
