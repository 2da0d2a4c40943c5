"""What can be built: the variables, the diameters that each may take, and what they cost."""

from bisect import bisect_left, bisect_right

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.pipe_sizing.defaults import is_placeholder
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.quantities import Floats
from headwater.simulators.epanet.model import EpanetModel

# Beyond the ends of a catalogue, which only a present diameter can be.
_OUTSIDE_EXPONENT = 1.5


class Sizes:
    """A variable is a pipe, or a group of pipes. `values` are by variable, and `diameters` by sized pipe."""

    def __init__(self, spec: FilledPipeSpec, model: EpanetModel) -> None:
        given = self._given = spec.diameters
        wanted = set(spec.pipes) - set(spec.fixed)
        self.indexes = np.array([index for index, pipe in enumerate(model.pipes) if pipe.id in wanted])
        self.pipes = [model.pipes[index] for index in self.indexes]
        self.lengths = np.array([pipe.length for pipe in self.pipes])
        self.present = np.array([pipe.diameter for pipe in self.pipes])
        self.has_placeholders = is_placeholder(self.present.min(), model)
        self._all_present = np.array([pipe.diameter for pipe in model.pipes])
        leaders = {pipe: group[0] for group in spec.groups for pipe in group}
        numbers: dict[str, int] = {}
        self.variable = np.array([numbers.setdefault(leaders.get(p.id, p.id), len(numbers)) for p in self.pipes])
        self.count = len(numbers)
        self.low, self.high = given.min, given.max
        self._catalog = np.array(sorted((item.diameter, item.cost_per_length) for item in given.catalog or [])).T

        self.ladders: list[list[float]] | None = None
        """For each variable, the diameters that it may take; None where any between the bounds will do."""
        if listed := [item.diameter for item in given.catalog or []] or given.sizes:
            own = [[d] * (bool(given.keep_present) and not is_placeholder(d, model)) for d in self.today().tolist()]
            self.ladders = [sorted({*(size for size in listed if self.low <= size <= self.high), *d}) for d in own]

    def today(self) -> Floats:
        """Each variable at its widest present pipe."""
        values = np.zeros(self.count)
        np.maximum.at(values, self.variable, self.present)
        return values

    def values_of(self, diameters: Floats) -> Floats:
        values = np.empty(self.count)
        values[self.variable] = diameters
        return values

    def in_model(self, diameters: Floats) -> Floats:
        """The diameter of every pipe in the model."""
        every = self._all_present.copy()
        every[self.indexes] = diameters
        return every

    def allows(self, diameters: Floats) -> NDArray[np.bool_]:
        """For each sized pipe, whether the spec allows it this diameter."""
        if self.ladders is None:
            return (self.low <= diameters) & (diameters <= self.high)
        ladders = (self.ladders[variable] for variable in self.variable)
        return np.array(
            [np.isclose(size, ladder, rtol=1e-9).any() for size, ladder in zip(diameters, ladders, strict=True)]
        )

    def by_variable(self, by_pipe: Floats) -> Floats:
        return np.bincount(self.variable, by_pipe, self.count).astype(float)

    def costs(self, diameters: Floats) -> Floats:
        if curve := self._given.cost_curve:
            return np.asarray(self.lengths * curve.coefficient * diameters**curve.exponent)
        sizes, prices = self._catalog
        outside = (diameters / diameters.clip(sizes[0], sizes[-1])) ** _OUTSIDE_EXPONENT
        return np.asarray(self.lengths * np.interp(diameters, sizes, prices) * outside)

    def cost_slopes(self, diameters: Floats) -> Floats:
        step = 1e-6 * diameters
        return (self.costs(diameters + step) - self.costs(diameters - step)) / (2 * step)

    def rounded(self, values: Floats, up: bool = False) -> Floats:
        """The nearest allowed values, or the nearest at or above."""
        if self.ladders is None:
            return values.round(3).clip(self.low, self.high)
        above = self.stepped(values * (1 - 1e-9), 1)
        below = self.stepped(values * (1 + 1e-9), -1)
        return above if up else np.where(above - values <= values - below, above, below)

    def stepped(self, values: Floats, direction: int, share: float = 0.1) -> Floats:
        """The next larger or smaller values, where there are any. A continuous one moves by `share` of itself."""
        if self.ladders is None:
            return self.rounded(values * (1 + share) ** direction)
        return np.array(
            [
                ladder[min(bisect_right(ladder, value), len(ladder) - 1)]
                if direction > 0
                else ladder[max(bisect_left(ladder, value) - 1, 0)]
                for ladder, value in zip(self.ladders, values.tolist(), strict=True)
            ]
        )
