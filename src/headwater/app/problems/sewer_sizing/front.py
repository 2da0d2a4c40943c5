"""What less money buys: cost against flood volume, from no works to the answer."""

import numpy as np

from headwater.app.problems.sewer_sizing.proposal import Aim
from headwater.app.problems.sewer_sizing.repair import Repairer
from headwater.app.problems.sewer_sizing.size_rule import SizeRule
from headwater.app.problems.sewer_sizing.trials import Trials
from headwater.app.problems.sewer_sizing.works import Design, Levels

_FLOW_SHARES = np.linspace(0.96, 0.2, 20)
_MOST_POINTS = 20


def partial_designs(trials: Trials, rule: SizeRule, repairer: Repairer, count: int) -> list[Levels]:
    """Parts of the best design, sized for a share of its flows and volumes, at about even steps of its cost."""
    works, best, line = trials.works, trials.best, repairer.line(trials.best)
    parts = []
    for share in _FLOW_SHARES:
        highest = best.levels.copy()
        for item in range(works.link_count, len(highest)):
            highest[item] = np.searchsorted(works.ladders[item], share**2 * works.ladders[item][highest[item]])
        levels = repairer.proposer.propose(line, Aim(0 * highest, highest, share * line.needs))
        parts.append(levels if rule.holds(levels) else best.levels)
        trials.simulator.report_progress()
    weights = np.array([works.weight(levels) for levels in parts])
    wanted = np.linspace(trials.today.weight, best.weight, count + 2)[1:-1]
    return [parts[place] for place in dict.fromkeys(np.abs(weights - wanted[:, None]).argmin(axis=1).tolist())]


def front_of(trials: Trials) -> list[Design]:
    """The designs that were run and that no cheaper one beats in flood volume, ending with the best. Empty if alone."""
    works, answer = trials.works, trials.works.design(trials.best.levels)
    costs, front = {design: works.cost(design) for design in trials.floods}, list[Design]()
    for design in sorted(costs, key=lambda design: (costs[design], trials.floods[design])) if answer in costs else ():
        flood = trials.floods[design]
        if (
            costs[design] < costs[answer]
            and trials.floods[answer] < flood
            and (not front or flood < trials.floods[front[-1]])
        ):
            front.append(design)
    if len(front) >= _MOST_POINTS:
        steps = np.linspace(costs[front[0]], costs[front[-1]], _MOST_POINTS - 1)
        front = list(dict.fromkeys(min(front, key=lambda design: abs(costs[design] - step)) for step in steps))
    return [*front, answer] if front else []
