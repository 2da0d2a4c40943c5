"""A pipe design as a point for the general optimizers: a number for each variable's option, or its diameter."""

from collections.abc import Callable

import numpy as np

from headwater.app.problems.pipe_sizing.design import Design
from headwater.app.problems.pipe_sizing.works import Works
from headwater.app.problems.quantities import Floats
from headwater.optimizers.base import Formula
from headwater.optimizers.spaces import Box, Grid, Point, SpaceKind

_STEP = 1e-6
# The spreads are of a diameter's logarithm.
_RELATIVES, _COMMON_SPREAD, _OWN_SPREAD = 100, 0.5, 0.3


class PipeSpace:
    def __init__(self, works: Works, kind: SpaceKind) -> None:
        self._works, self._is_grid = works, kind is Grid
        box = Box((works.low,) * works.count, (works.high,) * works.count)
        self.space = Grid(tuple(np.diff(works.first_option).tolist())) if self._is_grid else box

    def design_at(self, point: Point | Floats) -> Design:
        if self._is_grid:
            return self._works.design(np.array(point, dtype=int))
        return self._works.sized(np.array(point, dtype=float)[self._works.variable])

    def point_of(self, design: Design) -> Point:
        if self._is_grid:
            return tuple(self._works.nearest(design, upwards=True).tolist())
        widest = np.zeros(self._works.count)
        np.maximum.at(widest, self._works.variable, design.diameters)
        return tuple(widest.round(3).clip(self._works.low, self._works.high).tolist())

    def relatives(self, design: Design, seed: int) -> list[Point]:
        """Variants that keep a new network's proportions: all pipes scaled together, and each a little by itself."""
        random = np.random.default_rng(seed)
        shifts = random.normal(0, _COMMON_SPREAD, (_RELATIVES, 1))
        shifts = shifts + random.normal(0, _OWN_SPREAD, (_RELATIVES, len(design.diameters)))
        return [self.point_of(self._works.sized(design.diameters * factors)) for factors in np.exp(shifts)]

    def formula(self, by_pipe: Callable[[Design], Floats], scale: float = 1, offset: float = 0) -> Formula:
        """offset + scale x the sum of `by_pipe`, with its gradient in the diameters."""

        def gradient(point: Floats) -> Floats:
            above, below = (
                self._works.by_variable(by_pipe(self.design_at(point * (1 + side)))) for side in (_STEP, -_STEP)
            )
            return np.asarray(scale * (above - below) / (2 * _STEP * point))

        return Formula(lambda point: offset + scale * float(by_pipe(self.design_at(point)).sum()), gradient)


def space_kinds(works: Works) -> tuple[SpaceKind, ...]:
    """Keeping, relining and replacing are no points on one scale, so an upgrade has no continuous form."""
    if works.is_upgrade:
        return (Grid,)
    return (Box,) if works.is_continuous else (Grid, Box)
