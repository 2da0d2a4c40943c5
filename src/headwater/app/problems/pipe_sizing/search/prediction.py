"""What a change of size would do to the tightest limits, from the network's Jacobian and with no new solution.

The changed pipe keeps its own nonlinear law, against a linear model of the rest of the network. That is exact for a
pipe in a branch, and close for one in a loop. Its effect is that of an extra flow from the pipe's start to its end.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.pipe_sizing.search import cholesky, hydraulics
from headwater.app.problems.pipe_sizing.search.arrays import (
    ABSENT,
    CLOSED,
    FEET_PER_CAP,
    SHUT_PIPE,
    Choices,
    Floats,
    Graph,
    Ints,
    States,
)
from headwater.app.problems.pipe_sizing.search.cholesky import kernel
from headwater.app.problems.pipe_sizing.search.hydraulics import PIN, Solution
from headwater.app.problems.pipe_sizing.search.margins import SMALLEST_MISS, TOLERANCE, Limits, uniformity

Singles = NDArray[np.float32]

# A node that is no lower than a neighbour seldom binds, so it must be this much nearer its limit to be watched.
_HANDICAP_FT = 6.0


class Forecast(NamedTuple):
    """A column is a watched limit: the tank targets first, and then each state's own. A member is a sized link."""

    watched: Ints
    """Each column's place in `Limits`."""
    first_column: Ints
    """By state."""
    effects: Singles
    """By member and column, of a unit of extra flow."""
    tank_effects: Singles
    """By member, state and tank target, and then for the resilience."""
    self_resistances: Floats
    """By member and state: the fall in head across the link for a unit of extra flow."""
    own_shares: Floats
    """By member and state: how much of that flow stays in the link. It is 0 in a branch."""
    link_columns: Ints
    """By state and link; -1 unless its flow is watched."""
    margins: Singles
    weights: Singles
    changes: Singles
    scores: Floats
    sides: Floats
    """This and the next two are scratch space for the linear algebra."""
    inverse_diagonal: Floats
    inverse_below: Floats


def forecast_for(graph: Graph, choices: Choices, states: States, columns: int) -> Forecast:
    (count, nodes), members, targets = states.heads.shape, len(choices.members), len(states.tanks)
    return Forecast(
        np.zeros(targets + columns, np.int32),
        np.zeros(count + 1, np.int32),
        np.zeros((members, targets + columns), np.float32),
        np.zeros((members, count, targets + 1), np.float32),
        np.zeros((members, count)),
        np.zeros((members, count)),
        np.zeros(states.flows.shape, np.int32),
        np.zeros(targets + columns, np.float32),
        np.zeros(targets + columns, np.float32),
        np.zeros(targets + columns, np.float32),
        np.zeros(states.heads.size + states.flows.size),
        np.zeros((nodes, targets + 1 + columns)),
        np.zeros(nodes),
        np.zeros(len(graph.rows)),
    )


@kernel
def choose_columns(graph: Graph, states: States, limits: Limits, forecast: Forecast) -> None:
    """Watch the limits that are nearest to being missed."""
    (count, nodes), links, scores, margins = states.heads.shape, len(graph.starts), forecast.scores, limits.margins
    targets = len(states.tanks)
    for place in range(len(scores)):
        scores[place] = max(margins[place], 0.0) + min(max(margins[place], -1e3), 0.0) / 1e3
    for state in range(count):
        first = state * (nodes + links)
        for link in range(links):
            start, end = first + graph.starts[link], first + graph.ends[link]
            higher = start if margins[start] > margins[end] else end
            scores[higher] = max(
                scores[higher],
                _HANDICAP_FT + 2 * max(margins[higher], -_HANDICAP_FT / 4) - min(margins[higher], 0.0) / 1e6,
            )
    low, high, room = -2.0, 1000.0, len(forecast.watched) - targets
    for _ in range(22):  # bisect for the score at which the columns are just filled
        middle, within = (low + high) / 2, 0
        for place in range(len(scores)):
            within += scores[place] < middle
        if within > room:
            high = middle
        else:
            low = middle
    column, spare = targets, room
    for place in range(len(scores)):
        spare -= scores[place] < low
    for target in range(targets):
        forecast.watched[target] = len(scores) + target
    for state in range(count):
        forecast.first_column[state] = column
        for place in range(state * (nodes + links), (state + 1) * (nodes + links)):
            if scores[place] < low or (scores[place] < high and spare > 0):
                spare -= scores[place] >= low
                forecast.watched[column], column = place, column + 1
    forecast.first_column[count] = column


