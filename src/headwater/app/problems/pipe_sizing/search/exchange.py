"""Trading sizes between pipes by an integer program, whose coefficients come from EPANET's own runs.

The surrogate holds tanks and pumps as they were. A run of one change alone shows what it does to them over time.
"""

from collections.abc import Iterator

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.pipe_sizing.search.arrays import Choices, Floats, Ints
from headwater.app.problems.pipe_sizing.search.trials import Trials
from headwater.app.problems.pipe_sizing.search.trimming import steps_down
from headwater.app.problems.pipe_sizing.works import Works

# The most changes in each of the designs that are tried together.
_CHANGES = (3, 6, 12, 24)
_ATTEMPTS, _MOST_ROWS, _MOST_NODES, _WORTHWHILE_GAIN = 6, 120, 200, 5e-4


def exchange(simulator: Simulator, trials: Trials, works: Works, choices: Choices, runs: int) -> Iterator[None]:
    """Until nothing worthwhile is gained, or about `runs` designs have been tried. It pauses after each gain."""
    most = max(runs // 3, 1)
    while runs > 0 and not simulator.out_of_time:
        before = trials.best
        variables, options = _moves(trials, works, choices, most).T
        if not len(variables):
            return
        singles = trials.attempt([_with(before.chosen, *move) for move in zip(variables, options, strict=True)])
        room = np.clip(before.checked.margins - trials.accepted, 0, 1)
        effects = np.array([np.clip(each.checked.margins - trials.accepted, -1, 1) - room for each in singles]).T
        prices = np.array([each.cost - before.cost for each in singles])
        failed: list[Ints] = []
        for _ in range(_ATTEMPTS):
            if simulator.out_of_time:
                break
            saving = (before.cost - trials.best.cost) + _WORTHWHILE_GAIN * before.cost
            picks = simulator.compute(cheapest_changes, variables, prices, *_tightest(effects, room), failed, saving)
            if not picks:
                break
            tried = trials.attempt([_with(before.chosen, variables[each], options[each]) for each in picks])
            failed += [pick for pick, each in zip(picks, tried, strict=True) if trials.miss(each)]
            for each in tried:  # a limit that was predicted to hold and did not is given more room
                missed = np.clip(trials.accepted - each.checked.margins, 0, 1)
                effects = np.where((missed > 0)[:, None] & (effects < 0), 1.15 * effects, effects)
            runs -= len(picks)
        runs -= len(singles)
        yield
        if trials.best.cost > (1 - _WORTHWHILE_GAIN) * before.cost:
            return


def _moves(trials: Trials, works: Works, choices: Choices, most: int) -> Ints:
    """Rows of a variable and its new option: the dearest steps down, and the steps up that proposals liked most."""
    chosen = trials.best.chosen
    downs = list(steps_down(works, choices, chosen).items())[: (most + 1) // 2]
    # Where pumps switch, a tank can end lower after one step down and higher after two.
    dearest = downs[: 1 + len(downs) // 10]
    downs += [(variable, less - more) for variable, less in dearest for more in (1, 2) if less >= more]
    can_rise = np.flatnonzero(chosen + 1 < np.diff(choices.first_option))
    favoured = can_rise[np.argsort(-trials.times_above(chosen)[can_rise], kind="stable")][: most // 2]
    ups = [(variable, chosen[variable] + 1) for variable in favoured.tolist()]
    return np.array([*downs, *ups] if downs else [], np.int32).reshape(-1, 2)


def _with(chosen: Ints, variables: Ints, options: Ints) -> Ints:
    changed = chosen.copy()
    changed[variables] = options
    return changed


def _tightest(effects: Floats, room: Floats) -> tuple[Floats, Floats]:
    """The rows that the changes could most easily break, scaled for the solver."""
    harm = -np.sort(np.minimum(effects, 0), axis=1)[:, : _CHANGES[-1]].sum(axis=1)
    at_risk = np.flatnonzero(harm > room + 1e-9)
    rows = at_risk[np.argsort(room[at_risk] / harm[at_risk], kind="stable")[:_MOST_ROWS]]
    return effects[rows] / harm[rows, None], room[rows] / harm[rows]


def cheapest_changes(
    variables: Ints, prices: Floats, effects: Floats, room: Floats, failed: list[Ints], saving: float
) -> list[Ints]:
    """For each cap on their number, the changes that save most, and at least `saving`, if their effects add up."""
    from scipy.optimize import Bounds, LinearConstraint, milp

    moves, scale, picks = np.arange(len(prices)), np.abs(prices).max() or 1, dict[bytes, Ints]()
    rules = [
        LinearConstraint(effects, lb=-room) if len(room) else LinearConstraint(np.zeros(len(moves)), lb=0),
        LinearConstraint(np.unique(variables)[:, None] == variables, ub=1),
        *(LinearConstraint(np.where(np.isin(moves, pick), 1, -1), ub=len(pick) - 1) for pick in failed),
    ]
    for most in _CHANGES:
        found = milp(
            prices / scale,
            constraints=[*rules, LinearConstraint(np.ones(len(moves)), ub=most)],
            integrality=np.ones(len(moves)),
            bounds=Bounds(0, 1),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 0.05},
        )
        if found.x is not None and prices @ found.x < -saving:
            pick = np.flatnonzero(found.x > 0.5).astype(np.int32)
            picks[pick.tobytes()] = pick
    return list(picks.values())
