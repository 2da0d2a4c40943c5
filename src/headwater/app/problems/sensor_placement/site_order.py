"""Ordering sites so that neighbouring designs behave alike."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, dijkstra

from headwater.app.problems.quantities import Floats
from headwater.simulators.layout import Layout


def order_by_quality(sites: Sequence[str], quality: Floats, layout: Layout) -> list[str]:
    """The sites, ordered by falling quality, and then by rising distance along the network from the best site.

    This is the order of Park (2013, section 3.2.1).
    """
    if not sites:
        return []
    index = {node.id: i for i, node in enumerate(layout.nodes)}
    quality = quality.round(9)
    distances = dijkstra(layout.graph(), directed=False, indices=index[sites[int(quality.argmax())]])
    return [sites[i] for i in np.lexsort((distances[[index[site] for site in sites]], -quality))]


def order_by_branch(sites: Sequence[str], quality: Floats, layout: Layout) -> list[str]:
    """The sites, depth first along the shortest paths from the best site, so that each branch's are together."""
    if not sites:
        return []
    index = {node.id: i for i, node in enumerate(layout.nodes)}
    root = index[sites[int(quality.round(9).argmax())]]
    _, parents = dijkstra(layout.graph(), directed=False, indices=root, return_predecessors=True)
    reached = np.flatnonzero(parents >= 0).astype(np.int32)
    tree = sparse.csr_array((np.ones(len(reached)), (parents[reached], reached)), shape=(len(index), len(index)))
    places = {node: place for place, node in enumerate(depth_first_order(tree, root)[0].tolist())}
    return sorted(sites, key=lambda site: places.get(index[site], len(places)))
