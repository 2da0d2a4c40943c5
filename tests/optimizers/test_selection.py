import numpy as np
import pytest

from headwater.optimizers.base import Observations, Task
from headwater.optimizers.dudewicz_dalal import DudewiczDalal
from headwater.optimizers.selection import KimNelson
from headwater.optimizers.spaces import Grid

POINTS = [(0,), (1,), (2,), (3,)]


def select(procedure, seed, means, margins=(), common=0.0):
    """The choice, and the observations that it took. Noise is `common` to all points, plus 1 to 2 of their own."""
    random, used = np.random.default_rng(seed), 0
    shared = common * random.standard_normal(200_000 if common else 0)
    while requests := procedure.ask():
        answers = []
        for (point,), scenarios in requests:
            count = len(scenarios)
            values = (
                means[point] + (1 + point / 3) * random.standard_normal(count) + (shared[scenarios] if common else 0)
            )
            short = (margins[point] + random.standard_normal((count, 1))) if margins else np.empty((count, 0))
            answers.append(Observations(values, np.ones(count), short))
            used += count
        procedure.tell(answers)
    return procedure.ranking(1)[0].point[0], used


@pytest.mark.parametrize("kind", [KimNelson, DudewiczDalal])
def test_the_best_is_chosen_with_the_stated_confidence_when_all_others_are_delta_behind(kind):
    chosen = [select(kind(Task(Grid(())), POINTS, 0.5, 0.9, 10), seed, [0.5, 0.5, 0, 0.5])[0] for seed in range(400)]
    assert np.mean(np.array(chosen) == 2) >= 0.9 - 2 * 0.015  # two standard errors of this experiment


def test_common_random_numbers_shorten_kim_nelson_only():
    used = [
        np.mean(
            [
                select(kind(Task(Grid(())), POINTS, 0.5, 0.9, 10), seed, [0.5, 0.5, 0, 0.5], common=5)[1]
                for seed in range(20)
            ]
        )
        for kind in (KimNelson, DudewiczDalal)
    ]
    assert used[0] < used[1] / 5


def test_the_best_feasible_is_chosen_over_a_better_one_that_is_infeasible():
    task = Task(Grid(()), constraints=1)
    chosen = [
        select(KimNelson(task, POINTS, 0.5, 0.9, 10, 0.3), s, [-3, 0.5, 0, 0.5], [-0.3, 2, 0.3, 0.3])[0]
        for s in range(200)
    ]
    assert np.mean(np.array(chosen) == 2) >= 0.9


def test_it_says_when_none_is_feasible_and_gives_the_nearest():
    procedure = KimNelson(Task(Grid(()), constraints=1), POINTS, 0.5, 0.9, 10, 0.3)
    assert select(procedure, 1, [0] * 4, [-9, -2, -6, -9])[0] == 1 and procedure.stop_reason == "no_feasible_design"


@pytest.mark.parametrize("kind", [KimNelson, DudewiczDalal])
def test_the_budget_holds(kind):
    procedure = kind(Task(Grid(()), max_simulations=100), POINTS, 0.01, 0.9, 10)
    assert select(procedure, 1, [0] * 4)[1] <= 100 and procedure.stop_reason == "max_simulations"


def test_a_clean_up_keeps_the_searchs_leader_unless_there_is_evidence_against_it():
    def leaders(means):
        task = Task(Grid(()), max_simulations=80)
        return np.array(
            [select(KimNelson(task, POINTS[:2], 0.01, 0.9, 20, trust_order=True), s, means)[0] for s in range(100)]
        )

    assert np.mean(leaders([0, 0]) == 0) > 0.8 and np.mean(leaders([1, 0]) == 1) > 0.95
