"""The rule that a sewer does not narrow downstream."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sewer_sizing.drainage import directions
from headwater.app.problems.sewer_sizing.works import Design, Levels, Works
from headwater.schema import filled
from headwater.simulators.swmm.sewer_works import storage_depth

# A storage unit with no more plan area than this is a manhole.
_MANHOLE_FT2 = 110


class Pair(NamedTuple):
    """A closed conduit, and the one that carries on from it."""

    upper: int
    lower: int
    node: int


class SizeRule:
    """It binds only pipes that are laid, so a narrowing that exists today calls for no works by itself.

    It does not hold below storage, nor where a pump, weir, orifice or channel also leaves the node. Where the flow
    splits, the largest pipe is the one that carries on. Shapes and barrels compare by area.
    """

    def __init__(self, works: Works) -> None:
        self._works = works
        self.pairs = self._pairs() if works.spec.constraints.no_downstream_decrease else []
        self._breaks = {
            pair: self._narrows(pair, works.ladders[pair.upper], works.ladders[pair.lower]) for pair in self.pairs
        }
        # A new pipe that is too large even at its smallest is reported, and the search passes over that.
        self._keepable = [pair for pair in self.pairs if not self._breaks[pair][0].all()]
        self._ceilings: dict[tuple[Pair, ...], Levels] = {}

    def broken(self, design: Design) -> list[Pair]:
        sizes = np.array(design)[:, None]
        pairs = self._binding(self.pairs, design[self._works.link_count :])
        return [pair for pair in pairs if self._narrows(pair, sizes[pair.upper], sizes[pair.lower]).any()]

    def breaks(self, levels: Levels) -> dict[Pair, NDArray[np.bool_]]:
        """For each pair that binds under this design's storage, whether each two levels break it: upper by lower."""
        works = self._works
        volumes = tuple(works.ladders[item][levels[item]] for item in range(works.link_count, len(levels)))
        return {pair: self._breaks[pair] for pair in self._binding(self._keepable, volumes)}

    def holds(self, levels: Levels) -> bool:
        return not any(table[levels[pair.upper], levels[pair.lower]] for pair, table in self.breaks(levels).items())

    def ceiling(self, levels: Levels) -> Levels:
        """The highest levels that keep the rule, under this design's storage."""
        pairs = tuple(self.breaks(levels))
        if pairs not in self._ceilings:
            self._ceilings[pairs] = self._lowered(self._works.top, self.breaks(levels))
        return self._ceilings[pairs]

    def lowered(self, levels: Levels) -> Levels:
        """With pipes taken down until it holds. Only a new pipe can keep it from doing so."""
        return self._lowered(levels, self.breaks(levels))

    def raised(self, levels: Levels) -> Levels:
        """With pipes held to the ceiling, and those below them raised until it holds."""
        ceiling, breaks = self.ceiling(levels), self.breaks(levels)
        levels, has_changed = np.minimum(levels, ceiling), True
        while has_changed:
            has_changed = False
            for (upper, lower, _), table in breaks.items():
                while table[levels[upper], levels[lower]] and levels[lower] < ceiling[lower]:
                    levels[lower] += 1
                    has_changed = True
        return levels

    def _lowered(self, levels: Levels, breaks: dict[Pair, NDArray[np.bool_]]) -> Levels:
        levels, has_changed = levels.copy(), True
        while has_changed:
            has_changed = False
            for (upper, lower, _), table in breaks.items():
                while table[levels[upper], levels[lower]] and (levels[upper] or not table[0, 0]):
                    levels[upper if levels[upper] else lower] -= 1
                    has_changed = True
        return levels

    def _binding(self, pairs: list[Pair], volumes: tuple[float, ...]) -> list[Pair]:
        sewer = self._works.sewer
        tanks = {
            node
            for node, volume in zip(self._works.tanks, volumes, strict=True)
            if volume and sewer.nodes[node].area + volume / storage_depth(sewer, node) > _MANHOLE_FT2 * sewer.foot**2
        }
        return [pair for pair in pairs if pair.node not in tanks]

    def _narrows(self, pair: Pair, uppers: Floats, lowers: Floats) -> NDArray[np.bool_]:
        """A pipe that cannot be made as large as a kept one above it may still grow."""
        works, above = self._works, self._bores(pair.upper, uppers)[:, None] * (1 - 1e-6)
        could_match = self._bores(pair.lower, works.ladders[pair.lower]).max() >= above
        binds = works.is_laid(pair.upper, uppers)[:, None] | (works.is_laid(pair.lower, lowers) & could_match)
        return np.asarray(binds & (self._bores(pair.lower, lowers) < above))

    def _bores(self, item: int, heights: Floats) -> Floats:
        section = filled(self._works.sewer.links[item].section)
        return np.asarray(heights * section.bore * section.barrels**0.5)

    def _pairs(self) -> list[Pair]:
        sewer, present = self._works.sewer, np.array(self._works.present)
        is_pipe = [bool(link.section and link.section.full.area) for link in sewer.links]
        ends, leaving = directions(sewer), defaultdict(list)
        for link, (start, _) in enumerate(ends):
            leaving[start].append(link)
        onward = {
            node: max(links, key=lambda link: float(self._bores(link, present[link])))
            for node, links in leaving.items()
            if all(is_pipe[link] for link in links) and sewer.nodes[node].area <= _MANHOLE_FT2 * sewer.foot**2
        }
        return [Pair(link, onward[end], end) for link, (_, end) in enumerate(ends) if is_pipe[link] and end in onward]
