"""The swap search, the bound and the program, against enumeration by plain loops."""

from dataclasses import replace
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from headwater.app.problems.sensor_placement import front_search
from headwater.app.problems.sensor_placement import siting as sitings
from headwater.app.problems.sensor_placement.bound import lower_bound
from headwater.app.problems.sensor_placement.milp import optimum
from headwater.app.problems.sensor_placement.objectives import Objective
from headwater.app.problems.sensor_placement.siting import Siting
from headwater.app.problems.sensor_placement.solver import Solver
from headwater.app.problems.sensor_placement.spec import SensorPlacementSpec
from headwater.app.problems.sensor_placement.swaps import SwapSearch, priced_moves

KINDS = ["conditional", "mean", "cvar", "worst"]
IDLE = SimpleNamespace(remaining=200, out_of_time=False, report_progress=lambda: None)


def solver(is_noisy):
    return Solver(SensorPlacementSpec(type="sensor_placement", sensors=1), IDLE, 1, is_noisy)


def random_case(seed, kind, sites=7, spills=5, scenarios=2):
    random = np.random.default_rng(seed)
    dense = np.where(
        random.random((scenarios * spills, sites)) < random.uniform(0.1, 0.7),
        random.integers(0, 9, (scenarios * spills, sites)),
        np.inf,
    )
    rows, columns = np.nonzero(np.isfinite(dense))
    matrix = sparse.csc_array(
        (dense[rows, columns].astype(np.float32), (rows.astype(np.int32), columns.astype(np.int32))), shape=dense.shape
    )
    weights = random.integers(0, 4, spills) + np.eye(spills)[0]
    costs, fixed = random.integers(0, 5, sites).astype(float), int(random.integers(2))
    budget = random.choice([np.inf, costs[0] + random.integers(6)])
    misses = random.integers(0, 20, (scenarios, spills)).astype(float)  # at times cheaper than a detection
    objective = Objective(kind, weights / weights.sum(), random.choice([0.5, 0.85]))
    return dense, Siting(
        matrix, misses, objective, int(random.integers(1, 5)), random.choice([0, 0.5, 0.8, 1]), fixed, costs, budget
    )


def by_hand(dense, siting, sites):
    """The shortfall in reliability, and the objective."""
    spills = [
        (w, min(row[list(sites)]), miss)
        for w, row, miss in zip(siting.weights, dense, siting.misses.ravel(), strict=True)
    ]
    reliability = sum(w for w, time, _ in spills if time < np.inf)
    costs = [(w, time if time < np.inf else miss) for w, time, miss in spills]
    size, tail = siting.misses.shape[1], 1 - siting.objective.cvar_level
    value = {
        "conditional": sum(w * time for w, time, _ in spills if time < np.inf) / reliability if reliability else np.inf,
        "mean": sum(w * cost for w, cost in costs),
        "cvar": min(cut + sum(w * max(cost - cut, 0) for w, cost in costs) / tail for _, cut in costs),
        "worst": np.mean([max(cost for w, cost in costs[at : at + size] if w) for at in range(0, len(costs), size)]),
    }[siting.objective.kind]
    return round(max(0, siting.min_reliability - reliability), 7), round(value, 7)


def allowed(siting):
    sizes = range(1, siting.sensors + 1) if np.isfinite(siting.max_cost) else [siting.sensors]
    designs = (sites for size in sizes for sites in combinations(range(siting.impacts.shape[1]), size))
    return [
        d
        for d in designs
        if d[: siting.fixed] == tuple(range(siting.fixed)) and siting.costs[list(d)].sum() <= siting.max_cost
    ]


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_exact_equals_enumeration_and_the_bound_never_passes_it(kind, seed):
    dense, siting = random_case(seed, kind)
    designs = allowed(siting)
    best = min(by_hand(dense, siting, sites) for sites in designs)
    poor = max((d for d in designs if np.isfinite(by_hand(dense, siting, d)[1])), key=siting.merit, default=designs[0])
    solution = optimum(siting, poor, 60)
    assert solution.sites in designs and by_hand(dense, siting, solution.sites) == best
    found = SwapSearch(siting, 1).best()
    assert found in designs
    for sites in (found, poor):
        assert siting.merit(sites).shortfall or lower_bound(siting, sites) <= best[1] + 1e-6
    assert solution.bound <= best[1] + 1e-6


