"""The few sizes around a design that an optimizer may give each pipe, and what they cost."""

import numpy as np

from headwater.app.problems.pipe_sizing.design import PARALLEL, RELINE
from headwater.app.problems.pipe_sizing.works import CAPACITY_EXPONENT, Ints, Works
from headwater.app.problems.quantities import Floats
from headwater.optimizers.base import Formula

# The next size is wider by about a tenth at least, since the effect of a finer step is lost in the noise.
_STEP = 1.099
_LEAST_REACH = 2
_LEAST_SHARE_ROUNDED_UP = 0.25


class Sizes:
    """Each variable's options as steps in size. A design is given by its options' numbers, as in `Works`."""

    def __init__(self, works: Works, prices: Floats) -> None:
        """`prices` has the cost of every option, variable after variable."""
        self._first, self.prices = works.first_option[:-1], np.split(prices, works.first_option[1:-1])
        self._all_prices = prices
        present = works.by_variable(works.present) / np.bincount(works.variable)
        self._widths = [
            np.array([_width(work, diameter, old) for work, diameter in options])
            for options, old in zip(works.options, present.tolist(), strict=True)
        ]

    def cost(self, chosen: Ints) -> float:
        return float(self._all_prices[self._first + chosen].sum())

    def next_size(self, variable: int, option: int) -> int:
        """The cheapest option that is a size wider, or else the widest."""
        widths = self._widths[variable]
        wider = option + np.flatnonzero(widths[option:] >= _STEP * widths[option])
        return int(wider[self.prices[variable][wider].argmin()]) if len(wider) else len(widths) - 1

    def stepped_up(self, chosen: Ints, steps: int) -> Ints:
        """Every pipe that many sizes up."""
        options = chosen.tolist()
        for _ in range(steps):
            options = [self.next_size(variable, option) for variable, option in enumerate(options)]
        return np.array(options, np.int32)

    def below(self, variable: int, lowest: int, option: int) -> list[int]:
        """The sizes from `lowest` up to an option, which is left out."""
        found = []
        while lowest < option:
            found.append(lowest)
            lowest = self.next_size(variable, lowest)
        return found

    def above(self, variable: int, option: int, steps: int) -> list[int]:
        """An option and the next sizes, as far as there are any."""
        found = [option]
        for _ in range(steps):
            found.append(self.next_size(variable, found[-1]))
        return list(dict.fromkeys(found))


class Neighbourhood:
    """The designs near `start`. A point gives, for each variable that can change, its place among its few sizes."""

    def __init__(self, sizes: Sizes, lowest: Ints, start: Ints) -> None:
        below = [sizes.below(v, *pair) for v, pair in enumerate(zip(lowest.tolist(), start.tolist(), strict=True))]
        self.reach = reach = max(_LEAST_REACH, round(sum(map(len, below)) / len(below)))
        """How many sizes a pipe may move each way: more, the further `start` is from `lowest`."""
        around = [own[-reach:] + sizes.above(v, int(start[v]), reach) for v, own in enumerate(below)]
        free = [variable for variable, options in enumerate(around) if len(options) > 1]
        width = 2 * reach + 2
        padded = [(around[variable] + around[variable][-1:] * width)[:width] for variable in free]
        self._free, self._rows, self._chosen = free, np.arange(len(free)), start
        self._options = np.array(padded, np.int32).reshape(-1, width)
        prices = [sizes.prices[variable][options] for variable, options in zip(free, padded, strict=True)]
        self._prices = np.maximum.accumulate(np.reshape(prices, (-1, width)), axis=1)
        self.highest = np.array([len(around[variable]) - 1 for variable in free], int)
        self.start = np.array([around[variable].index(start[variable]) for variable in free], int)
        self._fixed_cost = sizes.cost(start) - float(self._prices[self._rows, self.start].sum())

    def chosen(self, point: Floats | Ints) -> Ints:
        """The design nearest to a point. Halves round up."""
        chosen = self._chosen.copy()
        chosen[self._free] = self._options[self._rows, np.floor(point + 0.5 + 1e-9).astype(int)]
        return chosen

    def cost(self, point: Floats | Ints) -> float:
        """Linear between sizes."""
        places = np.floor(point).astype(int)
        whole = self._prices[self._rows, places].sum()
        return float(self._fixed_cost + whole + (point - places) @ self.step_prices(places))

    def step_prices(self, places: Ints) -> Floats:
        """What one size more costs, for each variable."""
        return np.asarray(self._prices[self._rows, places + 1] - self._prices[self._rows, places])

    def room_under(self, most_cost: float) -> Formula:
        def gradient(point: Floats) -> Floats:
            prices = self.step_prices(np.minimum(np.floor(point), self.highest - 1).astype(int))
            # A step that is almost free would stretch the projection's range beyond its precision.
            return np.asarray(-np.maximum(prices, 1e-4 * prices.max()))

        return Formula(lambda point: most_cost - self.cost(point), gradient)

    def affordable(self, point: Floats | Ints, most_cost: float) -> Ints:
        """Whole places within the cost. Pipes that have grown most give way first, and large fractions round up."""
        places = np.floor(point + 1e-9).astype(np.int32)
        fractions, room = point - places, most_cost - self.cost(places)
        while room < 0 and places.any():
            savings = self.step_prices(np.maximum(places - 1, 0))
            row = np.lexsort((savings, places - self.start, places > 0))[-1]
            places[row] -= 1
            room += savings[row]
        prices = self.step_prices(places)
        for row in np.argsort(-fractions, kind="stable")[: np.count_nonzero(fractions >= _LEAST_SHARE_ROUNDED_UP)]:
            if prices[row] <= room:
                places[row] += 1
                room -= prices[row]
        return places


def _width(work: int, diameter: float, present: float) -> float:
    """The diameter of one pipe that would carry about as much. Relining counts as one size."""
    if work == PARALLEL:
        return float((diameter**CAPACITY_EXPONENT + present**CAPACITY_EXPONENT) ** (1 / CAPACITY_EXPONENT))
    return diameter * _STEP if work == RELINE else diameter
