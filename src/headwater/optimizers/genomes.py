"""How a genetic algorithm encodes the points of each kind of space. A population has one row for each member."""

import math
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from headwater.optimizers.spaces import Box, Grid, Point, Space, Subsets

Genes = NDArray[Any]
Random = np.random.Generator

_NEARBY_SHARE, _NEARBY_STEPS = 0.5, (-3, -2, -1, 1, 2, 3)


class Genome(Protocol):
    """An encoding of points as genes, with its crossover and mutation."""

    def random(self, count: int, random: Random) -> Genes: ...

    def encode(self, point: Point) -> Genes: ...

    def decode(self, population: Genes) -> list[Point]: ...

    def cross(self, first: Genes, second: Genes, random: Random) -> tuple[Genes, Genes]:
        """Uniform crossover of each row of `first` with that of `second`."""

    def mutate(self, population: Genes, chance_per_bit: float, random: Random) -> Genes: ...


def genome_for(space: Space, bits: int) -> Genome:
    """The encoding for a space. `bits` is the number of bits for each continuous variable."""
    if isinstance(space, Subsets):
        return _Branches(space) if space.follows_network else _Subset(space)
    if isinstance(space, Grid):
        return _Gray([np.arange(count) for count in space.levels])
    assert isinstance(space, Box)
    return _Gray([np.linspace(low, high, 2**bits) for low, high in zip(space.lower, space.upper, strict=True)])


class _Gray:
    """Encodes each variable as an index into its values, in Gray code, so that neighbours differ in one bit."""

    def __init__(self, ladders: list[Genes]) -> None:
        self._ladders = ladders
        self._levels = np.array([len(ladder) for ladder in ladders])
        self._bits = np.ceil(np.log2(self._levels)).astype(np.int64)

    def random(self, count: int, random: Random) -> Genes:
        return random.integers(1 << self._bits, size=(count, len(self._bits)))

    def encode(self, point: Point) -> Genes:
        places = np.array([np.abs(ladder - value).argmin() for ladder, value in zip(self._ladders, point, strict=True)])
        plain = -(-(places << self._bits) // self._levels)
        return np.asarray(plain ^ (plain >> 1))

    def decode(self, population: Genes) -> list[Point]:
        plain = population.copy()
        for shift in (1, 2, 4, 8, 16):
            plain ^= plain >> shift
        places = (plain * self._levels) >> self._bits
        return list(
            zip(*(ladder[column].tolist() for ladder, column in zip(self._ladders, places.T, strict=True)), strict=True)
        )

    def cross(self, first: Genes, second: Genes, random: Random) -> tuple[Genes, Genes]:
        swapped = (first ^ second) & self.random(len(first), random)
        return first ^ swapped, second ^ swapped

    def mutate(self, population: Genes, chance_per_bit: float, random: Random) -> Genes:
        for bit in range(int(self._bits.max())):
            population = population ^ (((random.random(population.shape) < chance_per_bit) & (bit < self._bits)) << bit)
        return population


class _Subset:
    """Encodes a subset as its items in rising order. Every operator keeps them distinct, so no member is invalid."""

    def __init__(self, space: Subsets) -> None:
        self._items, self._size = space.items, space.size

    def random(self, count: int, random: Random) -> Genes:
        return np.sort([random.choice(self._items, self._size, replace=False) for _ in range(count)], axis=1)

    def encode(self, point: Point) -> Genes:
        return np.array(point, dtype=int)

    def decode(self, population: Genes) -> list[Point]:
        return list(map(tuple, population.tolist()))

    def cross(self, first: Genes, second: Genes, random: Random) -> tuple[Genes, Genes]:
        """Both children keep what the parents share, and the other items are dealt between them."""
        first, second = first.copy(), second.copy()
        for one, other in zip(first, second, strict=True):
            own, theirs = ~np.isin(one, other), ~np.isin(other, one)
            one[own], other[theirs] = np.split(random.permutation(np.append(one[own], other[theirs])), 2)
        return np.sort(first, axis=1), np.sort(second, axis=1)

    def mutate(self, population: Genes, chance_per_bit: float, random: Random) -> Genes:
        """Replace items at random, each as often as it would change if it were written in binary."""
        chance = 1 - (1 - chance_per_bit) ** math.log2(max(2, self._items))
        population = population.copy()
        for member, place in np.argwhere(random.random(population.shape) < chance).tolist():
            if (item := self._replacement(population[member, place], random)) not in population[member]:
                population[member, place] = item
        return np.sort(population, axis=1)

    def _replacement(self, item: int, random: Random) -> int:
        return int(random.integers(self._items))


class _Branches(_Subset):
    """A subset of a network's sites in depth-first order. Sites that work together lie together, and are kept so."""

    def cross(self, first: Genes, second: Genes, random: Random) -> tuple[Genes, Genes]:
        """The parents exchange all their sites in a part of the network where they have equally many."""
        first, second = first.copy(), second.copy()
        for one, other in zip(first, second, strict=True):
            edges = np.append(np.union1d(one, other), self._items)
            lead = one.searchsorted(edges) - other.searchsorted(edges)
            parts = np.argwhere(np.triu(lead[:, None] == lead, 1))
            if len(parts):
                low, high = edges[parts[random.integers(len(parts))]]
                own, theirs = (one >= low) & (one < high), (other >= low) & (other < high)
                one[own], other[theirs] = other[theirs], one[own]
        return first, second

    def _replacement(self, item: int, random: Random) -> int:
        if random.random() < _NEARBY_SHARE:
            return int(item + _NEARBY_STEPS[random.integers(len(_NEARBY_STEPS))]) % self._items
        return super()._replacement(item, random)
