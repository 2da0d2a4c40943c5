"""The search for wells on an aquifer given by a formula, whose optimum can be enumerated."""

from contextlib import contextmanager
from itertools import combinations
from types import SimpleNamespace

import numpy as np
import pytest

from headwater.app.problems.base import BudgetSpentError
from headwater.app.problems.remediation.costs import cost_parts
from headwater.app.problems.remediation.modflow.scenarios import Scenario, Scenarios
from headwater.app.problems.remediation.modflow.site import Peak, Reading
from headwater.app.problems.remediation.modflow.well_search import WellSearch
from headwater.app.problems.remediation.spec import Costs, WellLimits

CELLS = [(1, 1, column) for column in range(1, 7)]
FIELDS, DAYS = 20, 3650


class Aquifer:
    """Stands for the site, its scenarios and the simulator. Row 0 of `effects` is the calibrated model."""

    out_of_time, pumping_days, calibrated = False, DAYS, Scenario(0, 1)

    def __init__(self, seed, budget, unstable_m3_d=np.inf, **wells):
        random = np.random.default_rng(seed)
        self.effects = random.uniform(0.03, 0.06, len(CELLS)) * random.lognormal(0, 0.2, (1 + FIELDS, len(CELLS)))
        limits = SimpleNamespace(**dict(WellLimits(**wells)) | {"candidates": CELLS})
        self.spec = SimpleNamespace(wells=limits, costs=Costs(), is_calibrated_only=False)
        self.grid = SimpleNamespace(centre=lambda cell: cell[1:], index=lambda cell: cell[2] - 1, usual_width=1)
        self.plume_mg_l, self.budget, self.used, self.unstable_m3_d = np.ones(len(CELLS)), budget, 0, unstable_m3_d

    def peaks(self, rates):
        """By design and field, for rates by design and cell."""
        return 30 * np.exp(-(rates**0.95) @ self.effects.T)

    def overdrafts_m(self, rates):
        return np.maximum(rates.max(axis=-1) / 50 - (self.spec.wells.max_drawdown_m or np.inf), 0)

    def passes(self, rates):
        within = self.peaks(rates) <= 1
        return within[..., 0] & (within[..., 1:].sum(axis=-1) >= FIELDS - 2) & (self.overdrafts_m(rates) == 0)

    def readings(self, simulator, cases):
        if len(cases) > self.remaining:
            raise BudgetSpentError
        self.used += len(cases)
        return [self._reading(rates_of(design), scenario.field) for design, scenario in cases]

    def _reading(self, rates, field):
        peak, none = Peak(self.peaks(rates)[field], CELLS[0], 0), np.zeros(0, bool)
        return (
            None if rates.max() > self.unstable_m3_d else Reading(peak, 0, none, none, None, self.overdrafts_m(rates))
        )

    def draw(self, stream, index):
        return Scenario(1 + index, 1)

    def to_search(self, budget):
        return min(FIELDS, budget // 3), 2 if budget >= 3 * FIELDS else 0

    @property
    def remaining(self):
        return self.budget - self.used

    @contextmanager
    def limited_to(self, count):
        whole, self.budget = self.budget, self.used + min(count, self.remaining)
        try:
            yield
        finally:
            self.budget = whole

    def searched(self):
        search = WellSearch(self, self, self)
        list(search.steps())
        search.alternatives()
        return search


def rates_of(design):
    return np.array([dict(design).get(cell, 0.0) for cell in CELLS])


def cost(rates):
    return sum(cost_parts(Costs(), rates[rates > 0].tolist(), DAYS).values())


def optimum(aquifer):
    wells, found = aquifer.spec.wells, []
    levels = np.append(0, np.linspace(wells.min_rate_m3_d, wells.max_rate_m3_d, 41))
    for pair in combinations(range(len(CELLS)), 2):
        rates = np.zeros((len(levels) ** 2, len(CELLS)))
        rates[:, pair] = np.reshape(np.meshgrid(levels, levels), (2, -1)).T
        rates = rates[aquifer.passes(rates)]
        rates = rates[np.argsort(rates.sum(axis=1))]
        found += [*rates[:1], *rates[(rates > 0).sum(axis=1) == 1][:1]]
    return min(map(cost, found))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"max_rate_m3_d": 70},
        {"max_drawdown_m": 1.4},
        {"min_rate_m3_d": 50, "max_rate_m3_d": 80},
        {"unstable_m3_d": 150},
    ],
    ids=str,
)
def test_the_cost_is_near_the_enumerated_optimum(settings):
    gaps = []
    for seed in range(2):
        aquifer = Aquifer(seed, 500, **settings)
        rates = rates_of(aquifer.searched().design)
        assert aquifer.passes(rates)
        gaps.append(cost(rates) / optimum(aquifer) - 1)
    assert max(gaps) < 0.02


@pytest.mark.parametrize("budget", [1, 2, 5, 13, 30, 60])
def test_any_budget_gives_a_design(budget):
    aquifer = Aquifer(0, budget)
    assert aquifer.searched().design and aquifer.used <= budget


def test_a_small_budget_still_adds_the_well_that_hard_realisations_need():
    for seed in range(4):
        aquifer = Aquifer(seed, 100, min_rate_m3_d=50, max_rate_m3_d=80)
        assert aquifer.passes(rates_of(aquifer.searched().design))


def test_when_nothing_is_enough_the_answer_is_the_nearest():
    search = Aquifer(0, 500, max_rate_m3_d=10).searched()
    assert [rate for _, rate in search.design] == [10, 10] and search.stop_reason == "no_feasible_design"


def test_the_allowed_failures_leave_room_for_chance():
    """A design that just passes all but k of 100 scenarios reaches 90% on 200 others, 19 times in 20."""
    spec = SimpleNamespace(
        conductivity=SimpleNamespace(hold_out=False), is_exact=False, is_calibrated_only=False, min_reliability=0.9
    )
    count, allowed = Scenarios(spec, [], 1).to_search(500)
    needs = np.random.default_rng(1).random((4000, 3 * count))
    rates = np.sort(needs[:, :count])[:, ::-1]
    reached = [((needs[:, count:] <= rates[:, [k]]).mean(axis=1) >= 0.9).mean() for k in (allowed, allowed + 1)]
    assert count == 100 and reached[0] >= 0.95 > reached[1]
