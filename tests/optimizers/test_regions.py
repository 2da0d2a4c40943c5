import math
from collections import Counter
from itertools import combinations, product
from random import Random

from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from headwater.optimizers.regions import Region, sample_neighbours, sample_swaps, sample_uniformly
from headwater.optimizers.spaces import Grid, Subsets


def points(region):
    return [region.point(rank) for rank in range(region.size)]


@given(st.integers(0, 8), st.integers(0, 4), st.integers(2, 4), st.booleans())
def test_splitting_down_to_single_points_covers_the_space_once(spare, size, parts, is_grid):
    levels = tuple(range(2, 2 + size))
    space = Grid(levels) if is_grid else Subsets(size + spare, size)
    expected = list(product(*map(range, levels)) if is_grid else combinations(range(size + spare), size))
    regions = [Region.whole(space)]
    while regions:
        region = regions.pop()
        assert points(region) == [point for point in expected if point in region]
        if region.size > 1:
            pieces = region.split(parts)
            assert sorted(point for piece in pieces for point in points(piece)) == points(region)
            assert all(0 < piece.size < region.size for piece in pieces)
            regions += pieces


def test_sampling_is_uniform_across_regions_of_unequal_size():
    regions, random = Region.whole(Subsets(8, 3)).split(2), Random(1)
    counts = Counter(point for _ in range(2000) for point in sample_uniformly(regions, 5, random))
    assert len(counts) == 56
    assert chisquare(list(counts.values())).pvalue > 0.01


def test_a_space_too_large_for_64_bits_is_counted_and_sampled():
    whole = Region.whole(Subsets(3000, 20))
    sampled = sample_uniformly([whole], 50, Random(1))
    assert whole.size == math.comb(3000, 20)
    assert len(set(sampled)) == 50
    assert all(list(point) == sorted(set(point)) and point in whole for point in sampled)


def test_neighbours_are_those_of_the_thesis_example():
    """Section 3.2.3: the middle of (1, 4, 7) steps to 3 or 5, and jumps to 2, 3, 5 or 6."""
    neighbours = sample_neighbours((1, 4, 7), Region.whole(Subsets(12, 3)), 100, Random(1))
    assert sorted(middle for first, middle, last in neighbours if (first, last) == (1, 7)) == [2, 3, 5, 6]
    assert len(neighbours) == len(set(neighbours)) == 3 + 4 + 6


@given(st.sets(st.integers(0, 6)), st.integers(0, 15))
def test_swaps_are_different_subsets_with_one_element_exchanged(chosen, count):
    every = {other for other in combinations(range(7), len(chosen)) if len(chosen.difference(other)) == 1}
    swaps = sample_swaps(tuple(sorted(chosen)), Subsets(7, len(chosen)), count, Random(1))
    assert len(swaps) == len(set(swaps) & every) == min(count, len(every))
