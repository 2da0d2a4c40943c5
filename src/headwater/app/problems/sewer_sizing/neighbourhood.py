"""The designs around a good one, as a space for the general optimizers."""

from dataclasses import replace

import numpy as np

from headwater.app.problems.base import SearchSpace
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.works import Design, Works
from headwater.optimizers.base import Task
from headwater.optimizers.spaces import Grid, Point

_SIZE_STEPS = (-2, -1, 0, 1)
_VOLUME_STEPS = (-20, -10, -5, -2, 0, 5)


def space_around(works: Works, rule: SizeRule, start: Design, outline: Task, simulations: int) -> SearchSpace[Design]:
    """Each work of `start` may go a little down or up. Pipes above one that goes down follow it, by the size rule."""
    centre = works.levels(start)
    items = works.built(start) or [0]
    options = [
        np.unique(
            (centre[item] + np.array(_SIZE_STEPS if item < works.link_count else _VOLUME_STEPS)).clip(
                0, works.top[item]
            )
        )
        if works.built(start)
        else centre[:1]
        for item in items
    ]

    def design_at(point: Point) -> Design:
        levels = centre.copy()
        levels[items] = [own[choice] for own, choice in zip(options, point, strict=True)]
        return works.design(rule.raised(rule.lowered(levels)))

    first = tuple(int(np.searchsorted(own, centre[item])) for item, own in zip(items, options, strict=True))
    task = replace(outline, space=Grid(tuple(map(len, options))), start=first, max_simulations=simulations)
    return SearchSpace(task, design_at)