@pytest.mark.parametrize("kind", KINDS)
def test_the_swap_search_nearly_always_finds_the_optimum(kind):
    cases = [random_case(seed, kind, sites=10, spills=8)[1] for seed in range(40)]
    right = [case.merit(SwapSearch(case, 1).best())[:2] == min(map(case.merit, allowed(case)))[:2] for case in cases]
    assert np.mean(right) >= 0.9


@pytest.mark.parametrize(("seed", "proven"), [(18, 25.086246), (21, 12.729449), (29, 22.754998), (36, 17.165733)])
def test_a_tight_reliability_limit_does_not_trap_the_swap_search(seed, proven):
    """On rivers with many local optima. `proven` is the mixed-integer program's optimum, which takes it 10 s or so."""
    random = np.random.default_rng(seed)
    minutes, ends = np.eye(nodes := random.choice([60, 100, 160])), [0]
    for node in range(1, nodes):
        below = minutes[ends.pop(random.integers(len(ends)))]
        minutes[node] += (below > 0) * (below + random.uniform(2, 15))
        ends += [node] * random.integers(1, 3)
    matrix = sparse.csc_array(np.where((minutes > 70) & (seed % 3 == 0), 0, minutes).astype(np.float32))
    objective = Objective("conditional", np.full(nodes, 1 / nodes), 0.95)
    siting = Siting(
        matrix, np.full((1, nodes), 1440.0), objective, random.integers(4, 14), random.choice([0.7, 0.8, 0.9, 0.95])
    )
    assert siting.merit(SwapSearch(siting, 1).best())[:2] == pytest.approx((0, proven), rel=0.001)


def test_on_a_time_limit_the_best_so_far_comes_back_with_its_bound():
    _, siting = random_case(3, "cvar", sites=150, spills=300)
    start = SwapSearch(siting, 1).best(effort=0)
    solution = optimum(siting, start, 0)
    assert not solution.is_proven and siting.merit(solution.sites) <= siting.merit(start)
    assert solution.bound < siting.merit(solution.sites).value


@pytest.mark.parametrize(("fast_minutes", "later", "chosen"), [(10, 17, 1), (10, 13, 0), (99.5, 17, 0)])
def test_auto_goes_on_while_a_much_better_design_may_be_reliable_enough(fast_minutes, later, chosen):
    """Site 0 sees all 20 spills in 100 min. Site 1 sees 77.5% in the first 16 scenarios, and `later` in the others."""

    def siting_on(scenarios):
        seen = np.array([(12, 19)[index % 2] if index < 16 else later for index in range(scenarios)])
        fast = fast_minutes * (np.arange(20) < seen[:, None]).ravel()
        matrix = sparse.csc_array(np.column_stack((np.full(len(fast), 100), fast)).astype(np.float32))
        return Siting(
            matrix, np.full((scenarios, 20), 200.0), Objective("conditional", np.full(20, 0.05), 0.95), 1, 0.8
        )

    *_, choice = solver(is_noisy=True).automatic(siting_on)
    assert (choice.ranked[0], choice.stop_reason) == ((chosen,), "converged")
    assert (choice.details["scenarios"] > 16) == (fast_minutes == 10)


def test_a_faster_design_that_auto_will_not_trust_is_named_but_is_no_runner_up():
    """Site 1 sees 80% of the spills on average, which is just the limit. Sites 0 and 2 see all."""

    def siting_on(scenarios):
        seen = (np.arange(20) < np.resize([14, 18], scenarios)[:, None]).ravel()
        matrix = sparse.csc_array(np.column_stack((100 + 0 * seen, 95 * seen, 110 + 0 * seen)).astype(np.float32))
        return Siting(matrix, np.full((scenarios, 20), 200.0), Objective("conditional", np.full(20, 0.05)), 1, 0.8)

    *_, choice = solver(is_noisy=True).automatic(siting_on)
    assert (choice.ranked, choice.passed_over) == ([(0,), (2,)], (1,))


