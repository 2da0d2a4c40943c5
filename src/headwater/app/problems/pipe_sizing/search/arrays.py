"""The arrays that the compiled search works on. Heads and lengths are in ft and flows in cfs, as inside EPANET."""

import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]

HAZEN_WILLIAMS, DARCY_WEISBACH, CHEZY_MANNING = 0, 1, 2
FEET_PER_CAP = 30.0
"""Twice the flow that a pipe may carry counts as a miss by this much head."""
ABSENT = 1e30
"""The resistance of a link that passes nothing."""
# What a link does in one state.
CLOSED, PIPE, SHUT_PIPE, FIXED_LAW, REDUCING_VALVE = range(5)


class Graph(NamedTuple):
    """A network, with the pattern of the Cholesky factor of its matrix. Nodes are numbered in order of elimination."""

    starts: Ints
    ends: Ints
    entries: Ints
    """Each link's place among the factor's entries below the diagonal."""
    columns: Ints
    """Where each node's column begins among those entries."""
    rows: Ints
    pair_columns: Ints
    """Where each column begins in `pairs`."""
    pairs: Ints
    """For each two entries of a column in turn, the entry that their two rows share."""
    first_link: Ints
    links: Ints
    """The links at each node, from `first_link`."""


class Choices(NamedTuple):
    """A variable is a pipe or a group, and its options rise in capacity. A build is one option's effect on one pipe."""

    first_option: Ints
    """By variable."""
    prices: Floats
    """By option."""
    lowest: Ints
    """By variable, the first of its options that may be chosen, counted from 0."""
    first_member: Ints
    members: Ints
    """The links of each variable, from `first_member`."""
    variables: Ints
    """By link; -1 for one that is not being sized."""
    first_build: Ints
    """By link."""
    laws: Floats
    """By build, for the pipe and its twin: resistance (or `ABSENT`), relative roughness, viscosity, minor loss."""
    resistances: Floats
    """By build, at a usual flow: head loss over flow squared, and the same with the worse of its pipes shut."""
    diameters: Floats
    flow_caps: Floats
    """By loading case and build, the most that the limits on velocity and gradient allow."""
    formula: int


class States(NamedTuple):
    """Moments that EPANET solved, with tanks, pumps and valves held as they were. Each array is by state first."""

    demands: Floats
    pinned: Floats
    """The head of a source, or of a node below a reducing valve; -inf elsewhere."""
    kinds: NDArray[np.int8]
    offsets: Floats
    fixed_resistances: Floats
    """A link with a fixed law loses its offset, plus this times flow squared."""
    floors: Floats
    ceilings: Floats
    cases: Ints
    """The row of `flow_caps` that applies, or -1."""
    flows: Floats
    heads: Floats
    """Like `flows`, EPANET's own."""
    tanks: Ints
    """The node of each tank target, which is a tank in one loading case."""
    tank_weights: Floats
    """By state, target and target: the rise in the first's level that a unit of inflow to the second stands for."""
    tank_needs: Floats
    """By target, the least rise in level."""


def graph_of(starts: NDArray[np.intp], ends: NDArray[np.intp], nodes: int) -> tuple[Graph, NDArray[np.intp]]:
    """The graph under a minimum-degree ordering, and each node's number in it."""
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        neighbours[start].add(end)
        neighbours[end].add(start)
    queue, order = sorted((len(own), node) for node, own in enumerate(neighbours)), dict[int, int]()
    while queue:
        degree, node = heapq.heappop(queue)
        if node not in order and degree == len(neighbours[node]):
            order[node] = len(order)
            for other in neighbours[node]:
                neighbours[other] = (neighbours[other] | neighbours[node]) - {node, other}
                heapq.heappush(queue, (len(neighbours[other]), other))
    numbers = np.array([order[node] for node in range(nodes)], dtype=np.intp)
    below = [sorted(order[other] for other in neighbours[node]) for node in order]
    entries = {pair: place for place, pair in enumerate((c, row) for c, rows in enumerate(below) for row in rows)}
    pairs = [[entries[low, high] for place, low in enumerate(rows) for high in rows[place + 1 :]] for rows in below]
    starts, ends = numbers[starts], numbers[ends]
    touched = np.concatenate((starts, ends))
    arrays = (
        starts,
        ends,
        [entries[min(link), max(link)] for link in zip(starts.tolist(), ends.tolist(), strict=True)],
        offsets_of([len(rows) for rows in below]),
        [row for rows in below for row in rows],
        offsets_of([len(own) for own in pairs]),
        [entry for own in pairs for entry in own],
        offsets_of(np.bincount(touched, minlength=nodes).tolist()),
        np.argsort(touched, kind="stable") % len(starts),
    )
    return Graph(*(np.array(array, dtype=np.int32) for array in arrays)), numbers


def offsets_of(counts: list[int]) -> Ints:
    """Where each of these runs of items begins, and then where the last ends."""
    return np.cumsum([0, *counts], dtype=np.int32)
