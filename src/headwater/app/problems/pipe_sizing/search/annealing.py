"""Simulated annealing on the surrogate. Moves are screened by `prediction`, and only hopeful ones are solved.

A missed limit has a price, which rises until the limit is met, so the search can cut across designs that fail. Several
moves are solved at once for as long as the predictions prove right, which is what lets it size thousands of pipes.
"""

import math
from typing import NamedTuple

import numpy as np

from headwater.app.problems.pipe_sizing.search import hydraulics, margins, prediction
from headwater.app.problems.pipe_sizing.search.arrays import Choices, Floats, Graph, Ints, States
from headwater.app.problems.pipe_sizing.search.cholesky import entry_point, kernel
from headwater.app.problems.pipe_sizing.search.hydraulics import Solution
from headwater.app.problems.pipe_sizing.search.margins import TOLERANCE, Limits
from headwater.app.problems.pipe_sizing.search.prediction import Forecast

# Temperature and prices change once an epoch, which is this many proposals for each variable.
_SWEEPS_PER_EPOCH = 4
# At these rates a limit that binds is missed about a sixth of the time. The least price is in temperatures a foot.
_PRICE_RISE, _PRICE_FALL, _LEAST_PRICE = 1.06, 0.988, 0.3
# Predictions are renewed once solving has taken this many times the work of renewing them.
_FORECAST_LIFE = 1.5
# The share of proposals that change two variables, mostly one up and one down.
_PAIRED = 0.7
_BATCH_RISE, _BATCH_FALL, _LARGEST_BATCH = 1.1, 0.7, 0.3


class Schedule(NamedTuple):
    seed: int
    work: float
    """In about two nanoseconds, but counted and not timed, so that a seed reproduces."""
    first_temperature: float
    last_temperature: float
    first_reward: float
    last_reward: float
    """What a whole unit of resilience is worth; 0 for least cost."""


class Walk(NamedTuple):
    """The search's position, what it takes to step back, and the best that it has seen."""

    chosen: Ints
    solved: Ints
    """The options of the last design that was solved and kept."""
    moved: Ints
    flows: Floats
    heads: Floats
    margins: Floats
    most_weights: Floats
    needed_heads: Floats
    best: Ints
    front: Ints
    front_costs: Floats
    """The cheapest design that meets the limits, for each of equal steps of resilience from 0 to 1."""


@kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@kernel
def _fit(choices: Choices, now: Solution, variable: int, option: int) -> None:
    for member in range(choices.first_member[variable], choices.first_member[variable + 1]):
        link = choices.members[member]
        now.builds[link] = choices.first_build[link] + option


@entry_point
def evaluate(graph: Graph, choices: Choices, states: States, now: Solution, limits: Limits, keeps_inflows: bool) -> int:
    """Solve every state, and measure the margins. Gives the number of trials, or -1 if a state does not balance."""
    trials = 0
    for state in range(len(states.cases)):
        own = hydraulics.balance(graph, choices, states, now, state, keeps_inflows)
        trials = -1 if own < 0 or trials < 0 else trials + own
    margins.measure(choices, states, now, limits)
    return trials


@kernel
def _neighbouring_option(choices: Choices, variable: int, option: int, direction: int) -> int:
    """Mostly the next one, and less often one further off."""
    lowest, highest = choices.lowest[variable], choices.first_option[variable + 1] - choices.first_option[variable] - 1
    draw = np.random.random()
    reach = 1 if draw < 0.75 else 2 if draw < 0.92 else 3
    if draw < 0.06:
        reach = 1 + int(draw / 0.06 * (highest - lowest))
    return int(min(max(option + direction * reach, lowest), highest))


@kernel
def _partner(graph: Graph, choices: Choices, variable: int) -> int:
    """Any variable, or one a few links away; -1 for none."""
    if np.random.random() < 0.4:
        return int(np.random.random() * len(choices.lowest))
    link = choices.members[choices.first_member[variable]]
    node = graph.starts[link] if np.random.random() < 0.5 else graph.ends[link]
    while True:
        first = graph.first_link[node]
        other = graph.links[first + int(np.random.random() * (graph.first_link[node + 1] - first))]
        if other != link and np.random.random() < 0.35:
            return int(choices.variables[other])
        if np.random.random() < 0.02:
            return -1
        if other != link:
            link, node = other, graph.starts[other] + graph.ends[other] - node
        elif graph.first_link[node + 1] - first == 1:
            node = graph.starts[other] + graph.ends[other] - node


