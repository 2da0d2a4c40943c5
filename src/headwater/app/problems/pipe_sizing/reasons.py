"""Why each pipe has the size that it has: the limit, place and case that one size less would break."""

from collections.abc import Collection

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.criteria.checker import Checker, EventKey
from headwater.app.problems.criteria.readings import Checked
from headwater.app.problems.criteria.verdicts import finding
from headwater.app.problems.pipe_sizing.design import KEEP, Design
from headwater.app.problems.pipe_sizing.search.least_cost import affordable_runs
from headwater.app.problems.pipe_sizing.works import Works

_AT_ONCE = 16


def reasons(
    simulator: Simulator,
    works: Works,
    checker: Checker,
    design: Design,
    checked: Checked,
    binding: Collection[EventKey],
) -> list[str]:
    """By sized pipe; empty for one that is kept at no cost. Each comes from a run of EPANET with that one change."""
    chosen, found, trials = works.nearest(design), {}, []
    costs, is_changed = works.by_variable(works.costs(design)), works.by_variable(design.works != KEEP) > 0
    for variable in np.flatnonzero(is_changed | (works.by_variable(works.is_new) > 0)).tolist():
        less = works.one_size_less(variable, chosen[variable])
        found[variable] = "It is the smallest size allowed." if less is None else "Not tested: the model is too large."
        if less is not None:
            trials.append((not is_changed[variable], -costs[variable], variable, works.options[variable][less]))
    trials = sorted(trials)[: affordable_runs(checker, checked)]
    for first in range(0, len(trials), _AT_ONCE):
        batch = [(variable, option) for *_, variable, option in trials[first : first + _AT_ONCE]]
        pipeworks = [works.pipework(_with(works, design, *each)) for each in batch]
        screened = checker.check(simulator.uncounted, pipeworks, binding, with_long_runs=False)
        for (variable, (work, size)), pipework, lesser in zip(batch, pipeworks, screened, strict=True):
            broken = _broken(checker, checked, lesser) or _broken(
                checker, checked, checker.check(simulator.uncounted, [pipework])[0]
            )
            change = "Without this work" if work == KEEP else f"At {size:g} {checker.model.units['diameter']}"
            found[variable] = (
                f"{change}: {broken}."
                if broken
                else f"{change} it would miss no further limit on pressure, flow or tanks."
            )
    return [found.get(variable, "") for variable in works.variable.tolist()]


def _with(works: Works, design: Design, variable: int, option: tuple[int, float]) -> Design:
    is_member = works.variable == variable
    return works.tidy(
        np.where(is_member, option[0], design.works).astype(np.int8), np.where(is_member, option[1], design.diameters)
    )


def _broken(checker: Checker, answer: Checked, lesser: Checked) -> str | None:
    """The worst miss that the answer does not have. Failing that, the one that grows most."""
    worst, named = (False, 0.0), None
    for before, after in zip(answer.readings, lesser.readings, strict=True):
        for is_new in (True, False):
            growth = np.where((before.margins >= 0) == is_new, np.minimum(before.margins, 0) - after.margins, 0)
            if growth.max() > (0 if is_new else 1e-4) and (is_new, growth.max()) > worst:
                worst, named = (is_new, growth.max()), (after, int(growth.argmax()))
    return finding(checker, *named).statement if named else None
