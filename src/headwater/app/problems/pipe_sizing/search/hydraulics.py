"""The surrogate's steady hydraulics: Newton's method on heads and flows, started from the last design's solution."""

import math
from typing import NamedTuple

import numpy as np

from headwater.app.problems.pipe_sizing.search import cholesky
from headwater.app.problems.pipe_sizing.search.arrays import (
    ABSENT,
    CHEZY_MANNING,
    CLOSED,
    FIXED_LAW,
    HAZEN_WILLIAMS,
    REDUCING_VALVE,
    SHUT_PIPE,
    Choices,
    Floats,
    Graph,
    Ints,
    States,
)
from headwater.app.problems.pipe_sizing.search.cholesky import kernel

PIN = 1e10
"""The conductance that ties a node to a fixed head."""

_SEEPAGE = 1e-8  # the conductance of a closed link, as in EPANET
_HEAD_ERROR, _FLOW_ERROR, _MOST_TRIALS = 1e-4, 1e-4, 40
_LEAST_FLOW, _LEAST_SLOPE = 1e-6, 1e-6
# A resistance is worked out again once its flow has moved by this share. Until then a straight line stands for it.
_DRIFT = 0.015


class Solution(NamedTuple):
    """By state and then by link or node, except for the builds and the last three, which are scratch space."""

    builds: Ints
    flows: Floats
    heads: Floats
    inflows: Floats
    """What the links bring to each node, less its demand. It is kept only if there are tanks or reducing valves."""
    law_builds: Ints
    law_flows: Floats
    resistances: Floats
    drifts: Floats
    """The last four are the build and the flow at which a resistance was worked out, it, and its change with flow."""
    conductances: Floats
    diagonal: Floats
    below: Floats
    constants: Floats


def solution_for(graph: Graph, states: States) -> Solution:
    """It begins at EPANET's."""
    shape, nodes = states.flows.shape, states.heads.shape[1]
    return Solution(
        np.zeros(shape[1], np.int32),
        states.flows.copy(),
        states.heads.copy(),
        np.zeros(states.heads.shape),
        np.full(shape, -1, np.int32),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(shape),
        np.zeros(nodes),
        np.zeros(len(graph.rows)),
        np.zeros(shape[1]),
    )


@kernel
def _pipe_law(formula: int, laws: Floats, build: int, first: int, flow: float) -> tuple[float, float]:
    """Head loss over flow squared, and the power of flow that this ratio varies with."""
    friction, power = laws[build, first], 0.0
    if formula == HAZEN_WILLIAMS:
        friction, power = friction * flow**-0.148, -0.148
    elif formula != CHEZY_MANNING:
        reynolds = 4 / math.pi * flow / laws[build, first + 2]
        if reynolds <= 2000:
            friction, power = friction * 64 / reynolds, -1.0
        else:  # Swamee and Jain, eased into laminar flow below 4,000
            smooth = 5.74 * max(reynolds, 4000.0) ** -0.9
            inner = laws[build, first + 1] / 3.7 + smooth
            logarithm = math.log(inner)
            turbulent = (math.log(10.0) / 2 / logarithm) ** 2
            friction *= turbulent + (0.032 - turbulent) * max(0.0, 2 - reynolds / 2000)
            power = 1.8 * smooth / (inner * logarithm) if reynolds >= 4000 else 0.0
    total = friction + laws[build, first + 3]
    return total, power * friction / total


@kernel
def build_law(formula: int, laws: Floats, build: int, flow: float, is_shut: bool) -> tuple[float, float]:
    """The same for a pipe with its twin. If `is_shut`, only the weaker of the two is open."""
    has_twin = laws[build, 4] < ABSENT
    if laws[build, 0] >= ABSENT or (is_shut and not has_twin):
        return ABSENT, 0.0
    own, power = _pipe_law(formula, laws, build, 0, flow)
    if not has_twin:
        return own, power
    twin, twin_power = _pipe_law(formula, laws, build, 4, flow)
    if is_shut:
        return (own, power) if own > twin else (twin, twin_power)
    share = 0.5
    for _ in range(4):
        share = 1 / (1 + math.sqrt(own / twin))
        own, power = _pipe_law(formula, laws, build, 0, share * flow)
        twin, _ = _pipe_law(formula, laws, build, 4, (1 - share) * flow)
    return own / (1 + math.sqrt(own / twin)) ** 2, power


