"""Leaving a design that cannot be trimmed, by giving up one work and making up for it elsewhere."""

from collections.abc import Iterator

import numpy as np

from headwater.app.problems.sewer_sizing.proposal import Aim
from headwater.app.problems.sewer_sizing.repair import Repairer
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Outcome, Trials
from headwater.app.problems.sewer_sizing.trimming import Trimmer
from headwater.app.problems.sewer_sizing.works import Levels

_SHAKES, _PRICE_SPREAD, _MOST_FLOW_CUT, _MOST_LEEWAY = 20, 0.3, 0.12, 0.1
_VOLUME_FACTORS = (0, 0.3, 0.7, 1.5, 3)
_REPAIRS = 4


class Exchanger:
    def __init__(self, trials: Trials, rule: SizeRule, repairer: Repairer, trimmer: Trimmer) -> None:
        self._trials, self._works, self._rule = trials, trials.works, rule
        self._repairer, self._trimmer = repairer, trimmer
        self._random = np.random.default_rng(0)  # not the job's seed: a fixed storm has one answer

    def attempts(self) -> Iterator[None]:
        """Try each exchange once on the best design of the moment, pausing after each."""
        works, trials = self._works, self._trials
        for item in range(works.link_count, len(works.ids)):
            for factor in _VOLUME_FACTORS:
                self._resize_tank(trials.best, item, factor)
                yield
        laid = np.flatnonzero(trials.best.levels[: works.link_count]).tolist()
        for item in sorted(laid, key=lambda item: -works.weights[item][trials.best.levels[item]]):
            for level in dict.fromkeys((0, trials.best.levels[item] - 1)):
                if 0 <= level < trials.best.levels[item]:
                    self._give_up_pipe(trials.best, item, level)
                    yield
        for _ in range(_SHAKES):
            self._shake(trials.best)
            yield

    def _give_up_pipe(self, best: Outcome, item: int, level: int) -> None:
        works, highest = self._works, self._works.top.copy()
        highest[item] = level
        highest, line = self._rule.lowered(highest), self._repairer.line(best, shunned=item)
        levels = self._repairer.proposer.promising(line, Aim(0 * highest, highest, line.needs))
        if levels is not None and self._attempt(levels, best, item):
            return
        lowered = self._trimmer.down(best.levels, item, level)
        if level < best.levels[item] - 1 and levels is None and not works.tanks:
            return
        if self._trimmer.attempt(lowered, best, item) or not works.tanks or not self._rule.holds(lowered):
            return
        if (stored := self._repairer.with_storage(self._trials.run(lowered), _REPAIRS, best.weight)).passes:
            self._trimmer.storage(stored)

    def _resize_tank(self, best: Outcome, item: int, factor: float) -> None:
        """A smaller tank is made up for by pipes or by other tanks, and a larger one may spare pipes."""
        ladder, levels = self._works.ladders[item], best.levels.copy()
        volume = ladder[levels[item]] or (ladder[-1] / _VOLUME_FACTORS[-1] ** 2 * factor if factor > 1 else 0)
        levels[item] = min(int(np.searchsorted(ladder, factor * volume)), len(ladder) - 1)
        if levels[item] == best.levels[item]:
            return
        outcome = self._trials.run(self._rule.raised(levels))
        if outcome.passes:
            self._trimmer.storage(self._trimmer.along_grade_line(outcome))
            return
        piped = self._repairer.with_pipes(outcome, _REPAIRS, 2 * best.weight)
        if piped.passes:
            self._trimmer.one_by_one(self._trimmer.storage(piped))
        if (stored := self._repairer.with_storage(outcome, _REPAIRS, best.weight, item)).passes:
            self._trimmer.storage(stored)

    def _shake(self, best: Outcome) -> None:
        """Propose with other prices and hopeful flows. Water that is held back above often makes the hope true."""
        works, random, line = self._works, self._random, self._repairer.line(best)
        needs = line.needs * (1 - _MOST_FLOW_CUT * random.random() * random.random(works.link_count))
        prices = random.lognormal(0, _PRICE_SPREAD, works.link_count)
        aim = Aim(0 * works.top, works.top, needs, leeway=_MOST_LEEWAY * random.random() ** 2, price_factors=prices)
        self._attempt(self._repairer.proposer.propose(line, aim), best)

    def _attempt(self, levels: Levels, best: Outcome, pinned: int | None = None) -> Outcome | None:
        is_new = self._works.design(levels) not in self._trials.faults
        return self._trimmer.attempt(levels, best, pinned) if is_new else None
