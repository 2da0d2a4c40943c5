"""Trying every cheaper design, where they are few."""

from collections.abc import Iterator

import numpy as np

from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.works import Levels, Works

_LOOKS_PER_DESIGN = 30


def cheaper_designs(works: Works, rule: SizeRule, under: float, most: int) -> list[Levels] | None:
    """Every design that keeps the size rule and weighs less than `under`, cheapest first. None if over `most`.

    One tank, if there is one, has as much volume as the money left over buys.
    """
    items = [item for item in np.flatnonzero(works.top).tolist() if item < works.link_count]
    if len(works.tanks) > 1 or len(items) > most:
        return None
    found: list[Levels] = []
    for looks, levels in enumerate(_under(works, items, under * (1 - 1e-9))):
        if works.tanks:
            levels[-1] = np.searchsorted(works.weights[-1], under * (1 - 1e-9) - works.weight(levels)) - 1
        if rule.holds(levels):
            found.append(levels)
        if len(found) > most or looks > _LOOKS_PER_DESIGN * most:
            return None
    return sorted(found, key=works.weight)


def _under(works: Works, items: list[int], under: float) -> Iterator[Levels]:
    least = np.array([works.weights[item].argmin() for item in range(len(works.ids))])
    waiting = [(least, 0, works.weight(least))]
    while waiting:
        levels, first, weight = waiting.pop()
        if weight < under:
            yield levels.copy()
        for place, item in enumerate(items[first:], first):
            added = works.weights[item] - works.weights[item].min()
            for level in np.flatnonzero(weight + added < under):
                if level != least[item]:
                    changed = levels.copy()
                    changed[item] = level
                    waiting.append((changed, place + 1, weight + added[level]))
