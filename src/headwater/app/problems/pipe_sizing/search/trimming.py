"""Taking out what a design does not need, one size at a time, with EPANET as the only judge."""

from collections.abc import Iterator

from headwater.app.problems.base import Simulator
from headwater.app.problems.pipe_sizing.search.arrays import Choices, Ints
from headwater.app.problems.pipe_sizing.search.trials import Trials
from headwater.app.problems.pipe_sizing.works import Works

_AT_ONCE, _PASSES = 16, 3


def trim(simulator: Simulator, trials: Trials, works: Works, choices: Choices, most: int) -> Iterator[None]:
    """Until none of the `most` dearest steps down in size can be taken alone, or a few times as many were tried.

    It pauses after each gain.
    """
    hopeful: list[int] | None = None
    last_count = trials.count + _PASSES * most
    while not simulator.out_of_time and trials.count < last_count:
        before, lesser = trials.best, steps_down(works, choices, trials.best.chosen)
        order = [variable for variable in list(lesser)[:most] if hopeful is None or variable in hopeful]
        passing: list[int] = []
        for first in range(0, len(order), _AT_ONCE):
            if not simulator.out_of_time:
                variables = order[first : first + _AT_ONCE]
                tried = trials.screen([_with(before.chosen, lesser, [variable]) for variable in variables])
                passing += [variable for variable, each in zip(variables, tried, strict=True) if not trials.miss(each)]
        waiting, count = passing, len(passing)
        while waiting and not simulator.out_of_time:  # many at once while that works, and fewer when it does not
            best = trials.best
            trials.attempt([_with(best.chosen, lesser, waiting[:count])])
            if trials.best is not best:
                waiting, count = waiting[count:], 2 * count
                yield
            elif min(count, len(waiting)) == 1:
                waiting = waiting[1:]
            else:
                count = max(1, min(count, len(waiting)) // 4)
        if trials.best is before and hopeful is None:
            return
        hopeful = None if trials.best is before else passing


def steps_down(works: Works, choices: Choices, chosen: Ints) -> dict[int, int]:
    """The option one size less for each variable where that saves anything, the greatest saving first."""
    steps = []
    for variable, (first, option) in enumerate(zip(choices.first_option.tolist(), chosen.tolist(), strict=False)):
        less = works.one_size_less(variable, option)
        if (
            less is not None
            and less >= choices.lowest[variable]
            and choices.prices[first + less] < choices.prices[first + option]
        ):
            steps.append((choices.prices[first + less] - choices.prices[first + option], variable, less))
    return {variable: less for _, variable, less in sorted(steps)}


def _with(chosen: Ints, lesser: dict[int, int], variables: list[int]) -> Ints:
    changed = chosen.copy()
    changed[variables] = [lesser[variable] for variable in variables]
    return changed
