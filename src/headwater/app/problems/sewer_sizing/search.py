"""The least-cost sewer design for fixed storms. A model of the grade line proposes, and SWMM passes."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from headwater.app.problems.base import BudgetSpentError, Simulator, Step
from headwater.app.problems.sewer_sizing.enumeration import cheaper_designs
from headwater.app.problems.sewer_sizing.exchange import Exchanger
from headwater.app.problems.sewer_sizing.front import front_of, partial_designs
from headwater.app.problems.sewer_sizing.limits import Limits
from headwater.app.problems.sewer_sizing.proposal import Aim
from headwater.app.problems.sewer_sizing.repair import Repairer
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.storms import NamedStorm
from headwater.app.problems.sewer_sizing.trials import Outcome, OutOfTimeError, Trials
from headwater.app.problems.sewer_sizing.trimming import Trimmer
from headwater.app.problems.sewer_sizing.works import Design, Levels, Works
from headwater.simulators.swmm.storms import duration_s

_REPAIRS, _PATIENCE = 6, 2
_FIRST_MARGIN = 0.1
_FRONT_DESIGNS, _FRONT_SHARE = 7, 0.1
_FEW_RUNS = 100
_WORTH_ANOTHER_ROUND = 0.005
# In links times routing steps: about half a minute of SWMM.
_ENUMERATION_WORK, _MOST_ENUMERATED = 5e7, 1500
_MOST_NEIGHBOURS, _WORTH_A_STEP = 60, 0.95


class SewerSearch:
    def __init__(
        self, simulator: Simulator, works: Works, limits: Limits, rule: SizeRule, storms: Sequence[NamedStorm]
    ) -> None:
        self._works, self._rule = works, rule
        trials = self.trials = Trials(simulator, works, limits, storms, rule.raised(0 * works.top))
        self._repairer = Repairer(trials, rule)
        self._trimmer = Trimmer(trials, rule, self._repairer)
        self._exchanger = Exchanger(trials, rule, self._repairer, self._trimmer)
        self._stop_reason, self.is_trimmed = "converged", False
        """Whether every pipe of the best design has been tried a size smaller."""

    def steps(self, with_front: bool = True) -> Iterator[Step[Design]]:
        trials, simulator = self.trials, self.trials.simulator
        front_designs = min(_FRONT_DESIGNS, int(_FRONT_SHARE * simulator.remaining / len(trials.storms))) * with_front
        shown = trials.best
        yield self._step()
        try:
            with simulator.limited_to(simulator.remaining - front_designs * len(trials.storms)):
                for _ in self._phases():
                    simulator.report_progress()
                    if trials.best is not shown:
                        shown = trials.best
                        yield self._step()
        except BudgetSpentError:
            self._stop_reason = "max_simulations"
        except OutOfTimeError:
            self._stop_reason = "max_seconds"
        if not trials.allowed:
            trials.prefer_cheaper()
        if front_designs and trials.best.weight > trials.today.weight:
            best = trials.best
            with suppress(BudgetSpentError, OutOfTimeError):
                parts = partial_designs(trials, self._rule, self._repairer, front_designs)
                for place, levels in enumerate(parts):
                    trials.run(levels, every_storm=True, upcoming=parts[place + 1 :])
                if trials.best is not best:
                    self.is_trimmed = False
                    self._trim()
        yield self._step(front_of(trials) if with_front else [])

    def _step(self, front: Sequence[Design] = ()) -> Step[Design]:
        best = self.trials.best
        design, is_feasible = self._works.design(best.levels), self.trials.meets_every_limit(best)
        details = {"type": "grade_line", "is_trimmed": self.is_trimmed}
        details |= {"gap": 0.0} if self._stop_reason == "optimal" else {}
        return Step([design], self._works.cost(design), is_feasible, details, self._stop_reason, front, "flood_volume")

    def _phases(self) -> Iterator[None]:
        trials, works = self.trials, self._works
        if trials.today.passes and not trials.today.levels.any() and all(own.argmin() == 0 for own in works.weights):
            self._stop_reason, self.is_trimmed = "optimal", True
            return
        if not trials.today.passes:
            yield from self._starts()
        if not trials.best.passes:
            yield from self._escalate()
        if not trials.best.passes:
            trials.settle()
        self._trimmer.storage(self._trimmer.along_grade_line(trials.best))
        yield
        self._trimmer.in_groups(trials.best)
        yield
        self._trim()
        while True:
            best = trials.best
            for _ in self._exchanger.attempts():
                self.is_trimmed &= trials.best is best
                yield
            self._trim()
            if trials.best.weight >= (1 - _WORTH_ANOTHER_ROUND) * best.weight:
                break
        yield from self._enumerate()

    def _trim(self) -> None:
        while not self.is_trimmed:
            self.is_trimmed = self._trimmer.one_by_one(self.trials.best).weight <= self.trials.best.weight

    def _starts(self) -> Iterator[None]:
        """From the peaks that would flow with no bottleneck, from today's, and with all the storage allowed."""
        trials, works, repairer, today = self.trials, self._works, self._repairer, self.trials.today
        repairer.learn_free_flows(trials.run(repairer.generous(today.levels), every_storm=True))
        line, has_few_runs = repairer.line(today), trials.simulator.remaining < _FEW_RUNS * len(trials.storms)
        margin = _FIRST_MARGIN if has_few_runs else 0
        safe = repairer.proposer.propose(line, Aim(today.levels, works.top, line.safe_needs, margin=margin))
        yield from self._descend_from(safe, margin)
        if not has_few_runs:
            yield from self._descend_from(today.levels)
        if works.tanks:
            stored = today.levels.copy()
            stored[works.link_count :] = works.top[works.link_count :]
            yield from self._descend_from(stored, margin)

    def _descend_from(self, levels: Levels, margin: float = 0) -> Iterator[None]:
        """Repair for as long as that helps, and then take off what is plainly too much."""
        trials = self.trials
        outcome = best = trials.run(levels, every_storm=True)
        for _ in range(_PATIENCE):
            outcome = self._repairer.with_pipes(outcome, _REPAIRS, margin=margin)
            yield
            if outcome.passes or trials.rank(outcome) >= trials.rank(best):
                break
            best, margin = outcome, margin + _FIRST_MARGIN
        if outcome.passes:
            self._trimmer.storage(self._trimmer.along_grade_line(outcome))
            yield

    def _escalate(self) -> Iterator[None]:
        """Before a miss is called incurable, try what the grade line does not see, such as storage in large pipes."""
        trials, repairer, stalled = self.trials, self._repairer, self.trials.best
        largest = self._works.top.copy()
        largest[self._works.link_count :] = stalled.levels[self._works.link_count :]
        ultimate = trials.run(self._rule.ceiling(largest).clip(max=largest), every_storm=True)
        trials.failing_at_largest = set(repairer.failing_nodes(ultimate))
        curable = sorted(set(repairer.failing_nodes(stalled)) - trials.failing_at_largest)
        for levels in repairer.rings(stalled, curable) if curable and not ultimate.has_broken_down else ():
            outcome = repairer.with_pipes(trials.run(levels, every_storm=True), 1)
            yield
            if trials.rank(outcome).places <= min(trials.rank(ultimate).places, trials.rank(stalled).places - 1):
                break
        trials.prefer_cheaper()
        while not trials.best.passes and self._better_neighbour(trials.best):
            yield

    def _better_neighbour(self, best: Outcome) -> bool:
        """Try one size up or down near the misses. A smaller pipe can hold water back from an outfall."""
        trials, works = self.trials, self._works
        if trials.simulator.remaining < _FEW_RUNS * len(trials.storms):
            return False
        near = self._repairer.items_by_distance(best)
        moves = ((item, step) for item in near for step in (1, -1) if 0 <= best.levels[item] + step <= works.top[item])
        for (item, step), _ in zip(moves, range(_MOST_NEIGHBOURS), strict=False):
            levels = best.levels.copy()
            levels[item] = levels[item] + step if item < works.link_count else works.top[item] * (step > 0)
            levels = self._rule.raised(levels) if step > 0 else self._rule.lowered(levels)
            if self._rule.holds(levels):
                trials.run(levels, every_storm=True)
            new, old = trials.rank(trials.best), trials.rank(best)
            if new.places < old.places or new.size < _WORTH_A_STEP * old.size:
                return True
        return False

    def _enumerate(self) -> Iterator[None]:
        trials, works, model = self.trials, self._works, self._works.model
        steps = min(duration_s(model, each.storm) for each in trials.storms) / model.routing_step_s
        most = int(min(_MOST_ENUMERATED, _ENUMERATION_WORK / (steps * (works.link_count + 5))))
        most = min(most, trials.simulator.remaining // len(trials.storms))
        # If no design has met every limit, a dearer one still might.
        under = np.inf if trials.allowed else trials.best.weight
        designs = cheaper_designs(works, self._rule, under, most)
        for place, levels in enumerate(designs or []):
            if not trials.allowed and not works.tanks and works.weight(levels) >= trials.best.weight:
                break
            if trials.run(levels, upcoming=(designs or [])[place + 1 :]).passes and works.tanks:
                self._trimmer.storage(trials.run(levels))
            yield
        if designs is not None:
            self.is_trimmed = False
            self._trim()
            if trials.allowed:
                self._stop_reason = "converged" if works.tanks else "no_feasible_design"
            elif not works.tanks and works.weights_are_prices:
                self._stop_reason = "optimal"
