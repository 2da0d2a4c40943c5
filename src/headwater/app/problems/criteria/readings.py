"""What one criterion finds in one loading case, place by place."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.quantities import Floats
from headwater.simulators.epanet.events import SOLVED
from headwater.simulators.simulation import Arrays

Criterion = Literal[
    "min_pressure",
    "max_pressure",
    "max_velocity",
    "max_headloss_gradient",
    "fire_pressure",
    "fire_system_pressure",
    "outage_pressure",
    "tank_recovery",
    "tank_dry_h",
    "pumps_and_valves_h",
    "cut_off_h",
    "unbalanced_steps",
]
LOWER_LIMITS = ("min_pressure", "fire_pressure", "fire_system_pressure", "outage_pressure", "tank_recovery")
EVENT_CRITERIA = ("fire_pressure", "fire_system_pressure", "outage_pressure")
Indexes = NDArray[np.intp]

_ROUNDING = 1e-7


@dataclass(frozen=True)
class Readings:
    """Arrays by place."""

    criterion: Criterion
    case: int
    places: Indexes
    """Among the model's nodes or links, as suits the criterion. For a fire, the hydrant. For an outage, the pipe."""
    values: Floats
    """NaN for a fire or outage that was not run."""
    limits: Floats
    """Infinite where none applies."""
    times_s: NDArray[np.integer]
    scale: float
    """A gross miss, in the units of the values."""
    junctions: Indexes | None = None
    """In a fire or outage, where the value is found."""
    outcomes: NDArray[np.int8] | None = None
    """Of a fire or outage. Unless it is `SOLVED`, the value means nothing."""

    @cached_property
    def margins(self) -> Floats:
        """In gross misses, and negative just where the limit is missed. Infinite where nothing is known or asked."""
        with np.errstate(invalid="ignore"):
            margins = self.values - self.limits if self.criterion in LOWER_LIMITS else self.limits - self.values
        margins[np.isnan(margins)] = np.inf
        margins[(margins < 0) & (margins > -_ROUNDING)] = 0
        margins = np.maximum(margins / self.scale, -1e6)
        return margins if self.outcomes is None else np.where(self.outcomes == SOLVED, margins, -1.0)


@dataclass(frozen=True)
class Checked:
    """One design against every criterion. All designs of a job have the same readings, in the same order."""

    readings: list[Readings]
    periods: list[Arrays]
    """The output of each case's `PeriodRun`."""

    @cached_property
    def margins(self) -> Floats:
        return np.concatenate([each.margins for each in self.readings])

    @property
    def passes(self) -> bool:
        return bool(self.margins.min() >= 0)

    def of(self, criterion: Criterion) -> list[Readings]:
        return [each for each in self.readings if each.criterion == criterion]