@kernel
def linearise(graph: Graph, choices: Choices, states: States, now: Solution, state: int) -> float:
    """Set each link's flow = constant + conductance x fall in head. Gives the largest error in a link's head loss."""
    flows, heads, kinds, conductances = now.flows[state], now.heads[state], states.kinds[state], now.conductances[state]
    law_builds, law_flows, resistances, drifts = (
        now.law_builds[state],
        now.law_flows[state],
        now.resistances[state],
        now.drifts[state],
    )
    worst = 0.0
    for link in range(len(flows)):
        flow, kind = flows[link], kinds[link]
        size, fall = max(abs(flow), _LEAST_FLOW), heads[graph.starts[link]] - heads[graph.ends[link]]
        offset, power, resistance = 0.0, 0.0, ABSENT
        if kind == FIXED_LAW:
            offset, resistance = states.offsets[state, link], states.fixed_resistances[state, link]
        elif kind == REDUCING_VALVE:
            conductances[link], now.constants[link] = 0.0, flow
            continue
        elif kind != CLOSED:
            drift = size - law_flows[link]
            if law_builds[link] != now.builds[link] or abs(drift) > _DRIFT * size:
                resistances[link], power = build_law(
                    choices.formula, choices.laws, now.builds[link], size, kind == SHUT_PIPE
                )
                law_builds[link], law_flows[link], drifts[link], drift = now.builds[link], size, power / size, 0.0
            resistance, power = resistances[link] * (1 + drifts[link] * drift), drifts[link] * size
        if resistance >= ABSENT:
            conductances[link], now.constants[link] = _SEEPAGE, 0.0
            worst = max(worst, abs(flow - _SEEPAGE * fall))
            continue
        loss = resistance * flow * size
        worst = max(worst, abs(offset + loss - fall))
        if 9 * abs(loss) < abs(fall - offset):  # from nearly no flow, a plain Newton step would overshoot by far
            size = math.sqrt(abs(fall - offset) / resistance) / 3
        conductance = 1 / max((2 + power) * resistance * size, _LEAST_SLOPE)
        conductances[link], now.constants[link] = conductance, flow - conductance * (offset + loss)
    return worst


@kernel
def factor(graph: Graph, states: States, now: Solution, state: int) -> None:
    """The matrix of this state's conductances, into `now.diagonal` and `now.below`."""
    diagonal, below, pinned, conductances = now.diagonal, now.below, states.pinned[state], now.conductances[state]
    for node in range(len(diagonal)):
        diagonal[node] = PIN if pinned[node] > -np.inf else 1e-14
    for entry in range(len(below)):
        below[entry] = 0.0
    for link in range(len(conductances)):
        diagonal[graph.starts[link]] += conductances[link]
        diagonal[graph.ends[link]] += conductances[link]
        below[graph.entries[link]] -= conductances[link]
    cholesky.factor(graph, diagonal, below)


@kernel
def balance(graph: Graph, choices: Choices, states: States, now: Solution, state: int, keeps_inflows: bool) -> int:
    """Solve one state for the present builds. Gives the number of trials, or -1 if it does not balance."""
    flows, heads, inflows, conductances = (
        now.flows[state],
        now.heads[state],
        now.inflows[state],
        now.conductances[state],
    )
    pinned, demands, valve_change = states.pinned[state], states.demands[state], 0.0
    for trial in range(_MOST_TRIALS):
        error = linearise(graph, choices, states, now, state)
        if trial and error < _HEAD_ERROR and valve_change < _FLOW_ERROR:
            return trial
        factor(graph, states, now, state)
        for node in range(len(heads)):
            heads[node] = PIN * pinned[node] if pinned[node] > -np.inf else -demands[node]
        for link in range(len(flows)):
            heads[graph.starts[link]] -= now.constants[link]
            heads[graph.ends[link]] += now.constants[link]
        cholesky.solve(graph, now.diagonal, now.below, heads)
        for link in range(len(flows)):
            flows[link] = now.constants[link] + conductances[link] * (
                heads[graph.starts[link]] - heads[graph.ends[link]]
            )
        if keeps_inflows:
            for node in range(len(heads)):
                inflows[node] = -demands[node]
            for link in range(len(flows)):
                inflows[graph.starts[link]] -= flows[link]
                inflows[graph.ends[link]] += flows[link]
            valve_change = 0.0
            for link in range(len(flows)):
                if states.kinds[state, link] == REDUCING_VALVE:  # it passes whatever the node below it lacks
                    flows[link] -= inflows[graph.ends[link]]
                    valve_change = max(valve_change, abs(inflows[graph.ends[link]]))
    return -1
