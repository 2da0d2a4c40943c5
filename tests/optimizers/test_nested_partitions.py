import math
from itertools import combinations

import numpy as np
import pytest

from headwater.optimizers.base import Task
from headwater.optimizers.nested_partitions import NestedPartitionsSettings
from headwater.optimizers.penalties import depreciation_for
from headwater.optimizers.spaces import Grid, Subsets
from tests.optimizers.driving import best, drive


def search(space, seed=1, constraints=1, shared=False, **settings):
    return NestedPartitionsSettings(**settings).build(Task(space, constraints, shared), seed)


def bowl(point, _scenario=0):
    return sum((value - target) ** 2 for value, target in zip(point, (3, 11, 20, 26), strict=True)), sum(point) - 68


@pytest.mark.parametrize(
    ("appreciation", "rho", "published"),
    [(1.3, 0.9, 0.0054), (1.3, 0.7, 0.6033), (1.9, 0.5, 0.7255), (1.5, 0.8082, 0.1225)],
)
def test_depreciation_factors_are_the_published_ones(appreciation, rho, published):
    assert depreciation_for(math.sqrt(appreciation), rho) == pytest.approx(published, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("subregions", [2, 3])
def test_it_finds_the_constrained_optimum_of_27405_subsets(seed, subregions):
    optimum = min(bowl(point)[0] for point in combinations(range(30), 4) if bowl(point)[1] >= 0)
    optimizer = search(Subsets(30, 4), seed, scenarios_per_visit=1, subregions=subregions)
    drive(optimizer, bowl)
    assert optimizer.stop_reason == "converged"
    assert bowl(best(optimizer))[1] >= 0
    assert bowl(best(optimizer))[0] <= optimum + 2  # a move of two elements at once is not among its neighbours
    assert optimizer.details()["designs_visited"] < 27405 / 2


def test_where_designs_share_simulations_swaps_find_the_best_10_of_100_in_40_iterations():
    costs = np.random.default_rng(1).permutation(100)
    found = []
    for settings in ({}, {"swaps": 0}):
        optimizer = search(Subsets(100, 10), shared=True, scenarios_per_visit=1, catch_up=False, **settings)
        drive(optimizer, lambda point, _: (costs[list(point)].sum(), 1), iterations=40)
        found.append(costs[list(best(optimizer))].sum())
    assert found[0] == sum(range(10)) < found[1]


@pytest.mark.parametrize(("revisit", "found"), [(True, (90, 90)), (False, (5, 5))])
def test_a_lone_optimum_that_first_looks_infeasible_is_found_by_revisiting_it(revisit, found):
    def observe(point, scenario):
        return (-1, -0.1 if scenario < 4 else 1) if point == (90, 90) else (math.dist(point, (5, 5)), 1)

    task = Task(Grid((100, 100)), 1, start=(90, 90))
    optimizer = NestedPartitionsSettings(samples=8, revisit=revisit).build(task, 1)
    drive(optimizer, observe)
    assert best(optimizer) == found


def test_it_finds_the_optimum_of_a_grid_through_noise():
    noise = np.random.default_rng(1)
    optimizer = search(Grid((20, 20)), samples=30, stop_tolerance=0.05, stop_repeats=30)
    drive(optimizer, lambda p, _: ((p[0] - 5) ** 2 + (p[1] - 12) ** 2 + noise.normal(), p[0] - 7.5 + noise.normal()))
    assert best(optimizer) == (8, 12)


def test_the_first_sample_is_shared_as_figure_27_says():
    """Of the 220 trios, 185 begin with one of the first five nodes: 185 / 220 of 10 samples is 8."""
    firsts = [point[0] for point, _ in search(Subsets(12, 3), samples=20).ask()[1:]]
    assert (sum(first < 5 for first in firsts), sum(first >= 5 for first in firsts)) == (8, 2)


@pytest.mark.parametrize("shared", [False, True])
def test_each_design_meets_each_scenario_once_and_in_order(shared):
    seen = {}
    for iteration, asked in enumerate(
        drive(search(Subsets(30, 4), shared=shared, samples=20, allocation="equal", penalty={"type": "psc"}), bowl), 1
    ):
        for point, scenarios in asked:
            assert scenarios.start == seen.get(point, 0)
            assert scenarios.stop == (4 * iteration if shared else scenarios.start + 4)
            seen[point] = scenarios.stop


def test_it_gives_up_with_the_nearest_point_when_none_is_feasible():
    optimizer = search(Subsets(8, 2), scenarios_per_visit=1)
    drive(optimizer, lambda point, _: (sum(point), sum(point) - 99))
    assert optimizer.stop_reason == "no_feasible_design"
    assert optimizer.ranking(1)[0] == ((6, 7), 13, False)


def test_the_same_seed_gives_the_same_search():
    first, again, other = (drive(search(Subsets(30, 4), seed, samples=10), bowl, 5) for seed in (1, 1, 2))
    assert first == again != other
