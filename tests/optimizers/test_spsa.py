import numpy as np
import pytest

from headwater.optimizers.base import Formula, Task
from headwater.optimizers.feasible_set import nearest_by_sqp, project
from headwater.optimizers.spaces import Box
from headwater.optimizers.spsa import SpsaSettings
from tests.optimizers.driving import best, drive

TARGET = np.array([3.0, 7, 12, -2])
BOX = Box((0,) * 4, (10,) * 4)
NOISE = np.random.default_rng(0).normal(size=20_000)
SUM_AT_MOST_14 = Formula(lambda x: 1 - x.sum() / 14, lambda x: np.full(4, -1 / 14))


def solve(observe, task, **settings):
    optimizer = SpsaSettings(**settings).build(task, seed=1)
    requests = drive(optimizer, observe)
    return np.array(best(optimizer)), requests


def bowl(point, scenario):
    return [float(((np.array(point) - TARGET) ** 2).sum()) + 20 * NOISE[scenario]]


@pytest.mark.parametrize("method", ["projection", "penalty", "sqp"])
def test_it_finds_the_least_of_a_noisy_bowl_within_bounds(method):
    found, requests = solve(bowl, Task(BOX, max_simulations=2000), constraint_method=method)
    assert found == pytest.approx([3, 7, 10, 0], abs=0.3)
    points = np.array([point for asked in requests for point, _ in asked])
    assert len(points) == 2000 and points.min() >= 0 and points.max() <= 10


@pytest.mark.parametrize("method", ["projection", "penalty", "sqp"])
def test_it_keeps_a_budget_that_takes_no_simulation(method):
    task = Task(BOX, constraints=1, max_simulations=3000, known_margins={0: SUM_AT_MOST_14})
    found, _ = solve(lambda x, i: [*bowl(x, i), SUM_AT_MOST_14.value(np.array(x))], task, constraint_method=method)
    assert found.sum() <= 14 + 1e-9
    assert found == pytest.approx([1 / 3, 13 / 3, 28 / 3, 0], abs=0.4)  # each free variable gives up 8/3


def test_it_keeps_near_a_limit_that_only_simulation_shows():
    task = Task(BOX, constraints=1, max_simulations=4000)
    found, _ = solve(lambda x, i: [*bowl(x, i), (5 - x[1]) / 5], task)
    assert found == pytest.approx([3, 5, 10, 0], abs=0.5)


def test_the_automatic_gains_do_not_depend_on_units():
    inches, _ = solve(bowl, Task(BOX, max_simulations=400))
    in_mm = Task(Box((0,) * 4, (254,) * 4), max_simulations=400)
    millimetres, _ = solve(lambda x, i: [1e6 * bowl(np.array(x) / 25.4, i)[0]], in_mm)
    assert millimetres / 25.4 == pytest.approx(inches, abs=1e-6)


@pytest.mark.parametrize(("common", "scenarios"), [(True, [2, 2, 3, 3]), (False, [4, 5, 6, 7])])
def test_common_random_numbers_give_both_sides_one_scenario(common, scenarios):
    _, requests = solve(bowl, Task(BOX), iterations=2, gradient_samples=2, common_random_numbers=common)
    assert [asked.start for _, asked in requests[1]] == scenarios


def test_a_given_gain_takes_the_textbook_step_along_the_exact_gradient():
    slope = np.array([1.0, -2, 3, 0])
    task = Task(BOX, start=(5,) * 4, known_objective=Formula(lambda x: float(slope @ x), lambda x: slope))
    found, _ = solve(lambda x, _: [slope @ x], task, iterations=1, gain=0.5, stability=3)
    assert found == pytest.approx(5 - 0.5 / 4**0.602 * slope)


@pytest.mark.parametrize("nearest", [project, nearest_by_sqp])
def test_both_projections_give_the_nearest_point_of_a_simplex(nearest):
    simplex = Formula(lambda x: 1 - x.sum(), lambda x: -np.ones(3))
    assert nearest(np.array([0.9, 0.7, -0.3]), [simplex]) == pytest.approx([0.6, 0.4, 0], abs=1e-6)
