"""A value that no design beats on the sampled scenarios."""

import heapq
from collections.abc import Callable

import numpy as np

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.objectives import weighted_sum, with_misses
from headwater.app.problems.sensor_placement.relaxation import Relaxation, relaxed_choice
from headwater.app.problems.sensor_placement.siting import Sites, Siting
from headwater.app.problems.sensor_placement.table_passes import site_savings, times_served

_STEPS, _CLOSE_ENOUGH, _CLOSE_ENOUGH_WHEN_LARGE = 360, 1e-4, 2e-3
_TAIL_STEPS, _TAIL_CLOSE_ENOUGH, _SPLITS, _SPLITS_WHEN_LARGE = 96, 2e-3, 24, 6
_NARROWEST = 0.01
_HALVINGS, _COVER_STEPS, _ALL_COVER_STEPS, _COVER_PAIRS = 8, (40, 300), 4000, 3e9
# With this floor, a pair at or above the cutoff costs more than any price.
_DEAR = -1e30


def lower_bound(
    siting: Siting, best: Sites, check: Callable[[], None] = lambda: None, usage: Floats | None = None
) -> float:
    """A value that no design can beat. `best` is the best known design, which must be reliable enough.

    For a mean, `usage` gains how much the relaxation uses each site, which shows where better designs may lie.
    """
    value, impacts = siting.merit(best).value, siting.earliest(best)
    if not 0 < value < np.inf:
        return 0.0
    if siting.objective.is_sum:
        bound = _of_mean(siting, impacts, value, check, usage)
    else:
        bound = (_of_cvar if siting.objective.kind == "cvar" else _of_worst)(siting, impacts, value, check)
    return float(np.clip(bound, 0, value))


def _of_mean(siting: Siting, impacts: Floats, value: float, check: Callable[[], None], usage: Floats | None) -> float:
    # No design has a conditional mean below v if none has a mean below v with misses costing v.
    is_conditional = siting.objective.kind == "conditional"
    misses = np.full(siting.misses.shape, value) if is_conditional else siting.misses
    relaxation = Relaxation(
        siting, siting.weights, misses.ravel(), allowed_misses=1 - siting.min_reliability, usage=usage
    )
    enough = value * (1 - (_CLOSE_ENOUGH_WHEN_LARGE if siting.is_large else _CLOSE_ENOUGH))
    bound = relaxation.ascend(with_misses(impacts, misses).ravel(), value, enough, _STEPS, check)
    return siting.conditional_bound(value, bound) if is_conditional else bound


def _of_cvar(siting: Siting, impacts: Floats, value: float, check: Callable[[], None]) -> float:
    """Branch on the value at risk t, since `cvar` is the least of t + mean(excess over t) / tail.

    For t from a to b, counting only the costs of b or more makes that linear in t, so it is least at an end. The
    range's bound is that at a, and the next range answers for b. The weakest range is halved, again and again.
    """
    costs, tail = with_misses(impacts, siting.misses).ravel(), 1 - siting.objective.cvar_level
    enough = value * (1 - _TAIL_CLOSE_ENOUGH)

    def bounded(low: float, high: float) -> tuple[float, float, float]:
        relaxation = Relaxation(siting, siting.weights, siting.misses.ravel(), low, high, 1 - siting.min_reliability)
        own = relaxation.costs(costs)
        target = float(weighted_sum(own, siting.weights))
        wanted = min(target * (1 - _CLOSE_ENOUGH), (enough - low) * tail)
        excess = relaxation.ascend(own, target, wanted, _TAIL_STEPS, check) if wanted > 0 else 0
        return low + max(0, excess) / tail, low, high

    ranges, highest = [bounded(0, value)], 0.0
    for _ in range(_SPLITS_WHEN_LARGE if siting.is_large else _SPLITS):
        if (highest := max(highest, ranges[0][0])) >= enough:
            break
        _, low, high = heapq.heappop(ranges)
        if high - low < _NARROWEST * value:
            return highest
        for half in ((low, (low + high) / 2), ((low + high) / 2, high)):
            heapq.heappush(ranges, bounded(*half))
    return max(highest, ranges[0][0])


def _of_worst(siting: Siting, impacts: Floats, value: float, check: Callable[[], None]) -> float:
    """The mean over the scenarios of a level that no design keeps all of that scenario's spills below.

    The level is found by bisection, scenario by scenario.
    """
    (scenarios, spills), matrix = siting.misses.shape, siting.impacts
    counted = siting.objective.weights > 0
    slowest = (with_misses(impacts, siting.misses) * counted).max(axis=1)
    firsts = (spills * np.arange(scenarios + 1)).astype(matrix.indices.dtype)
    spans = zip(*siting.spans, strict=True)
    edges = np.array([start + matrix.indices[start:stop].searchsorted(firsts) for start, stop in spans]).T.copy()
    steps = int(np.clip(min(_COVER_PAIRS / max(1, siting.pairs), _ALL_COVER_STEPS / scenarios), *_COVER_STEPS))

    def is_unavoidable(scenario: int, level: float, stress: Floats) -> bool:
        """Whether the spills can be so weighted that the best sites' catches below `level` add up to less than all.

        The weights are exponential in `stress`, which rises for the spills that those sites leave out.
        """
        table = edges[scenario], edges[scenario + 1], matrix.indices, matrix.data, scenario * spills, _DEAR, level
        must_be_caught, ones = counted & (siting.misses[scenario] >= level), np.ones(spills)
        for step in range(steps if must_be_caught.any() else 0):
            check()
            weights = np.exp((stress - stress[must_be_caught].max()).clip(-50, 0)) * must_be_caught
            savings = site_savings(*table, weights, ones)
            shares = relaxed_choice(siting, savings)
            if weights.sum() + savings @ shares > 1e-9 * weights.sum():
                return True
            neglect = 1 - times_served(*table, ones, shares)
            if neglect[must_be_caught].max() <= 0:
                break
            stress += neglect / np.sqrt(1 + step)
        return False

    def level_of(scenario: int) -> float:
        low, high, stress = 0.0, float(slowest[scenario]), np.zeros(spills)
        if is_unavoidable(scenario, high, stress):
            return high
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            low, high = (middle, high) if is_unavoidable(scenario, middle, stress) else (low, middle)
        return low

    return float(np.mean([level_of(scenario) for scenario in range(scenarios)]))
