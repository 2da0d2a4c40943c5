import math
from itertools import groupby

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from headwater.optimizers.base import Formula, Task
from headwater.optimizers.evolution import EvolutionSettings
from headwater.optimizers.ga_sizing import Effort, lowest_sample_size, population_size
from headwater.optimizers.genomes import genome_for
from headwater.optimizers.noisy_ga import NoisyGaSettings
from headwater.optimizers.spaces import Box, Grid, Subsets
from tests.optimizers.driving import best, drive

DAY = Effort(86400, 1.07, 7.5, 75)
NOISE = np.random.default_rng(0).normal(size=(5000, 12))


def test_table_1():
    sizes = [population_size(1.83, 0.13, order) for order in range(1, 6)]
    assert sizes == pytest.approx([75, 150, 300, 598, 1197], rel=0.004)


def test_table_2():
    bounds = [lowest_sample_size(1.07, 7.46, noise**2, 1.83**2) for noise in (0.188, 1.97e-3, 0.023)]
    assert bounds == pytest.approx([0.04, 0.0004, 0.005], rel=0.05)


def test_tables_4_to_6():
    rate = 0.163 / 0.188
    efforts = [
        Effort(86400 * days, 1.07, seconds, 75)
        for days, seconds in ((1, 7.5), (2, 7.5), (3, 7.5), (4, 7.5), (1, 15), (1, 23))
    ]
    assert [round(effort.highest_sample_size(rate)) for effort in efforts] == [31, 62, 93, 124, 15, 10]


def test_table_7():
    printed = {1: 134.9, 2: 71.9, 3: 49.1, 4: 37.2, 7: 21.6, 13: 11.7, 21: 7.3, 31: 4.9}
    assert [Effort(86400, 1.07, 7.47, 75).generations(n) for n in printed] == pytest.approx(
        list(printed.values()), abs=0.07
    )
    # The paper lists 17, 19 and 31 for our 16, 19, 30 and 31: it rounds 8.96 and 4.9 generations up.
    assert DAY.pruned(1, 31) == [*range(1, 14), 15, 16, 19, 21, 25, 30, 31]


@given(st.integers(1, 12), st.integers(0, 12), st.integers(0, 99))
def test_subsets_stay_valid(items, size, seed):
    size, random = min(size, items), np.random.default_rng(seed)
    genome = genome_for(Subsets(items, size), 6)
    first, second = genome.random(8, random), genome.random(8, random)
    children = genome.cross(first, second, random)
    assert np.array_equal(np.sort(np.hstack(children)), np.sort(np.hstack([first, second])))
    for point in genome.decode(genome.mutate(np.vstack(children), 0.3, random)):
        assert list(point) == sorted(set(point) & set(range(items))) and len(point) == size


@given(st.integers(1, 70))
def test_every_level_of_a_catalogue_can_be_written_and_read(levels):
    genome = genome_for(Grid((levels,)), 6)
    assert genome.decode(np.array([genome.encode((level,)) for level in range(levels)])) == [
        (i,) for i in range(levels)
    ]


def test_a_generation_shares_scenarios_that_no_other_meets():
    optimizer = NoisyGaSettings(population=30, sample_size=3, generations=5).build(
        Task(Grid((50,) * 4), max_simulations=5000), 1
    )
    generations = drive(optimizer, lambda point, scenario: [sum(point) + NOISE[scenario, 0]])[2:]
    used = [{scenarios for _, scenarios in asked} for asked in generations]
    assert [len(each) for each in used] == [1] * 5
    assert len({scenario for each in used for scenario in each.pop()}) == 15


def test_it_finds_the_best_subset_that_meets_a_noisy_constraint():
    def observe(point, scenario):  # the low items are best, but one of 9 to 11 is needed
        return [sum(item + NOISE[scenario, item] for item in point), (max(point) >= 9) - 0.5 + 0.1 * NOISE[scenario, 0]]

    task = Task(Subsets(12, 3), constraints=1, shared_simulations=True, max_simulations=400, gross_misses=(0.5,))
    optimizer = NoisyGaSettings().build(task, 1)
    requests = drive(optimizer, observe)
    assert best(optimizer) == (0, 1, 9)
    assert max(scenarios.stop for asked in requests for _, scenarios in asked) <= 400


def test_it_sizes_itself_from_the_variances_and_raises_the_sample_size():
    optimizer = NoisyGaSettings(signal=0.2).build(Task(Box((0, 0), (6, 6)), max_simulations=20_000), 1)
    requests = drive(optimizer, lambda point, scenario: [sum(point) + 2 * NOISE[scenario, hash(point) % 12]])
    details = optimizer.details()
    assert details["noise_variance"] + details["fitness_variance"] == pytest.approx(6.2 + 4, rel=0.15)
    assert details["noise_variance"] == pytest.approx(4, rel=0.6)
    assert details["population"] == pytest.approx(math.log(20) * math.sqrt(math.pi * 10.2) / 0.2, rel=0.1)
    sizes = [stage["sample_size"] for stage in details["stages"]]
    assert sizes[:2] == [1, 2] and sum(best(optimizer)) < 0.5
    assert sum(len(scenarios) for asked in requests for _, scenarios in asked) <= 20_000


def test_differential_evolution_matches_enumeration_and_skips_trials_that_cost_too_much():
    prices, strengths = np.array([7, 3, 5, 4, 6.0]), np.array([5, 2, 4.5, 3, 4.2])
    every = np.indices((6,) * 5).reshape(5, -1).T
    cheapest = (every @ prices)[np.sqrt(every) @ strengths >= 25].min()

    def solve(known):
        task = Task(Grid((6,) * 5), 1, is_noisy=False, simulations_per_point=1, known_objective=known)
        optimizer = EvolutionSettings().build(task, 1)
        requests = drive(optimizer, lambda point, _: [prices @ point, np.sqrt(point) @ strengths - 25])
        assert prices @ best(optimizer) == cheapest and optimizer.stop_reason == "converged"
        return sum(map(len, requests))

    assert solve(Formula(lambda x: float(prices @ x), lambda _: prices)) < solve(None)


def test_on_a_network_parents_exchange_whole_parts_of_it():
    genome, random = genome_for(Subsets(40, 4, follows_network=True), 6), np.random.default_rng(0)
    one, other = (1, 2, 21, 22), (5, 6, 25, 26)
    children = np.concatenate(genome.cross(np.tile(one, (200, 1)), np.tile(other, (200, 1)), random))
    assert {(1, 2, 25, 26), (5, 6, 21, 22)} <= set(genome.decode(children))
    assert (np.diff(children) > 0).all() and (np.diff(genome.mutate(children, 0.2, random)) > 0).all()
    for child in genome.decode(children):  # no site of its own parent lies between two that it took from the other
        assert len(list(groupby(site in one for site in child))) <= 3


@pytest.mark.parametrize("seed", range(5))
def test_a_useless_design_that_many_genomes_spell_is_not_the_best(seed):
    def observe(point, scenario):  # a design needs its first gene, and a second of 10 or more
        return [sum(point), min(0, point[1] / 10 - 1)]

    task = Task(Grid((2, 64)), 1, gross_misses=(0.25,), normal_form=lambda point: point if point[0] else (0, 0))
    optimizer = NoisyGaSettings(population=20, sample_size=1, generations=1).build(task, seed)
    members = [point for point, _ in drive(optimizer, observe)[-1]]
    assert (0, 0) in members and observe(best(optimizer), 0)[1] >= -0.25
    assert min(point for point in members if point[1] >= 10) in [each.point for each in optimizer.ranking(5)]
