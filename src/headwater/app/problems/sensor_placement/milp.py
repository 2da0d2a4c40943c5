"""The best sites on the sampled scenarios, by mixed-integer programming with HiGHS.

For each spill, its sites are taken in order of impact, and a variable says that none so far has a sensor. The impact is
then a sum over those variables (Elloumi 2010). Spills that begin with the same sites share variables, which makes the
program much smaller than the usual one with a variable for each spill and site.
"""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.objectives import Objective
from headwater.app.problems.sensor_placement.siting import Sites, Siting
from headwater.optimizers.base import TOLERANCE

_GAP = 1e-7
_OPTIMAL = 0


class Solution(NamedTuple):
    sites: Sites
    bound: float
    """No design that is as reliable as is asked, or as can be, does better."""
    is_proven: bool


def optimum(siting: Siting, start: Sites, seconds: float) -> Solution:
    """The best sites, or `start` if nothing better is found within `seconds`."""
    deadline, siting = time.monotonic() + seconds, siting.narrowed()
    if siting.merit(start).shortfall:
        start, _, is_proven = most_reliable(siting, start, {"time_limit": max(seconds, 0.01)})
        if not is_proven and siting.merit(start).shortfall:
            return Solution(start, 0, False)
        siting = replace(siting, min_reliability=min(siting.min_reliability, siting.reliability(start)))
    while True:
        value, options = siting.merit(start).value, {"time_limit": max(deadline - time.monotonic(), 0.01)}
        if siting.objective.kind != "conditional":
            return _solve(siting, siting.misses, start, options)
        if np.isinf(value):
            return Solution(start, 0, not siting.impacts.nnz)
        # Dinkelbach (1967): a design beats a conditional mean of v just if it beats v with each miss costing v.
        found = _solve(siting, np.full(siting.misses.shape, value), start, options)
        if found.sites == start or not found.is_proven:
            bound = siting.conditional_bound(value, found.bound)
            return found._replace(bound=value if found.is_proven else max(0, bound))
        start = found.sites


def most_reliable(siting: Siting, start: Sites, options: dict[str, Any]) -> Solution:
    """The most reliable sites, found as the least mean impact when a detection costs 0 and a miss 1."""
    siting = siting.narrowed()
    matrix = siting.impacts
    covers = sparse.csc_array((np.zeros_like(matrix.data), matrix.indices, matrix.indptr), shape=matrix.shape)
    misses, objective = np.ones(siting.misses.shape), Objective("mean", siting.objective.weights)
    return _solve(
        replace(siting, impacts=covers, misses=misses, objective=objective, min_reliability=0), misses, start, options
    )


class _Levels(NamedTuple):
    """The program's matrices. Their columns are the sites and then the shared variables."""

    chains: LinearConstraint
    base: Floats
    impacts: sparse.csr_array
    """What each variable adds to a row's impact, above its `base`."""
    missed: sparse.csr_array
    """1 where a row that some site could detect is missed."""
    caps: sparse.csr_array
    """Rows that must be at most 1. They stop a detection from passing for a miss where the miss would be cheaper."""


def _levels(matrix: sparse.csc_array, misses: Floats) -> _Levels:
    pairs, sites = matrix.tocoo(), matrix.shape[1]
    order = np.lexsort((pairs.data, pairs.row))
    row, site, impact = pairs.row[order], pairs.col[order], pairs.data[order].astype(float)
    ends_row = np.append(row[1:] != row[:-1], True)[: len(row)]
    starts_row, ends_level = np.roll(ends_row, 1), ends_row | (np.roll(impact, -1) != impact)
    # A set of sites is known by the sum of their random tags.
    tags = np.random.default_rng(0).integers(2**63, size=sites, dtype=np.uint64)[site]
    sums = np.cumsum(tags)
    sums -= (sums - tags)[starts_row][np.cumsum(starts_row) - 1]
    _, firsts, variable = np.unique(sums[ends_level], return_index=True, return_inverse=True)
    level, is_last = np.cumsum(ends_level) - ends_level, ends_row[ends_level]
    is_first, width = np.roll(is_last, 1), sites + len(firsts)

    def table(values: Any, rows: Any, columns: Any, height: int) -> sparse.csr_array:
        return sparse.csr_array(
            (np.broadcast_to(np.asarray(values, float), len(rows)), (rows, columns)), shape=(height, width)
        )

    # A variable is at least the one before it, less the sensors that its own level adds.
    count, defining, later = len(firsts), np.flatnonzero(firsts[variable[level]] == level), firsts[~is_first[firsts]]
    chains = table(1, np.arange(count), sites + np.arange(count), count) + table(
        1, variable[level[defining]], site[defining], count
    )
    chains -= table(1, variable[later], sites + variable[later - 1], count)

    level_row, level_impact = row[ends_level], impact[ends_level]
    rises = np.where(is_last, misses[level_row], np.roll(level_impact, -1)) - level_impact
    base, last = misses.astype(float), np.zeros(len(misses), dtype=int)
    base[level_row[is_first]], last[level_row[is_last]] = level_impact[is_first], variable[is_last]
    tempted = np.isin(row, level_row[is_last & (rises < 0)])
    capped, capping = np.divmod(np.unique(last[row[tempted]] * sites + site[tempted]), sites)
    cap = np.arange(len(capped))
    return _Levels(
        LinearConstraint(chains, is_first[firsts].astype(float), np.inf),
        base,
        table(rises, level_row, sites + variable, len(misses)),
        table(1, level_row[is_last], sites + variable[is_last], len(misses)),
        table(1, cap, sites + capped, len(cap)) + table(1, cap, capping, len(cap)),
    )


