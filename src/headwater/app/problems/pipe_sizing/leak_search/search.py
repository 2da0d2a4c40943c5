"""The outer loop: from the least-cost design, find what serves most under leaks at each of a few costs."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from headwater.app.problems.base import BudgetSpentError, Simulator, Step, Trial
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.pipe_sizing.design import Design
from headwater.app.problems.pipe_sizing.leak_measures import LeakMeasures
from headwater.app.problems.pipe_sizing.leak_search.descent import descend
from headwater.app.problems.pipe_sizing.leak_search.sizes import Neighbourhood, Sizes
from headwater.app.problems.pipe_sizing.leak_search.starts import raised_designs
from headwater.app.problems.pipe_sizing.search.least_cost import LeastCost
from headwater.app.problems.pipe_sizing.search.trials import Tried
from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.pipe_sizing.works import Ints, Works
from headwater.app.problems.quantities import Floats, Stream
from headwater.app.problems.statistics import standard_error
from headwater.optimizers.base import TOLERANCE, SearchSettings

_SHARE_FOR_LEAST_COST = 0.5
# Each design that meets the limits is compared with the others on this share of the budget, in scenarios.
_SHARE_FOR_A_DESIGN, _FEWEST_SCENARIOS, _MOST_SCENARIOS = 0.03, 8, 2000
# The costs that a front is searched at, as shares of the way from the least cost to the most that is worth trying.
_LEVELS = (0.06, 0.2, 0.5, 1.0)
# A front reaches as far as it takes to bring the least-cost design's shortfall down to this share.
_SHORTFALL_LEFT = 0.1
_BISECTIONS, _BLENDS, _RUNS_FOR_BLENDS, _RETREATS = 4, 3, 0.5, 2


class Scored(NamedTuple):
    """A design that meets the limits, with the share that it serves in each selection scenario."""

    tried: Tried
    served: Floats

    @property
    def cost(self) -> float:
        return self.tried.cost

    @property
    def mean(self) -> float:
        return float(self.served.mean())


class LeakSearch:
    def __init__(
        self,
        simulator: Simulator,
        spec: FilledPipeSpec,
        works: Works,
        checker: Checker,
        leaks: LeakMeasures,
        seed: int,
    ) -> None:
        self._simulator, self._works, self._checker, self._leaks, self._seed = simulator, works, checker, leaks, seed
        self.least_cost = LeastCost(simulator, works, checker, works.costs, seed)
        self._sizes, self._is_front = Sizes(works, self.least_cost.choices.prices), bool(spec.front_against)
        self._target, self._max_cost = spec.constraints.min_served_fraction, spec.constraints.max_cost or math.inf
        self._scored: list[Scored] = []
        self._scenarios, self._first_scenario = range(0), 0
        self._details: dict[str, Any] = {}

    def run(self, settings: SearchSettings) -> Iterator[Step[Design]]:
        """The answer so far, after each step."""
        simulator, search = self._simulator, self.least_cost
        self._details = {"type": settings.type, "iterations": 0, "costs_searched": []}
        with simulator.limited_to(int(_SHARE_FOR_LEAST_COST * simulator.remaining)):
            for _ in search.run():
                yield self._step()
        stop_reason = "max_simulations"
        try:
            for _ in self._search(settings):
                yield self._step()
                if simulator.out_of_time:
                    break
            # The optimizers use up what they are given, so the search is over early only if they were not needed.
            stop_reason = "max_simulations" if self._details["costs_searched"] else "converged"
        except BudgetSpentError:
            pass
        yield self._step("max_seconds" if simulator.out_of_time else stop_reason)

    def warnings(self) -> list[str]:
        if not self._is_front or len(self._step().front) > 1:
            return []
        tried = "no dearer design that was tried served clearly more under leaks. A wider pipe has a larger leak"
        untried = "the search reached no dearer design within the limits, max_cost and the budget"
        return [f"The front has one point: {tried if len(self._scored) > 1 else untried}."]

    def _search(self, settings: SearchSettings) -> Iterator[None]:
        simulator, cheapest = self._simulator, self.least_cost.trials.best
        yield
        count = np.clip(_SHARE_FOR_A_DESIGN * simulator.remaining, _FEWEST_SCENARIOS, _MOST_SCENARIOS)
        self._scenarios = range(1 if self._leaks.scenarios.is_deterministic else int(count))
        self._details["selection_scenarios"] = len(self._scenarios)
        self._score(cheapest)
        if cheapest.cost >= self._max_cost or (not self._is_front and self._meets(self._scored[0], errors=1)):
            return
        shortfalls = self._leaks.shortfalls(simulator, Stream.SELECTION, Trial(self._design(cheapest), self._scenarios))
        for chosen in raised_designs(simulator, self._works, self._checker, cheapest, shortfalls, self._seed):
            self._consider(chosen)
            yield
        yield from self._step_up()
        one_size_up = self._sizes.cost(self._sizes.stepped_up(cheapest.chosen, 1))
        top = min(max(one_size_up, self._best_within(math.inf).cost), self._max_cost)
        if top <= cheapest.cost:
            return
        levels = _LEVELS if self._is_front else ()
        if self._target is not None and not self._meets(self._scored[0], errors=1):
            yield from self._bisect(settings, top, len(levels))
        least = self._answer().cost
        for done, level in enumerate(levels):
            cost = least + level * (top - least)
            self._descend(settings, self._best_within(cost), cost, len(levels) - done)
            yield

    def _bisect(self, settings: SearchSettings, top: float, later_runs: int) -> Iterator[None]:
        """Close in on the least cost that serves the share: by the optimizer, then by designs between two known."""
        low = self._scored[0].cost
        for left in range(_BISECTIONS, 0, -1):
            answer = self._answer()
            cost = (low + self._cost_to_meet(low)) / 2 if self._meets(answer, errors=1) else top
            self._descend(settings, answer, cost, left + later_runs + _RUNS_FOR_BLENDS)
            low = cost if cost < top and not self._meets(self._best_within(cost), errors=1) else low
            yield
        for _ in range(_BLENDS):
            answer = self._answer()
            short = self._best_within(np.nextafter(answer.cost, 0))
            halves = answer.tried.chosen + short.tried.chosen
            self._consider(((halves + np.cumsum(halves % 2) % 2) // 2).astype(np.int32))  # odd ones up and down in turn
            yield

    def _step_up(self) -> Iterator[None]:
        """Try every pipe 1, 2, 4... sizes up, while that helps and the share that is wanted has not been reached."""
        before, steps = self._scored[0], 1
        chosen, wanted = before.tried.chosen, 1 - _SHORTFALL_LEFT * (1 - before.mean)
        while ((wider := self._sizes.stepped_up(chosen, max(1, steps // 2))) != chosen).any():
            found, chosen, steps = self._consider(wider), wider, 2 * steps
            yield
            is_short = self._target is not None and not self._meets(self._answer(), errors=1)
            if found is None or found.mean < before.mean or not (is_short or (self._is_front and found.mean < wanted)):
                return
            before = found

    def _descend(self, settings: SearchSettings, origin: Scored, most_cost: float, runs_left: float) -> None:
        simulator, start = self._simulator, origin.tried.chosen
        near = Neighbourhood(self._sizes, self._scored[0].tried.chosen, start)
        # A fifth is kept for repairs, and what they leave goes to the later runs.
        simulations = int(0.8 * simulator.remaining / runs_left) - len(self._scenarios)
        if simulations < _FEWEST_SCENARIOS:
            raise BudgetSpentError
        seed = self.least_cost.next_seed()
        found = descend(simulator, self._served_in_search, settings, near, most_cost, simulations, seed)
        self._first_scenario += simulations
        self._details |= found.details | {"iterations": self._details["iterations"] + found.iterations}
        self._details["costs_searched"] = [*self._details["costs_searched"], most_cost]
        chosen, safe = found.chosen, self._best_within(most_cost).tried.chosen
        for _ in range(1 + _RETREATS):
            if simulator.out_of_time or self._consider(chosen):
                return
            # No repair was found within `max_cost`, so every other change is taken back.
            chosen = chosen.copy()
            undone = np.flatnonzero(chosen != safe)[::2]
            chosen[undone] = safe[undone]

    def _consider(self, chosen: Ints) -> Scored | None:
        """Repair a design and score it. None if it then misses a limit that the least-cost design meets."""
        if self._sizes.cost(chosen) > self._max_cost:
            return None
        search, cheapest = self.least_cost, self._scored[0].tried
        tried = search.repaired(chosen)
        is_sound = tried.checked.passes or (
            not cheapest.checked.passes and search.trials.miss(tried) <= search.trials.miss(cheapest)
        )
        if not is_sound or tried.cost > self._max_cost:
            return None
        known = (each for each in self._scored if np.array_equal(each.tried.chosen, tried.chosen))
        return next(known, None) or self._score(tried)

    def _score(self, tried: Tried) -> Scored:
        (samples,) = self._leaks.measure(
            self._simulator, Stream.SELECTION, [Trial(self._design(tried), self._scenarios)]
        )
        self._scored.append(Scored(tried, samples["served_fraction"].values))
        return self._scored[-1]

    def _served_in_search(self, requests: Sequence[tuple[Ints, range]]) -> list[Floats]:
        """Each run of the optimizer meets scenarios of its own."""
        first = self._first_scenario
        trials = [Trial(self._works.design(c), range(first + own.start, first + own.stop)) for c, own in requests]
        return [each["served_fraction"].values for each in self._leaks.measure(self._simulator, Stream.SEARCH, trials)]

    def _cost_to_meet(self, low: float) -> float:
        """Where the line from the best cheaper design to the answer crosses the share, if that is above `low`."""
        answer = self._answer()
        short = self._best_within(np.nextafter(answer.cost, 0))
        if self._target is None or not short.mean < self._target < answer.mean:
            return answer.cost
        cost = float(np.interp(self._target, (short.mean, answer.mean), (short.cost, answer.cost)))
        return cost if cost > low else answer.cost

    def _meets(self, scored: Scored, errors: float) -> bool:
        """Whether it clears `min_served_fraction` by that many standard errors."""
        return self._target is None or _surely(scored.served, errors) >= self._target - TOLERANCE

    def _best_within(self, cost: float) -> Scored:
        within = [each for each in self._scored if each.cost <= cost] or self._scored[:1]
        return max(within, key=lambda each: (each.mean, -each.cost))

    def _answer(self) -> Scored:
        """The cheapest that clears the share by a standard error, or else just meets it, or else comes nearest."""
        for errors in (1, 0):
            if meeting := [each for each in self._scored if self._meets(each, errors)]:
                return min(meeting, key=lambda each: (each.cost, -each.mean))
        return self._best_within(math.inf)

    def _step(self, stop_reason: str = "converged") -> Step[Design]:
        kept, is_met = [self.least_cost.trials.best], self._target is None
        if self._scored:
            rising = [self._answer()]
            for each in sorted(self._scored, key=lambda each: (each.cost, -each.mean)):
                if each.cost > rising[-1].cost and _surely(each.served - rising[-1].served) > TOLERANCE:
                    rising.append(each)
            kept, is_met = [each.tried for each in rising], self._meets(rising[0], errors=0)
        designs, answer = list(map(self._design, kept)), kept[0]
        is_feasible = is_met and answer.checked.passes and answer.cost <= self._max_cost
        if self._is_front:
            return Step(designs[:1], answer.cost, is_feasible, dict(self._details), stop_reason, designs)
        return Step(designs, answer.cost, is_feasible, dict(self._details), stop_reason)

    def _design(self, tried: Tried) -> Design:
        return self._works.design(tried.chosen)


def _surely(values: Floats, errors: float = 1) -> float:
    """The mean, less that many standard errors."""
    return float(values.mean()) - (errors * standard_error(values) if len(values) > 1 else 0)
