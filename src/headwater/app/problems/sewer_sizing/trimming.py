"""Making a design that passes cheaper. Each method takes such a design, and gives the cheapest that it found."""

import math

import numpy as np

from headwater.app.problems.sewer_sizing.proposal import Aim
from headwater.app.problems.sewer_sizing.repair import Repairer
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Outcome, Trials
from headwater.app.problems.sewer_sizing.works import Levels

_REPAIRS = 3
_SAFE_MARGINS = (0.1, 0.25)
# Trimming pipes one at a time takes about this many trials for each.
_TRIALS_PER_PIPE = 2


class Trimmer:
    def __init__(self, trials: Trials, rule: SizeRule, repairer: Repairer) -> None:
        self._trials, self._works, self._rule, self._repairer = trials, trials.works, rule, repairer

    def along_grade_line(self, best: Outcome) -> Outcome:
        """Resize every pipe at once for the flows that the design itself has, for as long as that pays."""
        works, margins = self._works, [0.0, *_SAFE_MARGINS]
        while margins:
            line = self._repairer.line(best)
            levels = self._repairer.proposer.propose(line, Aim(0 * works.top, works.top, line.needs, margin=margins[0]))
            if works.weight(levels) >= best.weight:
                break
            if better := self.attempt(levels, best):
                best = better
            else:
                margins.pop(0)
        return best

    def attempt(self, levels: Levels, best: Outcome, pinned: int | None = None) -> Outcome | None:
        """The design, or its repair, if that passes and is cheaper than the best."""
        if self._works.weight(levels) >= best.weight or not self._rule.holds(levels):
            return None
        outcome = self._repairer.with_pipes(self._trials.run(levels), _REPAIRS, best.weight, pinned)
        return outcome if outcome.passes else None

    def storage(self, best: Outcome) -> Outcome:
        """Bisect each tank, the dearest first."""
        works = self._works
        tanks = range(works.link_count, len(best.levels))
        for item in sorted(tanks, key=lambda item: -works.weights[item][best.levels[item]]):
            failing = -1
            # A tank is often needless, or at its least already.
            tries = [0, best.levels[item] - 1]
            while best.levels[item] - failing > 1:
                levels = best.levels.copy()
                levels[item] = tries.pop(0) if tries else (failing + best.levels[item]) // 2
                if self._rule.holds(levels) and (outcome := self._trials.run(levels)).passes:
                    best = outcome
                else:
                    failing = levels[item]
        return best

    def in_groups(self, best: Outcome) -> Outcome:
        """Take many pipes down at once and put back those that are missed, while there are too few runs for each."""
        trials, turn, failures = self._trials, 0, 0
        while failures < 2 * _REPAIRS:
            items = self._downs(best.levels)
            room = trials.simulator.remaining // len(trials.storms)
            if _TRIALS_PER_PIPE * len(items) <= room:
                break
            size = max(1, math.ceil(len(items) / max(1, room / _REPAIRS)) >> failures)
            groups = math.ceil(len(items) / size)
            levels, turn = best.levels.copy(), turn + 1
            levels[items[turn % groups :: groups]] -= 1
            better = self.attempt(levels, best)
            best, failures = better or best, 0 if better else failures + 1
        return best

    def one_by_one(self, best: Outcome) -> Outcome:
        """Until no pipe can go down a size, and no tank a step."""
        while True:
            start, tried = best, set[int]()
            while items := [item for item in self._downs(best.levels) if item not in tried]:
                downs = (self.down(best.levels, item) for item in items)
                if (outcome := self._trials.run(next(downs), upcoming=downs)).passes:
                    best = outcome
                else:
                    tried.add(items[0])
            best = self.storage(best)
            if best is start:
                return best

    def down(self, levels: Levels, item: int, to: int | None = None) -> Levels:
        """With one item a size down, and with it any pipes above that would then be larger."""
        levels = levels.copy()
        levels[item] = levels[item] - 1 if to is None else to
        return self._rule.lowered(levels)

    def _downs(self, levels: Levels) -> list[int]:
        """The pipes that the size rule lets go down a size, the greatest saving first."""
        works, is_free = self._works, levels[: self._works.link_count] > 0
        for (upper, lower, _), table in self._rule.breaks(levels).items():
            is_free[lower] &= not table[levels[upper], levels[lower] - 1]
            is_free[upper] &= not table[levels[upper] - 1, levels[lower]]
        savings = {item: np.diff(works.weights[item])[levels[item] - 1] for item in np.flatnonzero(is_free).tolist()}
        return sorted((item for item in savings if savings[item] >= 0), key=lambda item: -savings[item])