@kernel
def differentiate(
    graph: Graph,
    choices: Choices,
    states: States,
    now: Solution,
    limits: Limits,
    forecast: Forecast,
    state: int,
    index: float,
    spare: float,
) -> None:
    """Work out one state's effects. The resilience's are included if `spare`, its denominator, is positive."""
    nodes, links, targets, sides = len(now.diagonal), len(graph.starts), len(states.tanks), forecast.sides
    first, stop = forecast.first_column[state], forecast.first_column[state + 1]
    shared, heads, conductances = targets + 1, now.heads[state], now.conductances[state]
    hydraulics.linearise(graph, choices, states, now, state)
    hydraulics.factor(graph, states, now, state)
    for node in range(nodes):
        for column in range(shared + stop - first):
            sides[node, column] = 0.0
        if spare > 0 and states.pinned[state, node] > -np.inf:
            sides[node, targets] = index / spare * PIN * heads[node]
        elif spare > 0:
            sides[node, targets] = (
                uniformity(graph, choices, now, node, -1, 0) * max(states.demands[state, node], 0.0) / spare
            )
    for target in range(targets):
        for other, tank in enumerate(states.tanks):
            sides[tank, target] += PIN * states.tank_weights[state, target, other]
    for link in range(links):
        forecast.link_columns[state, link] = -1
    for column in range(first, stop):
        place, side = forecast.watched[column] - state * (nodes + links), shared + column - first
        if place < nodes:
            is_floor = heads[place] - states.floors[state, place] <= states.ceilings[state, place] - heads[place]
            sides[place, side] = 1.0 if is_floor else -1.0
        else:
            link = place - nodes
            cap = choices.flow_caps[states.cases[state], now.builds[link]] * limits.cap_scales[state, link]
            pull = math.copysign(FEET_PER_CAP / cap, now.flows[state, link]) * conductances[link]
            sides[graph.starts[link], side], sides[graph.ends[link], side] = -pull, pull
            forecast.link_columns[state, link] = column
    cholesky.solve_many(graph, now.diagonal, now.below, sides, shared + stop - first)
    cholesky.invert(graph, now.diagonal, now.below, forecast.inverse_diagonal, forecast.inverse_below)
    for member in range(len(choices.members)):
        link = choices.members[member]
        start, end, effects = sides[graph.starts[link]], sides[graph.ends[link]], forecast.effects[member]
        for column in range(shared):
            forecast.tank_effects[member, state, column] = end[column] - start[column]
        for column in range(stop - first):
            effects[first + column] = end[shared + column] - start[shared + column]
        if forecast.link_columns[state, link] >= 0:  # `predict` follows a pipe's own flow itself
            effects[forecast.link_columns[state, link]] = 0.0
        across = forecast.inverse_diagonal[graph.starts[link]] + forecast.inverse_diagonal[graph.ends[link]]
        across = max(across - 2 * forecast.inverse_below[graph.entries[link]], 1e-12)
        forecast.self_resistances[member, state] = across
        forecast.own_shares[member, state] = max(1 - conductances[link] * across, 1e-9)


@kernel
def predict(
    graph: Graph,
    choices: Choices,
    states: States,
    now: Solution,
    limits: Limits,
    forecast: Forecast,
    variable: int,
    option: int,
    needed_heads: Floats,
    spare: float,
) -> tuple[float, float]:
    """Add a change's effect to `forecast.changes`. Gives the penalty of unwatched flows and the rise in resilience."""
    unwatched, gain, changes, targets = 0.0, 0.0, forecast.changes, len(states.tanks)
    nodes, links = len(now.diagonal), len(graph.starts)
    for member in range(choices.first_member[variable], choices.first_member[variable + 1]):
        link = choices.members[member]
        old, new, start, end = (
            now.builds[link],
            choices.first_build[link] + option,
            graph.starts[link],
            graph.ends[link],
        )
        for state in range(len(states.cases)):
            if states.kinds[state, link] == CLOSED:
                continue
            kind, flow = int(states.kinds[state, link] == SHUT_PIPE), now.flows[state, link]
            resistance, across = choices.resistances[new, kind], forecast.self_resistances[member, state]
            if choices.resistances[old, kind] < ABSENT:
                resistance *= min(now.resistances[state, link] / choices.resistances[old, kind], 4.0)
            fall, rest = now.heads[state, start] - now.heads[state, end], across / forecast.own_shares[member, state]
            drive = fall + rest * flow
            new_flow = 2 * drive / (rest + math.sqrt(rest * rest + 4 * resistance * abs(drive)))
            extra = np.float32((fall - resistance * new_flow * abs(new_flow)) / across)
            first, stop = forecast.first_column[state], forecast.first_column[state + 1]
            effects, own = forecast.effects[member, first:stop], changes[first:stop]
            for column in range(len(own)):
                own[column] += extra * effects[column]
            for target in range(targets):
                changes[target] += extra * forecast.tank_effects[member, state, target]
            if spare > 0 and state == 0:
                gain += extra * forecast.tank_effects[member, 0, targets]
            if states.cases[state] >= 0:
                place, cap = state * (nodes + links) + nodes + link, choices.flow_caps[states.cases[state], new]
                margin = FEET_PER_CAP * (1 - abs(new_flow) / (cap * limits.cap_scales[state, link]))
                if forecast.link_columns[state, link] >= 0:
                    changes[forecast.link_columns[state, link]] += margin - min(limits.margins[place], FEET_PER_CAP)
                else:
                    if margin < -TOLERANCE:
                        unwatched += limits.weights[place] * (SMALLEST_MISS - margin)
                    if limits.margins[place] < -TOLERANCE:
                        unwatched -= limits.weights[place] * (SMALLEST_MISS - limits.margins[place])
        if spare > 0:
            for node in (start, end):
                change = uniformity(graph, choices, now, node, link, new) - uniformity(
                    graph, choices, now, node, link, old
                )
                gain += change * max(states.demands[0, node], 0.0) * (now.heads[0, node] - needed_heads[node]) / spare
    return unwatched, gain


@kernel
def predicted_penalty(forecast: Forecast) -> float:
    """Of the watched limits, with `forecast.changes` made."""
    total, margins, changes, weights = np.float32(0), forecast.margins, forecast.changes, forecast.weights
    for column in range(forecast.first_column[-1]):
        margin = margins[column] + changes[column]
        total += (
            weights[column] * (np.float32(SMALLEST_MISS) - margin) if margin < np.float32(-TOLERANCE) else np.float32(0)
        )
    return float(total)
