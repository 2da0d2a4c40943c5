"""Finding the lowest pumping at which a layout of wells is enough, in few runs."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from headwater.app.problems.base import BudgetSpentError, Simulator
from headwater.app.problems.remediation.costs import cost_parts
from headwater.app.problems.remediation.modflow.scenarios import Scenario
from headwater.app.problems.remediation.modflow.site import Design, Reading, Site

CALIBRATED = -1
"""The number of the scenario that is the model as it stands."""
WORTHWHILE = 0.002
"""The least share of the cost that is worth further runs."""

_RATE_TOLERANCE, _RATE_DIGITS, _HALVINGS = 0.005, 3, 6
# A design stays this far below the limit, so that it also passes in a build of MODFLOW that rounds differently.
_SLACK = 0.001
_LEAST_RATIO, _FAR = 1e-4, 50.0
_RUNS_AT_ONCE = 64


class OutOfTimeError(BudgetSpentError):
    """The search's time is up."""


class Outcome(NamedTuple):
    excess: float
    """The logarithm of the peak over its limit. It is infinite if the run does not converge."""
    strain: float
    """Above 0 if the wells draw too hard: the metres by which heads pass their limits, and 1 more if a well is dry."""
    has_collapsed: bool = False
    """Whether a well is dry or the run does not converge, so that a lower rate might do better."""

    @property
    def holds(self) -> bool:
        return self.excess <= 0 and not self.strain

    @property
    def miss(self) -> float:
        """Above 0 unless it holds."""
        return max(self.excess, 0) + self.strain if self.strain else self.excess


class Bracketing:
    """Runs designs on numbered scenarios, and remembers the outcomes. `shares` are wells with only relative rates."""

    def __init__(self, site: Site, simulator: Simulator, scenario: Callable[[int], Scenario]) -> None:
        self.site, self.simulator, self._scenario = site, simulator, scenario
        self._wells = site.spec.wells
        self._known: dict[tuple[Design, int], Outcome] = {}

    def outcomes(self, cases: Sequence[tuple[Design, int]]) -> list[Outcome]:
        """Raises `BudgetSpentError` if they need more runs or time than is left."""
        unknown = [case for case in dict.fromkeys(cases) if case not in self._known]
        size = len(unknown) + 1 if self.site.spec.is_calibrated_only else _RUNS_AT_ONCE
        for start in range(0, len(unknown), size):
            if self._known and self.simulator.out_of_time:
                raise OutOfTimeError
            part = unknown[start : start + size]
            drawn = [(design, self._scenario(number)) for design, number in part]
            readings = self.site.readings(self.simulator, drawn)
            self._known |= zip(part, map(_outcome, readings, (each.limit_mg_l for _, each in drawn)), strict=True)
        return [self._known[case] for case in cases]

    def outcome(self, design: Design, scenario: int) -> Outcome:
        return self.outcomes([(design, scenario)])[0]

    def holds(self, design: Design, scenarios: Sequence[int]) -> bool:
        return all(self.outcome(design, scenario).holds for scenario in scenarios)

    def cost(self, design: Design) -> float:
        return self._cost(len(design), total_of(design))

    def scaled(self, shares: Design, total: float) -> Design:
        """These wells with this total rate, in proportions as near to theirs as the range of rates allows."""
        low, high = self._wells.min_rate_m3_d, self._wells.max_rate_m3_d
        weights = np.array([weight for _, weight in shares])
        if total >= high * len(shares) or total <= low * len(shares):
            rates = np.full(len(shares), high if total >= high * len(shares) else low)
        else:
            factor = brentq(lambda each: (each * weights).clip(low, high).sum() - total, 0, 2 * high / weights.min())
            rates = factor * weights
        rounded = [min(max(float(f"{rate:.{_RATE_DIGITS}g}"), low), high) for rate in rates]
        return tuple((cell, float(rate)) for (cell, _), rate in zip(shares, rounded, strict=True) if rate)

    def affordable(self, count: int, rival: Design | None) -> float | None:
        """The highest total rate at which this many wells are worthwhile against a rival, or None if there is none."""
        high = count * self._wells.max_rate_m3_d
        low = max(count * self._wells.min_rate_m3_d, 1e-6 * high)
        price = math.inf if rival is None else self.cost(rival) * (1 - WORTHWHILE)
        if self._cost(count, high) < price:
            return high
        if self._cost(count, low) >= price:
            return None
        return float(brentq(lambda total: self._cost(count, total) - price, low, high))

    def lowest(self, shares: Design, scenarios: Sequence[int], high: float = math.inf, low: float = 0) -> Design | None:
        """The design with the least total rate from `low` to `high` that keeps the concentration within its limit.

        None if there is none. The heads may not hold there, and would then hold at no rate that is enough.
        """
        high = min(high, len(shares) * self._wells.max_rate_m3_d)
        for scenario in scenarios:
            found = self._enough(shares, scenario, low, high)
            if found is None:
                return None
            low = found
        return self.scaled(shares, low)

    def _enough(self, shares: Design, scenario: int, low: float, high: float) -> float | None:
        passing: list[float] = []

        def excess(total: float) -> float:
            value = min(self.outcome(self.scaled(shares, total), scenario).excess, _FAR)
            passing.extend([total] if value <= 0 else [])
            return value

        if excess(low) <= 0:
            return low
        top = high
        for _ in range(_HALVINGS):  # too high a rate can dry a well, or keep the solver from converging
            outcome = self.outcome(self.scaled(shares, top), scenario)
            if outcome.excess <= 0:
                break
            low, high = (low, top) if outcome.has_collapsed else (top, high)
            if low >= high:
                break
            top = (low + high) / 2
        if excess(top) > 0:
            return None
        with suppress(BudgetSpentError):
            brentq(excess, low, top, xtol=1e-6 * top, rtol=_RATE_TOLERANCE, maxiter=16, disp=False)
        return min(passing)

    def _cost(self, count: int, total: float) -> float:
        rates = [total / count] * count if count else []
        return sum(cost_parts(self.site.spec.costs, rates, self.site.pumping_days).values())


def total_of(design: Design) -> float:
    return sum(rate for _, rate in design)


def _outcome(reading: Reading | None, limit_mg_l: float) -> Outcome:
    if reading is None:
        return Outcome(math.inf, 1, True)
    ratio = max(reading.peak.mg_l / (limit_mg_l * (1 - _SLACK)), _LEAST_RATIO)
    is_dry = bool(reading.is_dry.any())
    return Outcome(math.log(ratio), reading.overdraft_m + is_dry, is_dry)
