"""Regions of a discrete space for nested partitions: counting, splitting and uniform sampling."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise
from random import Random
from typing import Self

from headwater.optimizers.spaces import Grid, Point, Subsets


@dataclass(frozen=True)
class Region:
    """The points whose elements lie within `ranges` and, for subsets, increase."""

    ranges: tuple[range, ...]
    increasing: bool

    @classmethod
    def whole(cls, space: Subsets | Grid) -> Self:
        if isinstance(space, Grid):
            return cls(tuple(map(range, space.levels)), increasing=False)
        return cls(tuple(range(i, space.items - space.size + i + 1) for i in range(space.size)), increasing=True)

    def __contains__(self, point: Point) -> bool:
        return all(value in allowed for value, allowed in zip(point, self.ranges, strict=True))

    @cached_property
    def size(self) -> int:
        return self._completions[0][-1] if self.increasing and self.ranges else math.prod(map(len, self.ranges))

    def split(self, parts: int) -> list[Self]:
        """Cut one element's range into near-equal parts: the first open element of a subset, the widest of a grid."""
        widths = [len(allowed) for allowed in self.ranges]
        if self.size == 1:
            return [self]
        index = next(i for i, width in enumerate(widths) if width > 1) if self.increasing else widths.index(max(widths))
        allowed, parts = self.ranges[index], min(parts, widths[index])
        cuts = [allowed.start + math.ceil(len(allowed) * part / parts) for part in range(parts + 1)]
        return [self._narrowed(index, range(*cut)) for cut in pairwise(cuts)]

    def point(self, rank: int) -> Point:
        """The point at a place in the region's lexicographic order."""
        values: list[int] = []
        if not self.increasing:
            for allowed in reversed(self.ranges):
                rank, offset = divmod(rank, len(allowed))
                values.append(allowed[offset])
            return tuple(reversed(values))
        for allowed, before in zip(self.ranges, self._completions, strict=True):
            rank += before[max(0, values[-1] + 1 - allowed.start)] if values else 0
            offset = bisect_right(before, rank) - 1
            rank -= before[offset]
            values.append(allowed[offset])
        return tuple(values)

    @cached_property
    def _completions(self) -> list[list[int]]:
        """For each element, the running total over its values of the ways to fill in the elements after it."""
        tables = [list(range(len(allowed) + 1)) for allowed in self.ranges[-1:]]
        for following, allowed in pairwise(reversed(self.ranges)):
            after = tables[-1]
            ways = (after[-1] - after[max(0, value + 1 - following.start)] for value in allowed)
            tables.append(list(accumulate(ways, initial=0)))
        return tables[::-1]

    def _narrowed(self, index: int, allowed: range) -> Self:
        ranges = [*self.ranges[:index], allowed, *self.ranges[index + 1 :]]
        if self.increasing:
            for i in range(index + 1, len(ranges)):
                ranges[i] = range(max(ranges[i].start, ranges[i - 1].start + 1), ranges[i].stop)
        return replace(self, ranges=tuple(ranges))


def sample_uniformly(regions: Sequence[Region], count: int, random: Random) -> list[Point]:
    """Different points from disjoint regions, each as likely as any other; all of them if there are too few."""
    starts = list(accumulate((region.size for region in regions), initial=0))
    total = starts[-1]
    ranks: set[int] = set()
    for top in range(total - min(count, total), total):  # Floyd's method: `Random.sample` stops at 64-bit sizes
        rank = random.randrange(top + 1)
        ranks.add(top if rank in ranks else rank)
    places = ((rank, bisect_right(starts, rank) - 1) for rank in sorted(ranks))
    return [regions[index].point(rank - starts[index]) for rank, index in places]


def sample_neighbours(point: Point, whole: Region, count: int, random: Random) -> list[Point]:
    """Local search sampling (Park 2013, section 3.2.3).

    Each neighbour differs in one element: by one step for about half, and by any distance that keeps the elements in
    order for the rest. On a grid, a third differ instead by a step in two elements: under a constraint, every point
    on its boundary would otherwise be a local optimum (section 4.3.2).
    """
    if not whole.increasing and len(point) > 1 and count >= 3:
        shifts = (
            dict(zip(random.sample(range(len(point)), 2), random.choices((-1, 1), k=2), strict=True))
            for _ in range(count // 3)
        )
        diagonal = (tuple(value + shift.get(index, 0) for index, value in enumerate(point)) for shift in shifts)
        return [each for each in diagonal if each in whole] + _along_one_element(
            point, whole, count - count // 3, random
        )
    return _along_one_element(point, whole, count, random)


def sample_swaps(point: Point, space: Subsets, count: int, random: Random) -> list[Point]:
    """Different subsets that each exchange one element of this one for any other item; all, if there are too few."""
    others = sorted(set(range(space.items)).difference(point))
    total = len(point) * len(others)
    swaps = (divmod(rank, len(others)) for rank in random.sample(range(total), min(count, total)))
    return [tuple(sorted((*point[:out], others[into], *point[out + 1 :]))) for out, into in swaps]


def _along_one_element(point: Point, whole: Region, count: int, random: Random) -> list[Point]:
    spans = list(whole.ranges)
    if whole.increasing:
        edges = (-1, *point, spans[-1].stop if spans else 0)
        spans = [range(before + 1, after) for before, after in zip(edges, edges[2:], strict=False)]
    steps = [(i, value + step) for i, value in enumerate(point) for step in (-1, 1) if value + step in spans[i]]
    moves = dict.fromkeys(random.sample(steps, min(len(steps), (count + 1) // 2)))
    starts = list(accumulate((len(span) - 1 for span in spans), initial=0))
    for rank in random.sample(range(starts[-1]), min(starts[-1], count)):
        if len(moves) < count:
            index = bisect_right(starts, rank) - 1
            value = spans[index][rank - starts[index]]
            moves[index, value + 1 if value >= point[index] else value] = None
    return [(*point[:index], value, *point[index + 1 :]) for index, value in moves]
