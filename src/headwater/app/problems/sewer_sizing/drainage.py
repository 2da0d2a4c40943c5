"""Which way a sewer drains."""

import heapq
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from headwater.simulators.swmm.sewer import Sewer


class Outlet(NamedTuple):
    """The link by which a node mainly drains."""

    node: int
    link: int
    below: int


def drainage_tree(sewer: Sewer, priorities: Sequence[float]) -> list[Outlet]:
    """An outlet for each node that can reach an outfall, each after that of the node below it.

    Of a node's links, the one of highest priority is taken. A conduit is followed against its drawn direction only
    where no other way leads out.
    """
    into: dict[int, list[tuple[bool, float, int, int, int]]] = defaultdict(list)
    for place, link in enumerate(sewer.links):
        start, end = link.ends
        into[end].append((False, -priorities[place], place, start, end))
        if link.kind != "pump":
            into[start].append((True, -priorities[place], place, end, start))
    reached = {place for place, node in enumerate(sewer.nodes) if node.kind == "outfall"}
    waiting, outlets = sorted(entry for place in reached for entry in into[place]), []
    while waiting:
        *_, link_place, node, below = heapq.heappop(waiting)
        if node not in reached:
            reached.add(node)
            outlets.append(Outlet(node, link_place, below))
            for entry in into[node]:
                heapq.heappush(waiting, entry)
    return outlets


def directions(sewer: Sewer) -> list[tuple[int, int]]:
    """The upstream and the downstream node of each link."""
    ends = [link.ends for link in sewer.links]
    for outlet in drainage_tree(sewer, [link.section.height if link.section else 0 for link in sewer.links]):
        ends[outlet.link] = outlet.node, outlet.below
    return ends
