"""Making a design meet the limits of service, and then taking out what it does not need.

Both steps go by how much head a change of size wins or loses for its price, which each run's velocities give.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.pipe_sizing.service_limits import Checked, ServiceLimits
from headwater.app.problems.pipe_sizing.sizes import Sizes
from headwater.app.problems.quantities import Floats

# Hazen-Williams; near enough to rank pipes under the other formulas too.
_FLOW_EXPONENT, _DIAMETER_EXPONENT = 1.852, 4.871
_SINGLE_TRIES = 8
_CONTINUOUS_STEPS = (0.2, 0.05, 0.01)


class Tried(NamedTuple):
    values: Floats
    checked: Checked


class Refiner:
    def __init__(
        self,
        simulator: Simulator,
        sizes: Sizes,
        limits: ServiceLimits,
        prices: Callable[[Floats], Floats],
        allowance: int,
    ) -> None:
        """`prices` gives what each sized pipe adds to the objective. At most `allowance` simulations are used."""
        self._simulator, self._sizes, self._limits, self._prices = simulator, sizes, limits, prices
        self._stop_at = max(0, simulator.remaining - allowance)

    @property
    def left(self) -> int:
        return self._simulator.remaining - self._stop_at

    def price(self, values: Floats) -> float:
        return float(self._prices(values[self._sizes.variable]).sum())

    def tried(self, candidates: Sequence[Floats]) -> list[Tried]:
        """As many of them as the allowance covers."""
        candidates = candidates[: max(0, self.left)]
        checked = self._limits.check(self._simulator, [values[self._sizes.variable] for values in candidates])
        return list(map(Tried, candidates, checked))

    def repair(self, design: Tried) -> Tried:
        """Widen pipes until the limits hold, each time by the change that mends most for its price."""
        while design.checked.violation:
            wider = self._sizes.stepped(design.values, 1)
            order = self._by_head_per_price(design, wider)[::-1]
            counts = [count for count in (2 ** np.arange(1, 20)).tolist() if count < len(order)]
            moves = [*(order[i : i + 1] for i in range(min(_SINGLE_TRIES, len(order)))), *(order[:n] for n in counts)]
            options = self.tried([_changed(design.values, wider, move) for move in [order, *moves] if len(order)])
            mended = [design.checked.violation - option.checked.violation for option in options]
            if max(mended, default=0) <= 0:
                if options and options[0].checked.violation >= 1e6:  # nothing solves yet, so there is no lead to follow
                    design = options[0]
                    continue
                break
            extra = [max(self.price(option.values) - self.price(design.values), 1e-12) for option in options]
            # With few simulations left, only a move that mends much is worth taking.
            enough = min(max(mended), design.checked.violation * len(options) / max(1, self.left))
            design = options[max(range(len(options)), key=lambda i: (mended[i] >= enough, mended[i] / extra[i]))]
        return design

    def trim(self, design: Tried) -> Tried:
        """Narrow pipes while the limits hold: many at once while that works, and fewer when it does not."""
        for share in (0,) if self._sizes.ladders else _CONTINUOUS_STEPS:
            while (trimmed := self._sweep(design, share)) is not design:
                design = trimmed
        return design

    def _sweep(self, design: Tried, share: float) -> Tried:
        stuck: set[int] = set()
        count = max(1, self._sizes.count // 8)
        while self.left > 0 and not self._simulator.out_of_time:
            narrower = self._sizes.stepped(design.values, -1, share)
            order = [index for index in self._by_head_per_price(design, narrower) if index not in stuck]
            if not order:
                break
            count = min(count, len(order))
            (option,) = self.tried([_changed(design.values, narrower, order[:count])])
            if not option.checked.violation:
                design, count = option, 2 * count
            elif count == 1:
                stuck.add(order[0])
            else:
                count = max(1, count // 4)
        return design

    def _by_head_per_price(self, design: Tried, target: Floats) -> list[int]:
        """The variables whose change to `target` moves the price the same way, by rising head changed for the price."""
        sizes, output = self._sizes, design.checked.output
        old, new = design.values[sizes.variable], target[sizes.variable]
        velocities = np.fmax(output["highest_velocity"], output.get("fire_velocity", 0))[sizes.indexes]
        heads = (
            sizes.lengths
            * np.nan_to_num(velocities) ** _FLOW_EXPONENT
            / old ** (_DIAMETER_EXPONENT - 2 * _FLOW_EXPONENT)
        )
        changed = sizes.by_variable(np.abs(heads * ((old / new) ** _DIAMETER_EXPONENT - 1)))
        prices = sizes.by_variable(self._prices(new) - self._prices(old))
        movable = np.flatnonzero((target > design.values) | (prices < 0))
        order: list[int] = movable[
            np.argsort(changed[movable] / (np.abs(prices[movable]) + 1e-12), kind="stable")
        ].tolist()
        return order


def _changed(values: Floats, target: Floats, which: Sequence[int]) -> Floats:
    changed = values.copy()
    changed[list(which)] = target[list(which)]
    return changed