@pytest.mark.parametrize(("kind", "share"), [("cvar", 0.93), ("worst", 0.99)])
def test_the_bounds_on_the_slowest_spills_come_close_to_enumeration(kind, share):
    """Spills and sites lie on a line, and the time is the distance between them."""
    for seed in range(3):
        random = np.random.default_rng(seed)
        dense = np.abs(random.uniform(0, 100, (40, 1)) - random.uniform(0, 100, 12)).astype(np.float32)
        objective = Objective(kind, np.full(40, 1 / 40), 0.9)
        siting = Siting(sparse.csc_array(dense), np.full((1, 40), 500.0), objective, 3)
        slowest = 4 if kind == "cvar" else 1
        values = {d: np.sort(dense[:, d].min(axis=1))[-slowest:].mean() for d in combinations(range(12), 3)}
        best = min(values, key=values.get)
        assert share * values[best] <= lower_bound(siting, best) <= values[best] + 1e-4
        assert lower_bound(siting, max(values, key=values.get)) <= values[best] + 1e-4


@pytest.mark.parametrize("kind", KINDS)
def test_the_shortcuts_for_large_tables_keep_the_bound_true_on_chosen_columns(kind, monkeypatch):
    monkeypatch.setattr(sitings, "_MANY_PAIRS", 0)
    for seed in range(4):
        dense, whole = random_case(seed, kind, sites=10, spills=8)
        whole, columns = replace(whole, min_reliability=0, max_cost=np.inf), [0, 7, 2, 9, 4, 5, 1]
        siting = whole.among(np.array(columns))
        best = min(by_hand(dense[:, columns], siting, sites) for sites in allowed(siting.narrowed()))
        found, bound = solver(is_noisy=False).bounded(siting, SwapSearch(siting, 1).best())
        assert by_hand(dense[:, columns], siting, found) == best and bound <= best[1] + 1e-6
        assert siting.impacts is whole.impacts


@pytest.mark.parametrize("adding", [False, True])
def test_every_move_is_priced_rightly_on_a_table_of_several_blocks(adding):
    dense, siting = random_case(1, "mean", spills=9000)
    moves = priced_moves(siting, (0, 2, 5), adding)
    for place in np.flatnonzero(moves.allowed).tolist() or pytest.fail("no move is allowed"):
        first = dense[:, moves.design(place)].min(axis=1)
        cost = np.where(first < np.inf, first, siting.misses.ravel()) @ siting.weights
        assert moves.costs.flat[place] == pytest.approx(cost)
        assert moves.reliabilities.flat[place] == pytest.approx((first < np.inf) @ siting.weights)


@pytest.mark.parametrize("kind", KINDS)
def test_the_front_is_that_of_enumeration(kind):
    for seed in range(3):
        dense, siting = random_case(seed, kind, sites=9, spills=14, scenarios=1)
        siting = replace(siting, sensors=3, min_reliability=0, max_cost=np.inf)
        figures = {sites: by_hand(dense, replace(siting, min_reliability=1), sites) for sites in allowed(siting)}
        pairs = set(figures.values())
        unbeaten = [a for a in pairs if not any(b != a and b[0] <= a[0] and b[1] <= a[1] for b in pairs)]
        front = front_search.trace(siting, SwapSearch(siting, 1).best(), 1, lambda: None, lambda: False)
        assert [figures[sites] for sites in front] == sorted(unbeaten, reverse=True)


@pytest.mark.parametrize("seed", [0, 7])
def test_detours_reach_the_enumerated_optimum_where_the_limit_traps_a_descent(seed):
    random = np.random.default_rng(seed)
    dense = np.where(random.random((40, 18)) < random.uniform(0.05, 0.4, 18), random.integers(0, 99, (40, 18)), np.inf)
    places = tuple(each.astype(np.int32) for each in np.nonzero(np.isfinite(dense)))
    matrix = sparse.csc_array((dense[places].astype(np.float32), places), shape=dense.shape)
    siting = Siting(matrix, np.zeros((1, 40)), Objective("conditional", np.full(40, 1 / 40)), 4, 0.7)
    firsts = (dense[:, sites].min(axis=1) for sites in combinations(range(18), 4))
    best = min(first[first < np.inf].mean() for first in firsts if (first < np.inf).sum() >= 28)
    trapped, found = (siting.merit(SwapSearch(siting, 1).best(effort=effort))[:2] for effort in (0, 1))
    assert trapped > found == (0, pytest.approx(best))
