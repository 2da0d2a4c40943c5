"""The search's outer loop: anneal on the surrogate, try its proposals in EPANET, and repair those that fail."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import count, islice, takewhile

import numpy as np

from headwater.app.problems.base import BudgetSpentError, Simulator
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.criteria.readings import Checked
from headwater.app.problems.pipe_sizing.design import Design
from headwater.app.problems.pipe_sizing.search.anchoring import Anchoring
from headwater.app.problems.pipe_sizing.search.arrays import Floats, Ints
from headwater.app.problems.pipe_sizing.search.choices import Builds
from headwater.app.problems.pipe_sizing.search.economic_sizes import economic_start
from headwater.app.problems.pipe_sizing.search.exchange import exchange
from headwater.app.problems.pipe_sizing.search.proposal import Proposal, Surrogate
from headwater.app.problems.pipe_sizing.search.trials import Trials, Tried, steps_of, was_solved
from headwater.app.problems.pipe_sizing.search.trimming import trim
from headwater.app.problems.pipe_sizing.works import Works
from headwater.simulators.simulation import Arrays

# Wider pipes cure these, so where the widest fail too, no works can meet the limit.
_CURED_BY_WIDTH = ("fire_pressure", "fire_system_pressure", "outage_pressure", "cut_off_h")
# Each round's proposals, as (heat, reach). Over time the surrogate is rougher, so some use only part of each margin.
_STEADY_ROUND = ((4.0, 1.0), (3.0, 1.0), (2.0, 1.0), (0.4, 1.0))
_ROUND_OVER_TIME = ((2.0, 1.0), (0.3, 2.0), (0.5, 0.7), (0.1, 0.3))
_REPAIR_HEAT, _STEADY_REPAIR_PRICE = 0.02, 100
_FREE_REPAIRS, _REPAIRS, _REPAIRS_FROM_NOTHING = 3, 4, 14
_FIRMER, _MOST_SECONDS, _FEWEST_FOR_ECONOMIC_START = 30, 8, 600
_WORTHWHILE_GAIN, _PATIENCE, _MOST_ROUNDS = 2e-3, 3, 30
_SHARE_FOR_ROUNDS, _FEWEST_EXCHANGE_RUNS = 0.6, 60


class LeastCost:
    def __init__(
        self, simulator: Simulator, works: Works, checker: Checker, prices: Callable[[Design], Floats], seed: int
    ) -> None:
        """`prices` gives what each sized pipe adds to the objective."""
        self._simulator, self._works, self._seeds = simulator, works, count(seed % 2**20 * 2**11)
        self.trials, self._builds = Trials(simulator, works, checker, prices), Builds(works, checker, prices)
        self._anchoring, self._checker = Anchoring(checker, self._builds), checker
        self._is_steady = not any(case.loading.duration_s for case in checker.cases)
        wanted = 0.0023 * works.count**1.15
        self.seconds = min(wanted, _MOST_SECONDS) / (1 if self._is_steady else 3) + 0.01
        self._share_of_work = min(1, _MOST_SECONDS / wanted)
        self.choices, self.usual_reach = self._builds.choices, 1.0 if self._is_steady else 0.7
        self.stop_reason, self.rounds, self.first_price = "converged", 0, 1.0

    def run(self, effort: float = 1) -> Iterator[Tried]:
        """The best design so far, at the start and after each step. `effort` scales the work of each proposal."""
        trials, simulator = self.trials, self._simulator
        try:
            starts = self._begin()
            yield trials.best
            if not trials.miss(trials.best) and np.isclose(trials.best.cost, self._least_cost()):
                return
            affordable = affordable_runs(self._checker, starts[0].checked)
            if self._works.is_upgrade:
                yield from self._repair(starts[:1], min(_REPAIRS_FROM_NOTHING, affordable // 8))
            elif self._works.count >= _FEWEST_FOR_ECONOMIC_START:
                for _ in takewhile(lambda _: not simulator.out_of_time, economic_start(trials, self.surrogates)):
                    yield trials.best
            yield from self._rounds(starts, effort, affordable)
            trials.accept_best(with_erratic=True)
            most = affordable // 3
            if not self._is_steady and most >= _FEWEST_EXCHANGE_RUNS:
                for _ in exchange(simulator, trials, self._works, self.choices, min(most, 30 * self._works.count)):
                    yield trials.best
            for _ in trim(simulator, trials, self._works, self.choices, most):
                yield trials.best
        except BudgetSpentError:
            self.stop_reason = "max_simulations"
        if simulator.out_of_time:
            self.stop_reason = "max_seconds"
        yield trials.best

    def repaired(self, chosen: Ints) -> Tried:
        """After `run`: a design that meets the limits, or the nearest found, with no pipe smaller than in `chosen`."""
        trials, kept = self.trials, self.trials.best
        try:
            trials.best = trials.complete(trials.screen([chosen])[0])
            for _ in self._repair([trials.best], _REPAIRS_FROM_NOTHING, free=0):
                pass
        except BudgetSpentError:
            pass
        found, trials.best = trials.best, kept
        return found

    def next_seed(self) -> int:
        return next(self._seeds)

    def surrogates(self, anchors: Sequence[Tried]) -> list[Surrogate]:
        """The surrogate around each of these designs, none of which may have stopped EPANET."""
        trials, works = self.trials, self._works
        accepted = trials.by_reading(trials.accepted)
        moments = [
            self._anchoring.moments(
                works.pipework(works.design(each.chosen)), each.checked, accepted, trials.binding, trials.failing_times
            )
            for each in anchors
        ]
        outputs = iter(list(self._simulator.outputs([moment.run for own in moments for moment in own])))
        return [
            self._anchoring.surrogate(each.chosen, each.checked, accepted, own, list(islice(outputs, len(own))))
            for each, own in zip(anchors, moments, strict=True)
        ]

    def _begin(self) -> list[Tried]:
        """Today's pipes or the nearest to them, the widest, and the cheapest."""
        works, trials, choices = self._works, self.trials, self.choices
        widest = (np.diff(works.first_option) - 1).astype(np.int32)
        today = works.nearest(works.as_it_stands, upwards=True)
        today = np.where(works.by_variable(works.is_absent & works.is_new) > 0, widest, today).astype(np.int32)
        cheapest = np.array([own.argmin() for own in np.split(choices.prices, works.first_option[1:-1])], np.int32)
        middling = np.minimum(today + np.maximum(1, widest // 8), widest).astype(np.int32)
        starts = trials.begin([today, middling, widest, cheapest])
        if was_solved(starts[2]):
            trials.accept(trials.highest, trials.where(*_CURED_BY_WIDTH))
        trials.reconsider(starts)
        return starts

    def _least_cost(self) -> float:
        return float(np.minimum.reduceat(self.choices.prices, self._works.first_option[:-1]).sum())

    def _rounds(self, starts: Sequence[Tried], effort: float, affordable: int) -> Iterator[Tried]:
        """Until several in a row gain nothing. What the first three cannot meet is taken to be out of reach."""
        trials, simulator, idle = self.trials, self._simulator, 0
        reserve = (1 - _SHARE_FOR_ROUNDS) * simulator.remaining
        while idle < _PATIENCE and self.rounds < _MOST_ROUNDS and trials.count < _SHARE_FOR_ROUNDS * affordable:
            if simulator.remaining <= reserve or simulator.out_of_time:
                self.stop_reason = "max_simulations"
                return
            before = trials.best
            yield from self._round(effort * min(1, 0.1 * 3**self.rounds), affordable)
            self.rounds += 1
            if self.rounds == 1 and was_solved(starts[2]):  # the widest pipes can drain a high place that others serve
                trials.accept(trials.highest, trials.where("min_pressure"))
                trials.reconsider(starts)
            if self.rounds == 2 and trials.miss(trials.best):  # narrow pipes are no cure for high pressure
                trials.accept(starts[0].checked.margins, trials.where("max_pressure"))
                trials.reconsider(starts)
            if self.rounds > 2:
                trials.accept_best(with_erratic=False)
            has_gained = abs(trials.best.cost - before.cost) > _WORTHWHILE_GAIN * before.cost
            idle = 0 if has_gained or self.rounds < 3 else idle + 1

    def _round(self, effort: float, affordable: int) -> Iterator[Tried]:
        trials = self.trials
        if not was_solved(trials.best):
            return
        (surrogate,) = self.surrogates([trials.best])
        settings = list(_STEADY_ROUND if self._is_steady else _ROUND_OVER_TIME)
        if self._share_of_work < 1:  # too large to melt and cool again: two longer walks, and cooler
            settings, effort = [(heat * self._share_of_work, reach) for heat, reach in settings[2:]], 2 * effort
        proposals = [
            Proposal(surrogate, self.next_seed(), effort * self.seconds, *each, first_price=self.first_price)
            for each in settings
        ]
        outputs = self._simulator.uncounted(proposals)
        if not trials.miss(trials.best) and np.mean([output["is_lost"] for output in outputs]) >= 0.5:
            # A limit that takes several works at once is not found again once the walk has let it go.
            self.first_price *= _FIRMER
        tried = self._attempt(outputs)
        yield trials.best
        steps = _REPAIRS_FROM_NOTHING if trials.miss(trials.best) or not self.rounds else _REPAIRS
        yield from self._repair(tried, min(steps, affordable // 15))

    def _repair(self, designs: Sequence[Tried], steps: int, free: int = _FREE_REPAIRS) -> Iterator[Tried]:
        """Anchor the surrogate where each design fails, with ever more room. After `free` steps, pipes only grow."""
        trials = self.trials
        # Over time the surrogate holds the tanks still, and at a high price it buys many works that cure nothing.
        price = max(self.first_price, _STEADY_REPAIR_PRICE if self._is_steady else 1)
        for step in range(steps):
            wanted = [each for each in designs if each.cost < trials.best.cost or trials.miss(trials.best)]
            failing = [each for each in wanted if trials.miss(each) and was_solved(each)]
            if not failing or self._simulator.out_of_time:
                return
            failing = sorted(failing, key=lambda each: each.cost * (1 + trials.miss(each)))[:2]
            safety_ft = min(5e-4 * 3**step if self._is_steady else 0.02 * 1.8**step, 1)
            proposals = []
            for surrogate in self.surrogates(failing):
                if step >= free:
                    surrogate = replace(surrogate, choices=surrogate.choices._replace(lowest=surrogate.anchor))
                settings = self.next_seed(), self.seconds / 6, _REPAIR_HEAT, 1.1 + 0.3 * step, safety_ft
                proposals.append(Proposal(surrogate, *settings, first_price=price))
            designs = self._attempt(self._simulator.uncounted(proposals))
            yield trials.best

    def _attempt(self, outputs: Sequence[Arrays]) -> list[Tried]:
        designs = {output["chosen"].tobytes(): output["chosen"] for output in outputs}
        return self.trials.propose(list(designs.values()))


def affordable_runs(checker: Checker, checked: Checked) -> int:
    """About how many designs EPANET can try in a minute or two of one core. It is counted, so that it never varies."""
    return max(60, int(4e8 / (steps_of(checked) * (len(checker.model.layout.links) + 150))))
