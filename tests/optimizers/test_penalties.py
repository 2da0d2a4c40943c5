"""Quick versions of the experiments of Park (2013); benchmarks/pfm.py has them in full."""

import math
from random import Random

import numpy as np
import pytest

from benchmarks.pfm_problems import GoldsteinPrice, Inventory, by_nested_partitions, inventory_chain, three_systems
from headwater.optimizers.allocation import allocate, shares
from headwater.optimizers.base import Observations, Task
from headwater.optimizers.nested_partitions import NestedPartitionsSettings
from headwater.optimizers.penalties import PenaltySettings, adapted_factors
from headwater.optimizers.spaces import Grid
from headwater.optimizers.tally import Tally
from headwater.optimizers.visited_designs import Ledger
from tests.optimizers.driving import drive


def observed(objectives, *margins):
    return Observations(np.array(objectives, float), np.ones(len(objectives)), np.array(margins, float).T)


def tally(objective, spread, *margins):
    """With exactly this mean and deviation of the objective, and margins of deviation 1."""
    made, signs = Tally(len(margins)), np.array([-1, 0, 1])
    made.add(observed(objective + spread * signs, *(margin + signs for margin in margins)))
    return made


@pytest.mark.parametrize(
    ("share", "is_early", "band", "printed"),
    [
        (0.2, False, 0.05, (math.sqrt(1.3), 0.0054)),
        (0.52, False, 0.05, (0.95, 0.1)),
        (0.6, False, 0.05, (math.sqrt(1.3), 0.0054)),
        (0.7, False, 0.05, (math.sqrt(1.9), 0.7255)),
        (0.5, False, None, (math.sqrt(1.3), 0.0054)),
        (0.5, True, 0.05, (0.95, 0.5)),
        (0.9, True, 0.05, (math.sqrt(1.3), 0.6033)),
    ],
)
def test_the_adaptive_factors_are_tables_3_and_4(share, is_early, band, printed):
    assert np.exp(adapted_factors(share, is_early, band)) == pytest.approx(printed, abs=1e-4)


def test_each_constraint_has_a_multiplier_of_its_own():
    ledger = Ledger(PenaltySettings(initial=10, appreciation=2, depreciation=0.5), 2)
    ledger.visit((0,), observed([7], [-1], [1]))
    ledger.visit((0,), observed([7], [-1], [-3]))
    assert ledger.score((0,)) == pytest.approx(7 + 10 * 2 * 2 * 1 + 10 * 0.5 * 2 * 1)


def test_the_automatic_initial_penalty_just_outweighs_an_infeasible_points_advantage():
    ledger = Ledger(PenaltySettings(initial="auto"), 1)
    for iteration in range(20):
        assert ledger.initial == [1e6], iteration
        for point, (objective, margin) in enumerate([(10, 1), (4, -2), (8, -0.5)]):
            ledger.visit((point,), observed([objective], [margin]))
        ledger.end_iteration()
    assert ledger.initial == [4]


@pytest.mark.slow
def test_on_the_tight_three_systems_psf_is_right_95_times_in_100_and_the_linear_penalty_half_the_time():
    rates = {method: np.mean([three_systems(method, seed) for seed in range(60)]) for method in ("PSf2", "linear")}
    assert rates["PSf2"] >= 0.95 and 0.3 < rates["linear"] < 0.7


def test_growing_samples_keep_psf_sound_under_skewed_noise():
    assert np.mean([three_systems("PSf2", seed, "skewed left") for seed in range(20)]) >= 0.85


def test_the_test_problems_have_their_published_optima():
    assert GoldsteinPrice.value(-0.3, -1.2) == pytest.approx(38.0625)
    assert [*inventory_chain(31, 61)[:2], *inventory_chain(24, 58)[:2]] == pytest.approx(
        [117.3428, 0.00998, 113.0864, 0.04878], abs=5e-5
    )
    costs, margins = Inventory(0, ()).observe(np.tile([11, 21], (20_000, 1)), np.random.default_rng(1))
    assert (costs.mean(), -margins.mean()) == pytest.approx((117.3428, 0.00998), rel=0.03)


def test_nested_partitions_with_aba_finds_the_goldstein_price_minimum():
    assert by_nested_partitions(GoldsteinPrice(((-1, -1, 0),), (250, 150)), "PSf2", 0, 100_000, aba=True)


def test_aba_follows_lemma_4():
    """Ratios of noise to signal: 2/1 and 2/4 on the objective, and 1/0.25 on the more violated of two constraints."""
    tallies = [tally(0, 3, 5, 5), tally(1, 2, 5, 5), tally(4, 2, 5, 5), tally(-9, 2, 4, -0.25)]
    weights = np.array([3 * math.hypot(4 / 2, 0.25 / 2), 4, 0.25, 16])
    assert shares(tallies, 0, 1e-6, [1e-6, 1e-6]) == pytest.approx(weights / weights.sum())


def test_random_rounding_keeps_the_total_and_is_right_on_average():
    random = Random(1)
    counts = np.array([allocate(9, [0.5, 0.47, 0.03], random) for _ in range(4000)])
    assert set(counts.sum(axis=1)) == {9} and counts.mean(axis=0) == pytest.approx([4.5, 4.23, 0.27], abs=0.03)


@pytest.mark.parametrize(("shared", "allocation"), [(False, "aba"), (True, "equal")])
def test_aba_is_the_default_where_an_observation_costs_a_simulation(shared, allocation):
    optimizer = NestedPartitionsSettings().build(Task(Grid((9,)), 1, shared), 1)
    assert optimizer.details()["allocation"] == allocation


def test_growing_samples_follow_equation_3():
    settings = NestedPartitionsSettings(penalty={"type": "psf_growing"}, first_scenarios=9, allocation="equal")
    requests = drive(settings.build(Task(Grid((1,)), 1), 1), lambda *_: (0, 1), 9)
    assert [len(asked[0].scenarios) for asked in requests] == [9, 10, 11, 11, 11, 11, 11, 12, 12]


def test_it_signals_that_nothing_is_feasible_through_noise():
    noise = np.random.default_rng(1)
    optimizer = NestedPartitionsSettings(samples=10).build(Task(Grid((8, 8)), 2), 1)
    drive(optimizer, lambda point, _: (sum(point), 1, sum(point) - 15 + 0.3 * noise.normal()))
    assert optimizer.stop_reason == "no_feasible_design" and optimizer.ranking(1)[0].point == (7, 7)