@kernel
def _reprice(limits: Limits, walk: Walk, temperature: float) -> None:
    for place in range(len(limits.weights)):
        factor = _PRICE_RISE if limits.margins[place] < -TOLERANCE else _PRICE_FALL
        limits.weights[place] = min(
            max(limits.weights[place] * factor, _LEAST_PRICE * temperature), walk.most_weights[place]
        )


@kernel
def _watch(limits: Limits, forecast: Forecast) -> float:
    """Start predicting from the design that was last solved. Gives the penalty of the watched limits."""
    for column in range(forecast.first_column[-1]):
        place = forecast.watched[column]
        forecast.margins[column], forecast.weights[column] = min(limits.margins[place], 1e6), limits.weights[place]
        forecast.changes[column] = 0.0
    return prediction.predicted_penalty(forecast)


@entry_point
def anneal(
    graph: Graph,
    choices: Choices,
    states: States,
    now: Solution,
    limits: Limits,
    forecast: Forecast,
    walk: Walk,
    schedule: Schedule,
    keeps_inflows: bool,
) -> None:
    """From `walk.chosen`, which `now` holds solved. `walk.best` is the cheapest, with misses at their top price."""
    np.random.seed(schedule.seed)
    variables, count, columns = len(walk.chosen), len(states.cases), len(forecast.watched)
    size = len(graph.starts) + len(graph.rows)
    trial_work, proposal_work = 12.0 * size, 90.0 + 25 * count + columns / 4
    forecast_work = (60.0 * count + 1.2 * columns) * size
    epoch = max(variables * _SWEEPS_PER_EPOCH, len(limits.weights) / 20)
    cost = 0.0
    for variable in range(variables):
        cost += choices.prices[choices.first_option[variable] + walk.chosen[variable]]
    index, spare = 0.0, 0.0
    if schedule.first_reward > 0:
        index, spare = margins.resilience(graph, choices, states, now, walk.needed_heads)
    best, work, batch, stale_work = np.inf, 0.0, 1.0, np.inf
    temperature = reward = energy = watched_penalty = predicted = tried = 0.0
    pending, is_new, is_due = 0, True, True
    while work < schedule.work:
        if is_new:  # a design has been solved and kept
            missed = margins.penalty(limits.margins, walk.most_weights)
            if cost + missed - schedule.last_reward * index < best:
                best = cost + missed - schedule.last_reward * index
                _copy(walk.chosen, walk.best)
            step = min(max(int(index * len(walk.front)), 0), len(walk.front) - 1)
            if spare > 0 and missed == 0 and cost < walk.front_costs[step]:
                walk.front_costs[step] = cost
                _copy(walk.chosen, walk.front[step])
            _copy(limits.margins, walk.margins)
            for state in range(count):
                _copy(now.flows[state], walk.flows[state])
                _copy(now.heads[state], walk.heads[state])
        if is_due:
            share = work / schedule.work
            temperature = schedule.first_temperature * (schedule.last_temperature / schedule.first_temperature) ** share
            if schedule.first_reward > 0:
                reward = schedule.first_reward * (schedule.last_reward / schedule.first_reward) ** share
            _reprice(limits, walk, temperature)
            tried, work = 0.0, work + 3.0 * len(limits.weights)
        if stale_work > _FORECAST_LIFE * forecast_work:
            prediction.choose_columns(graph, states, limits, forecast)
            for state in range(count):
                prediction.differentiate(
                    graph, choices, states, now, limits, forecast, state, index, spare if state == 0 else 0.0
                )
            stale_work, work = 0.0, work + forecast_work
        energy = cost + margins.penalty(limits.margins, limits.weights) - reward * index
        watched_penalty, predicted, pending, allowance = _watch(limits, forecast), 0.0, 0, 0.0
        new_cost, moves = cost, 0
        while moves < int(batch) and tried < epoch:
            tried, work = tried + 1, work + 40
            first, direction = int(np.random.random() * variables), 1 if np.random.random() < 0.5 else -1
            first_to = _neighbouring_option(choices, first, walk.chosen[first], direction)
            if first_to == walk.chosen[first] or walk.chosen[first] != walk.solved[first]:
                continue
            extra = (
                choices.prices[choices.first_option[first] + first_to]
                - choices.prices[choices.first_option[first] + walk.chosen[first]]
            )
            second = second_to = -1
            if np.random.random() < _PAIRED:
                second = _partner(graph, choices, first)
                if second < 0 or second == first or walk.chosen[second] != walk.solved[second]:
                    continue
                second_to = _neighbouring_option(
                    choices, second, walk.chosen[second], direction if np.random.random() < 0.2 else -direction
                )
                if second_to == walk.chosen[second]:
                    continue
                extra += (
                    choices.prices[choices.first_option[second] + second_to]
                    - choices.prices[choices.first_option[second] + walk.chosen[second]]
                )
            threshold = -temperature * math.log(1 - np.random.random())
            if reward == 0 and extra - (energy - cost) > threshold:  # too dear even if it met every limit
                continue
            for column in range(columns):
                forecast.changes[column] = 0.0
            unwatched, gain = prediction.predict(
                graph, choices, states, now, limits, forecast, first, first_to, walk.needed_heads, spare
            )
            if second >= 0:
                more, more_gain = prediction.predict(
                    graph, choices, states, now, limits, forecast, second, second_to, walk.needed_heads, spare
                )
                unwatched, gain = unwatched + more, gain + more_gain
            new_penalty = prediction.predicted_penalty(forecast)
            change, work = extra + unwatched + new_penalty - watched_penalty - reward * gain, work + proposal_work
            if change < threshold:
                for column in range(columns):
                    forecast.margins[column] += forecast.changes[column]
                walk.chosen[first], walk.moved[pending], pending = first_to, first, pending + 1
                if second >= 0:
                    walk.chosen[second], walk.moved[pending], pending = second_to, second, pending + 1
                watched_penalty, predicted, new_cost, moves, allowance = (
                    new_penalty,
                    predicted + change,
                    new_cost + extra,
                    moves + 1,
                    threshold,
                )
        is_due, is_new = tried >= epoch, False
        if not moves:
            continue
        for place in range(pending):
            _fit(choices, now, walk.moved[place], walk.chosen[walk.moved[place]])
        trials = evaluate(graph, choices, states, now, limits, keeps_inflows)
        spent = trial_work * (count + (trials if trials >= 0 else 40))
        work, stale_work = work + spent, stale_work + spent
        new_index, new_spare = index, spare
        if reward > 0:
            new_index, new_spare = margins.resilience(graph, choices, states, now, walk.needed_heads)
        change = new_cost + margins.penalty(limits.margins, limits.weights) - reward * new_index - energy
        # A batch is kept unless it is worse than predicted by more than chance allows, and by half of what it promised.
        allowed = (
            allowance
            if moves == 1
            else max(predicted, predicted / 2) - temperature * math.log(1 - np.random.random()) * 2
        )
        is_new = trials >= 0 and change <= allowed
        if is_new:
            cost, index, spare, batch = (
                new_cost,
                new_index,
                new_spare,
                min(batch * _BATCH_RISE, 1.0 + min(2.0 * moves, variables * _LARGEST_BATCH)),
            )
            for place in range(pending):
                walk.solved[walk.moved[place]] = walk.chosen[walk.moved[place]]
            continue
        batch = max(1.0, batch * _BATCH_FALL)
        _copy(walk.margins, limits.margins)
        for place in range(pending):
            walk.chosen[walk.moved[place]] = walk.solved[walk.moved[place]]
            _fit(choices, now, walk.moved[place], walk.solved[walk.moved[place]])
        for state in range(count):
            _copy(walk.flows[state], now.flows[state])
            _copy(walk.heads[state], now.heads[state])
            hydraulics.linearise(graph, choices, states, now, state)
