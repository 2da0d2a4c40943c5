"""How far a design in the surrogate is from each limit, in feet of head, and its network resilience."""

from typing import NamedTuple

import numpy as np

from headwater.app.problems.pipe_sizing.search.arrays import FEET_PER_CAP, FIXED_LAW, Choices, Floats, Graph, States
from headwater.app.problems.pipe_sizing.search.cholesky import kernel
from headwater.app.problems.pipe_sizing.search.hydraulics import Solution

TOLERANCE = 2e-4
SMALLEST_MISS = 0.03
"""Added to every miss, so that a very small one still costs something."""


class Limits(NamedTuple):
    """For each state its nodes and then its links, and after all states the tank targets."""

    margins: Floats
    weights: Floats
    """The price of a foot of miss. It rises while a limit is missed, and falls while it is met."""
    cap_scales: Floats
    """By state and link, a factor on the flow cap."""


@kernel
def measure(choices: Choices, states: States, now: Solution, limits: Limits) -> None:
    nodes, links, margins = now.heads.shape[1], now.flows.shape[1], limits.margins
    tanks_at = len(states.cases) * (nodes + links)
    for target in range(len(states.tanks)):
        margins[tanks_at + target] = -states.tank_needs[target]
    for state in range(len(states.cases)):
        first, case = state * (nodes + links), states.cases[state]
        heads, floors, ceilings = now.heads[state], states.floors[state], states.ceilings[state]
        for node in range(nodes):
            margins[first + node] = min(heads[node] - floors[node], ceilings[node] - heads[node])
        if case >= 0:
            for link in range(links):
                cap = choices.flow_caps[case, now.builds[link]] * limits.cap_scales[state, link]
                margins[first + nodes + link] = (
                    FEET_PER_CAP * (1 - abs(now.flows[state, link]) / cap) if cap < np.inf else np.inf
                )
        for target in range(len(states.tanks)):
            for other, tank in enumerate(states.tanks):
                margins[tanks_at + target] += states.tank_weights[state, target, other] * now.inflows[state, tank]


@kernel
def penalty(margins: Floats, weights: Floats) -> float:
    total = 0.0
    for place in range(len(margins)):
        total += weights[place] * (SMALLEST_MISS - margins[place]) if margins[place] < -TOLERANCE else 0.0
    return total


@kernel
def uniformity(graph: Graph, choices: Choices, now: Solution, node: int, link: int, build: int) -> float:
    """The mean diameter of a node's pipes over the largest, if `link` had this build."""
    total, largest, count = 0.0, 0.0, 0
    for place in range(graph.first_link[node], graph.first_link[node + 1]):
        own = graph.links[place]
        diameter = choices.diameters[build if own == link else now.builds[own]]
        total, largest, count = total + diameter, max(largest, diameter), count + (diameter > 0)
    return total / (count * largest) if count else 1.0


@kernel
def resilience(
    graph: Graph, choices: Choices, states: States, now: Solution, needed_heads: Floats
) -> tuple[float, float]:
    """The index of Prasad and Park (2004) in the first state, and its denominator: the power to spare."""
    surplus, spare, heads = 0.0, 0.0, now.heads[0]
    for node in range(len(heads)):
        demand = states.demands[0, node]
        if demand > 0:
            surplus += uniformity(graph, choices, now, node, -1, 0) * demand * (heads[node] - needed_heads[node])
            spare += demand * (heads[node] - needed_heads[node])
    for link in range(len(graph.starts)):  # what is put in is what is delivered, and what is lost on the way
        if states.kinds[0, link] != FIXED_LAW or states.offsets[0, link] >= 0:
            spare += now.flows[0, link] * (heads[graph.starts[link]] - heads[graph.ends[link]])
    return (surplus / spare if spare > 0 else 0.0), spare
