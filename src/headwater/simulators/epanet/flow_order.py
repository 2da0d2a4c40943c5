"""The order in which water passes the nodes, as compiled code."""

import numpy as np
from numpy.typing import NDArray

from headwater.simulators.epanet.parcels import compiled

Ints = NDArray[np.int32]


@compiled
def sort_by_flow(first: Ints, links: Ints, across: Ints, head: Ints, feeds: Ints, ready: Ints, order: Ints) -> None:
    """Fill `order` with the nodes, each after those that feed it.

    `head` is each link's downstream node, or -1 if it is stagnant, and `feeds` counts each node's inflows. `feeds` and
    `ready` are overwritten. Where water goes round a loop, the place at which the loop is cut delays it by a step, so
    ties are broken as EPANET breaks them.
    """
    waiting = 0
    for node in range(len(order)):
        if feeds[node] == 0:
            ready[waiting] = node
            waiting += 1
    for place in range(len(order)):
        if waiting:
            waiting -= 1
            node = ready[waiting]
        else:
            node, back = -1, place
            while node < 0 and back > 0:
                back -= 1
                for entry in range(first[order[back]], first[order[back] + 1]):
                    if node < 0 and feeds[across[entry]] > 0:
                        node = across[entry]
            for other in range(len(order) if node < 0 else 0):
                if node < 0 and feeds[other] > 0:
                    node = other
            feeds[node] = 0
        order[place] = node
        for entry in range(first[node], first[node + 1]):
            fed = head[links[entry]]
            if fed >= 0 and fed != node and feeds[fed] > 0:
                feeds[fed] -= 1
                if feeds[fed] == 0:
                    ready[waiting] = fed
                    waiting += 1