def _solve(siting: Siting, misses: Floats, start: Sites, options: dict[str, Any]) -> Solution:
    levels, weights, sites = _levels(siting.impacts, misses.ravel()), siting.weights, siting.impacts.shape[1]
    (scenarios, spills), kind, width = misses.shape, siting.objective.kind, levels.impacts.shape[1]
    on_sites = np.zeros((2, width))
    on_sites[:, :sites] = [np.ones(sites), siting.prices]
    hopeless = float(weights @ (levels.missed.sum(axis=1) == 0))
    # A conditional mean needs something detected.
    least_reliability = max(siting.min_reliability, weights[weights > 0].min() if kind == "conditional" else 0.0)
    blocks = [
        (levels.chains.A, levels.chains.lb, np.inf),
        (levels.caps, -np.inf, 1),
        (
            on_sites,
            [1 if np.isfinite(siting.max_cost) else siting.sensors, 0],
            [siting.sensors, siting.max_cost + TOLERANCE],
        ),
        # Scaled, so that the solver's tolerance is small beside one spill's weight.
        (1e3 * (weights @ levels.missed)[None], -np.inf, 1e3 * (1 - least_reliability - hopeless)),
    ]
    costs, offset, excess = weights @ levels.impacts, float(weights @ levels.base), sparse.csr_array((len(weights), 0))
    if kind == "worst":  # a variable for each scenario, above all its spills
        excess = sparse.csr_array(sparse.kron(sparse.eye_array(scenarios), np.ones((spills, 1))))
        costs, offset = np.append(np.zeros(width), np.full(scenarios, 1 / scenarios)), 0
    elif kind == "cvar":  # the value at risk, and each spill's excess over it
        excess = sparse.hstack([np.ones((len(weights), 1)), sparse.eye_array(len(weights))], format="csr")
        costs, offset = np.concatenate([np.zeros(width), [1], weights / (1 - siting.objective.cvar_level)]), 0
    extra = excess.shape[1]
    constraints = [
        LinearConstraint(
            sparse.hstack([sparse.csr_array(a), sparse.csr_array((a.shape[0], extra))], format="csr"), low, high
        )
        for a, low, high in blocks
        if a.shape[0]
    ]
    if extra:
        counted = np.flatnonzero(weights)
        constraints.append(
            LinearConstraint(sparse.hstack([-levels.impacts, excess], format="csr")[counted], levels.base[counted])
        )
    place = np.arange(width + extra)
    bounds = Bounds((place < siting.fixed).astype(float), np.where(place < width, 1, np.inf))
    found = milp(
        costs,
        integrality=place < sites,
        bounds=bounds,
        constraints=constraints,
        options=options | {"mip_rel_gap": _GAP},
    )
    chosen = start if found.x is None else tuple(np.flatnonzero(found.x[:sites] > 0.5).tolist())
    bound = offset + found.mip_dual_bound if found.mip_dual_bound is not None else 0
    best = min(start, chosen, key=lambda each: siting.merit(each)[:2])
    return Solution(best, float(np.clip(bound, 0, siting.merit(best).value)), found.status == _OPTIMAL)
