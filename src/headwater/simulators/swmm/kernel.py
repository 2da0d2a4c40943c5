"""The compiled loop that steps SWMM's hydraulics and carries every tracer by SWMM's own rules of mixing.

Each node and link keeps the span of tracers outside which it holds nothing, and works on that span alone. Units are
feet and seconds, as in the engine. It is all in one file because Numba's cache notices changes to that file only.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from headwater.simulators.concentration_records import FLOOR_MG_L_PER_KG
from headwater.simulators.swmm.kernel_data import (
    DYNAMIC,
    KINEMATIC,
    STEADY,
    Floats,
    Ints,
    Network,
    Plan,
    Records,
    Singles,
    State,
)

Getter = Callable[[int, int, Any], int]

RUNNING, FINISHED = -1, 0
# The engine's thresholds: no flow, one litre, one millimetre. It samples a load this long into each step.
_NO_FLOW, _NO_VOLUME, _NO_DEPTH, _SAMPLING_DELAY_S = 1e-10, 0.0353147, 0.003281, 0.001
# Far below any record, and far above the subnormal numbers that would slow the loop a hundredfold.
_NOTHING = np.float32(FLOOR_MG_L_PER_KG / 1e4)
_NODE_OUTFLOW, _NODE_LOSSES, _NODE_VOLUME, _NODE_DEPTH, _NODE_LATERAL = 1, 2, 3, 5, 7
_LINK_FLOW, _LINK_DEPTH, _LINK_VOLUME = range(3)
_REPORTS_BETWEEN_LOOKS = 10

# Compiled as part of `advance`. Entry points for Python, or a copy between slices, would add seconds to the first run.
_compiled = register_jitable(error_model="numpy")


@_compiled
def _read(getter: Getter, index: int, what: int, box: Floats) -> float:
    getter(index, what, box.ctypes)
    return float(box[0])


@_compiled
def _widen(spans: Ints, index: int, low: int, high: int) -> None:
    if high > low:
        empty = spans[index, 0] >= spans[index, 1]
        spans[index, 0] = low if empty else min(low, spans[index, 0])
        spans[index, 1] = high if empty else max(high, spans[index, 1])


@register_jitable(fastmath=True)
def _blend(
    into: Singles, row: int, kept: float, source: Singles, origin: int, added: float, low: int, high: int
) -> None:
    keep, add = np.float32(kept), np.float32(added)
    for tracer in range(np.uint64(low), np.uint64(high)):  # unsigned, so that no index is checked for being negative
        value = keep * into[row, tracer] + add * source[origin, tracer]
        into[row, tracer] = value if value > _NOTHING else np.float32(0)


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    step: Callable[[Any], int], node: Getter, link: Getter, network: Network, plan: Plan, state: State, records: Records
) -> int:
    """Step the simulation until it ends, fails with the engine's code, or may lack room in `records` for another
    report.
    """
    nodes, links, box = len(network.is_storage), len(network.signs), np.zeros(1)
    flows, inflows, kept, shares = np.empty(links), np.empty(nodes), np.empty(nodes), np.empty(nodes)
    feeds, volumes, laterals = np.empty(links), np.empty(links), np.empty(nodes)
    if state.clock[0] == 0:
        for index in range(nodes):
            state.node_volumes[index] = _read(node, index, _NODE_VOLUME, box) / network.per_ft3
        for index in range(links):
            state.link_volumes[index] = _read(link, index, _LINK_VOLUME, box) / network.per_ft3
    first_s, last_s = plan.starts_s.min() - 2 * plan.report_step_s, plan.ends_s.max()
    while True:
        then_s, due_s = state.clock[0], (state.clock[1] + 1) * plan.report_step_s
        if len(records.levels) - records.filled[0] < state.highs.size:
            return RUNNING
        code = step(box.ctypes)
        if code:
            return code
        is_last = box[0] == 0
        now_s = state.clock[0] = plan.horizon_s if is_last else round(box[0] * 86400e6) / 1e6
        is_due, dt = now_s >= due_s, now_s - then_s
        if now_s >= first_s and dt > 0:
            if is_due:
                for index in range(nodes):
                    low, high = state.node_spans[index, 0], state.node_spans[index, 1]
                    _blend(state.before, index, 0.0, state.nodes, index, 1.0, low, high)
            _read_flows(node, link, network, state, dt, flows, feeds, volumes, laterals, inflows, box)
            survives = max(0.0, 1 - plan.decay_per_s * dt)
            _mix_nodes(node, network, state, dt, survives, flows, inflows, kept, shares, box)
            _load(plan, state, then_s, dt, laterals, shares)
            _mix_links(link, network, plan, state, dt, survives, flows, feeds, volumes, box)
            if is_due:
                _report(plan, state, records, due_s, (due_s - then_s) / dt)
                for index in range(links):
                    _trim(
                        state.link_spans, index, state.cells, network.first_cell[index], network.first_cell[index + 1]
                    )
        state.clock[1] += 1 if is_due else 0
        if is_last or (
            is_due
            and now_s > last_s
            and state.clock[1] % _REPORTS_BETWEEN_LOOKS == 0
            and _is_over(network, plan, state)
        ):
            return FINISHED


@_compiled
def _read_flows(
    node: Getter,
    link: Getter,
    network: Network,
    state: State,
    dt: float,
    flows: Floats,
    feeds: Floats,
    volumes: Floats,
    laterals: Floats,
    inflows: Floats,
    box: Floats,
) -> None:
    """Each link's flow, what enters it and its new volume, and each node's lateral and total inflow."""
    for index in range(len(inflows)):
        laterals[index] = _read(node, index, _NODE_LATERAL, box) / network.per_cfs
        inflows[index] = max(0, laterals[index]) if network.routing == DYNAMIC else laterals[index]
    for index in range(len(flows)):
        flow = flows[index] = network.signs[index] * _read(link, index, _LINK_FLOW, box) / network.per_cfs
        inflows[network.ends[index, 1 if flow >= 0 else 0]] += abs(flow)
        volumes[index] = _read(link, index, _LINK_VOLUME, box) / network.per_ft3 if network.is_tank[index] else 0
        feeds[index] = (
            max(0, abs(flow) + (volumes[index] - state.link_volumes[index]) / dt)
            if network.is_tank[index]
            else abs(flow)
        )
    if network.routing == KINEMATIC:
        # The engine does not tell a conduit's flow at its upper end, but that is its node's outflow. Where several
        # leave one node, they share it as their own balances suggest.
        claimed, spare, exits = np.zeros(len(inflows)), np.zeros(len(inflows)), np.zeros(len(inflows))
        for index in range(len(flows)):
            start = network.ends[index, 0]
            if network.is_tank[index]:
                claimed[start] += feeds[index]
                exits[start] += 1
            else:
                spare[start] -= feeds[index]
        for index in range(len(inflows)):
            if exits[index]:
                losses = _read(node, index, _NODE_LOSSES, box) if network.is_storage[index] else 0
                spare[index] = max(
                    0, spare[index] + (_read(node, index, _NODE_OUTFLOW, box) - losses) / network.per_cfs
                )
        for index in range(len(flows)):
            if network.is_tank[index]:
                start = network.ends[index, 0]
                feeds[index] = spare[start] * (feeds[index] / claimed[start] if claimed[start] else 1 / exits[start])


@_compiled
def _mix_nodes(
    node: Getter,
    network: Network,
    state: State,
    dt: float,
    survives: float,
    flows: Floats,
    inflows: Floats,
    kept: Floats,
    shares: Floats,
    box: Floats,
) -> None:
    """Mix each node: its new value is `kept` times its old one, plus `shares` times each load on it."""
    spans = state.node_spans
    for index in range(len(inflows)):
        old, inflow = state.node_volumes[index], inflows[index]
        new = state.node_volumes[index] = _read(node, index, _NODE_VOLUME, box) / network.per_ft3
        holds = network.is_storage[index] or old > _NO_VOLUME
        if inflow > _NO_FLOW:
            held = old if holds else 0.0
            shares[index], kept[index] = dt / (held + inflow * dt), survives * held / (held + inflow * dt)
        elif _read(node, index, _NODE_DEPTH, box) / network.per_ft <= _NO_DEPTH or (holds and new <= _NO_VOLUME):
            shares[index] = kept[index] = 0
        else:
            shares[index], kept[index] = 0, survives if holds else 1.0
        _blend(state.nodes, index, kept[index], state.nodes, index, 0.0, spans[index, 0], spans[index, 1])
    for index in range(len(flows)):
        low, high, forward = state.link_spans[index, 0], state.link_spans[index, 1], flows[index] >= 0
        end = network.ends[index, 1 if forward else 0]
        added = abs(flows[index]) * shares[end]
        if high > low and added > 0:
            outlet = network.first_cell[index + 1] - 1 if forward else network.first_cell[index]
            _blend(state.nodes, end, 1.0, state.cells, outlet, added, low, high)
            _widen(spans, end, low, high)


@_compiled
def _load(plan: Plan, state: State, then_s: float, dt: float, laterals: Floats, shares: Floats) -> None:
    for tracer in range(len(plan.rates)):
        if plan.starts_s[tracer] <= then_s + _SAMPLING_DELAY_S <= plan.ends_s[tracer]:
            source = plan.sources[tracer]
            state.fed_s[tracer] += dt
            if shares[source] and laterals[source] >= 0:
                state.taken_s[tracer] += dt
                state.nodes[source, tracer] += plan.rates[tracer] * shares[source]
                _widen(state.node_spans, source, tracer, tracer + 1)


@_compiled
def _mix_links(
    link: Getter,
    network: Network,
    plan: Plan,
    state: State,
    dt: float,
    survives: float,
    flows: Floats,
    feeds: Floats,
    volumes: Floats,
    box: Floats,
) -> None:
    spans = state.link_spans
    for index in range(len(flows)):
        forward, feed, old, new = flows[index] >= 0, feeds[index], state.link_volumes[index], volumes[index]
        start, state.link_volumes[index] = network.ends[index, 0 if forward else 1], new
        if feed > _NO_FLOW or not network.is_tank[index]:
            _widen(spans, index, state.node_spans[start, 0], state.node_spans[start, 1])
        low, high, first = spans[index, 0], spans[index, 1], network.first_cell[index]
        cells = network.first_cell[index + 1] - first
        if high <= low:
            continue
        if not network.is_tank[index]:
            lasts = np.exp(-plan.decay_per_s * dt) if network.routing == STEADY else 1
            _blend(state.cells, first, 0.0, state.nodes, start, lasts, low, high)
            continue
        is_wet = new >= _NO_VOLUME and _read(link, index, _LINK_DEPTH, box) / network.per_ft > _NO_DEPTH
        # From the outlet up, so that each cell takes its neighbour's old value, as conduits in a row do.
        for place in range(cells - 1, -1, -1):
            cell, entering = (
                first + (place if forward else cells - 1 - place),
                dt * (feed + (abs(flows[index]) - feed) * place / cells),
            )
            added = entering / (old / cells + entering) if is_wet and entering > _NO_FLOW * dt else 0
            kept = survives * (1 - added) if is_wet else 0.0
            if place:
                _blend(state.cells, cell, kept, state.cells, cell - 1 if forward else cell + 1, added, low, high)
            else:
                _blend(state.cells, cell, kept, state.nodes, start, added, low, high)


@_compiled
def _report(plan: Plan, state: State, records: Records, time_s: float, fraction: float) -> None:
    """Record the new highs, interpolated between the steps around the report as the engine does, and trim the spans."""
    count, late = records.filled[0], np.float32(fraction)
    for index in range(len(plan.columns)):
        low, high = state.node_spans[index, 0], state.node_spans[index, 1]
        for tracer in range(low, high if plan.columns[index] >= 0 else low):
            value = (np.float32(1) - late) * state.before[index, tracer] + late * state.nodes[index, tracer]
            if value > state.highs[index, tracer] and value > FLOOR_MG_L_PER_KG:
                state.highs[index, tracer] = records.levels[count] = value
                records.tracers[count], records.columns[count], records.times_s[count] = (
                    tracer,
                    plan.columns[index],
                    time_s,
                )
                count += 1
        state.before[index, low:high] = 0
        _trim(state.node_spans, index, state.nodes, index, index + 1)
    records.filled[0] = count


@_compiled
def _trim(spans: Ints, index: int, values: Singles, first_row: int, stop_row: int) -> None:
    for side, inward in ((0, 1), (1, -1)):
        while spans[index, 0] < spans[index, 1]:
            for row in range(first_row, stop_row):
                if values[row, spans[index, side] - side]:
                    break
            else:
                spans[index, side] += inward
                continue
            break


@_compiled
def _is_over(network: Network, plan: Plan, state: State) -> bool:
    """Whether the run can stop.

    Once the loads have ended, mixing cannot raise a node above the most that lies upstream.
    """
    if not len(network.downhill):  # anything may come to lie upstream, so the tracers must be gone
        for index in range(len(network.signs)):
            for cell in range(network.first_cell[index], network.first_cell[index + 1]):
                for tracer in range(state.link_spans[index, 0], state.link_spans[index, 1]):
                    if state.cells[cell, tracer] > FLOOR_MG_L_PER_KG:
                        return False
    reach = state.before  # all zeros between reports
    spans, is_over = state.node_spans.copy(), True
    for index in range(len(spans)):
        for tracer in range(spans[index, 0], spans[index, 1]):
            reach[index, tracer] = state.nodes[index, tracer]
    for index in network.downhill:
        start, end = network.ends[index, 0], network.ends[index, 1]
        for tracer in range(spans[start, 0], spans[start, 1]):
            reach[end, tracer] = max(reach[end, tracer], reach[start, tracer])
        for cell in range(network.first_cell[index], network.first_cell[index + 1]):
            for tracer in range(state.link_spans[index, 0], state.link_spans[index, 1]):
                reach[end, tracer] = max(reach[end, tracer], state.cells[cell, tracer])
        _widen(spans, end, spans[start, 0], spans[start, 1])
        _widen(spans, end, state.link_spans[index, 0], state.link_spans[index, 1])
    for index in range(len(spans)):
        for tracer in range(spans[index, 0], spans[index, 1]):
            is_bounded = len(network.downhill) > 0
            if plan.columns[index] >= 0 or not is_bounded:
                high = state.highs[index, tracer] if is_bounded else 0.0
                is_over &= reach[index, tracer] <= max(high, FLOOR_MG_L_PER_KG)
            reach[index, tracer] = 0
    return is_over
